"""A mesh-free solver for charged films on electrodes, which shares no code with the program that it checks.

Lateral Fourier modes are exact in the dry layers, and the electrolyte is collocated on Fourier × Lobatto points.
Lengths are in Å, potentials in V, concentrations in mol/L, charges in C/m² and capacitances in F/m².
"""

from .film import Film, Group, hexagonal, hexagonal_coverage
from .solution import Solution, isolated_pka, solve

__all__ = ["Film", "Group", "Solution", "hexagonal", "hexagonal_coverage", "isolated_pka", "solve"]
