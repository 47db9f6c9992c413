"""Aggregation multigrid with a K-cycle, as a preconditioner for any geometry."""
