"""The discrete equations in split row order, and the threaded operations on them."""
