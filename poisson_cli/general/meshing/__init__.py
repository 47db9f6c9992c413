"""A general case's mesh, made from its features."""
