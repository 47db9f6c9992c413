"""A multigrid cycle, as a preconditioner for any geometry."""
