"""A smeared film at equilibrium, and its linear response about that.

Potentials are across the interface, on the reference electrode's scale: no drop in the cell's resistance is included.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .interface import STERN, Interface
from .smeared_film import Cell, SmearedFilm


@dataclass(frozen=True)
class FilmEquilibrium:
    """Tuples have an entry for each group. The potentials are against the bulk."""

    fractions: tuple[float, ...]  # oxidised or ionised, pairs included; 1 for a fixed charge
    paired_fractions: tuple[float, ...]  # of all the group's sites
    sheet_potentials: tuple[float, ...]
    stern_plane_potential: float
    electrode_charge: float
    frozen_capacitance: float  # with every fraction held; pairs follow
    capacitance: float  # the metal's
    total_capacitance: float


def film_equilibrium(film: SmearedFilm, potential: float) -> FilmEquilibrium:
    interface = Interface(film)
    layout = interface.solve(potential - film.zero_charge_potential)
    metal, total = interface.capacitances(layout, _susceptibilities(interface, layout, 0))
    return FilmEquilibrium(
        fractions=tuple(sheet.fraction for sheet in layout.sheets),
        paired_fractions=tuple(float(sheet.paired_fraction) for sheet in layout.sheets),
        sheet_potentials=tuple(layout.potentials[1:STERN].tolist()),
        stern_plane_potential=float(layout.potentials[STERN]),
        electrode_charge=float(layout.metal_charge),
        frozen_capacitance=interface.frozen_capacitance(layout),
        capacitance=float(metal),
        total_capacitance=float(total),
    )


def half_wave_potential(film: SmearedFilm, index: int | None = None) -> float:
    """Where the one couple, or the group of that index, is half oxidised. It is sought within 3 V of its E°."""
    couples = [place for place, group in enumerate(film.groups) if group.is_couple]
    if index is None and len(couples) == 1:
        index = couples[0]
    if index not in couples:
        raise ValueError("a half-wave potential needs one couple, or the index of one")
    interface = Interface(film)

    def excess(potential):
        return interface.solve(potential - film.zero_charge_potential).sheets[index].fraction - 0.5

    formal = film.groups[index].formal_potential
    return brentq(excess, formal - 3, formal + 3, xtol=1e-12)


def impedance(film: SmearedFilm, potential: float, frequencies: ArrayLike, cell: Cell | None = None) -> np.ndarray:
    """In Ω, at frequencies in Hz. The constant-phase exponent acts on the frozen capacitance alone."""
    cell = cell or Cell()
    interface = Interface(film)
    layout = interface.solve(potential - film.zero_charge_potential)
    frozen = interface.frozen_capacitance(layout)

    def at(frequency):
        angular = 2 * math.pi * frequency
        _, passed = interface.capacitances(layout, _susceptibilities(interface, layout, angular))
        constant_phase = (1j * frequency / cell.cpe_frequency) ** (cell.cpe_exponent - 1)
        capacitance = frozen * constant_phase + (passed - frozen)
        return cell.resistance + 1 / (1 / cell.leak + 1j * angular * cell.square_metres * capacitance)

    return np.vectorize(at, otypes=[complex])(frequencies)


def _susceptibilities(interface, layout, angular_frequency):
    groups = zip(interface.groups, layout.sheets, strict=True)
    return [group.susceptibility(sheet, angular_frequency) for group, sheet in groups]
