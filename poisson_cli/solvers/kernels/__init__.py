"""Compiled loops. They take arrays and scalars, allocate nothing, and release the GIL.

Start with `sor.py`: it states the discrete equation and the SOR update as a plain loop. `sweeps.py` and `packed/` are
faster forms of that loop, written with the SIMD vectors of `toolchain/lanes.py`.
"""
