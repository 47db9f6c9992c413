"""Rectilinear meshes: their axes, their grading, and arrays on them."""
