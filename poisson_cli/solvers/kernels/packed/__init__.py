"""Kernels for the packed layout, which `solvers/packed/` sets up. `stencil.py` describes the layout."""
