"""The discrete equations as the solvers hold them, and the threaded operations on them. See `row_order.py` first."""
