"""Compiled loops. They take arrays and scalars, and release the GIL."""
