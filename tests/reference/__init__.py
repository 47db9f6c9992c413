"""A mesh-free solver for charged films on electrodes, which shares no code with the program that it checks.

Lateral Fourier modes are exact in the dry layers, and the electrolyte is collocated on Fourier × Lobatto points.
Smeared films are also solved in time, from closed forms, for their voltammograms and impedances.
Lengths are in Å, potentials in V, concentrations in mol/L, charges in C/m² and capacitances in F/m².
"""

from .film import Film, Group, hexagonal, hexagonal_coverage
from .integration import transient
from .small_signal import film_equilibrium, half_wave_potential, impedance
from .smeared_film import Cell, SmearedFilm, SmearedGroup
from .solution import Solution, isolated_pka, solve
from .voltammetry import voltammogram

__all__ = [
    "Cell",
    "Film",
    "Group",
    "SmearedFilm",
    "SmearedGroup",
    "Solution",
    "film_equilibrium",
    "half_wave_potential",
    "hexagonal",
    "hexagonal_coverage",
    "impedance",
    "isolated_pka",
    "solve",
    "transient",
    "voltammogram",
]
