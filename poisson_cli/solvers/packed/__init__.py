"""The equations for a correction, packed for speed: in single precision, and with each distinct row stored once.

A `Stencil` becomes a `Network` of `ScaledRows`, which multigrid can coarsen. A `PackedGrid` lays one out for the
kernels in `kernels/packed/`, and runs them.
"""
