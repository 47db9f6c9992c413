"""The experiments that a case asks for, as the curves and the summary values of its result."""

import math
from dataclasses import dataclass, field

import numpy as np

from poisson_cli.monolayer.peaks import find_peak
from poisson_cli.monolayer.response import LinearResponse
from poisson_cli.monolayer.voltammetry import Voltammetry
from poisson_cli.problem.experiments import Cell, Spectrum, Voltammogram
from poisson_cli.problem.film import Monolayer
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key, Quantity

_PEAK_STEP = 1e-3  # V. Peaks are found on a grid as fine as this, however coarse the stored one is


@dataclass(frozen=True, eq=False)
class Recording:
    """What one experiment adds to a result: the columns of its curve, and its summary values."""

    arrays: dict[Quantity, np.ndarray] = field(default_factory=dict)
    values: dict[Key, float | None] = field(default_factory=dict)
    profiles: list[np.ndarray] = field(default_factory=list)  # the potential along z, at the extremes of a scan


def _peak_values(
    potentials: np.ndarray, currents: np.ndarray, frozen_currents: np.ndarray, steps_per_branch: int
) -> dict[Key, float | None]:
    """The summary values of the last cycle's peaks. A branch is one scan from vertex to vertex.

    Each branch leaves out its first point, whose current belongs to the branch before.
    """
    values: dict[Key, float | None] = {quantity(): None for quantity in catalogue.PEAKS}
    for branch in (slice(-2 * steps_per_branch, -steps_per_branch), slice(-steps_per_branch, None)):
        peak = find_peak(potentials[branch], currents[branch], frozen_currents[branch])
        if peak is None:
            continue
        if potentials[branch][-1] > potentials[branch][0]:
            values[catalogue.ANODIC_PEAK_POTENTIAL()] = peak.potential
            values[catalogue.ANODIC_PEAK_CURRENT()] = peak.current
            values[catalogue.PEAK_WIDTH()] = peak.width
        else:
            values[catalogue.CATHODIC_PEAK_POTENTIAL()] = peak.potential
            values[catalogue.CATHODIC_PEAK_CURRENT()] = peak.current
    return values


def record_voltammogram(film: Monolayer, scan: Voltammogram, voltammetry: Voltammetry) -> Recording:
    """Run the scan on a grid that is fine enough to find its peaks, and store it at the case's own step."""
    waveform = scan.waveform
    stored_step = abs(scan.vertex - scan.start) / scan.steps_per_branch
    most_electrons = max(1, *(group.electrons for group in film.groups))  # a wave of n electrons is n times narrower
    subdivision = math.ceil(stored_step * most_electrons / _PEAK_STEP - 1e-9)  # rounding must not add one
    steps_per_branch = scan.steps_per_branch * subdivision

    # Progress is counted in branches. It is whole at each corner of the waveform, so a point lies exactly there.
    progress = np.arange(2 * scan.cycles * steps_per_branch + 1) / steps_per_branch
    corners = np.arange(len(waveform.times))
    times = np.interp(progress, corners, waveform.times)
    potentials = np.interp(progress, corners, waveform.potentials)

    reacts = any(group.reacts for group in film.groups)
    frozen_currents = voltammetry.currents(times, frozen=True)  # the baseline, with no reaction
    currents = voltammetry.currents(times) if reacts else frozen_currents
    stored = [column[::subdivision].copy() for column in (times, potentials, currents)]
    return Recording(
        arrays=dict(zip(catalogue.VOLTAMMOGRAM.columns, stored, strict=True)),
        values=_peak_values(potentials, currents, frozen_currents, steps_per_branch),
        profiles=voltammetry.profiles_at_corners,
    )


def record_spectrum(spectrum: Spectrum, cell: Cell, response: LinearResponse) -> Recording:
    frequencies = np.geomspace(spectrum.first, spectrum.last, spectrum.frequency_count)
    impedances = response.impedances(frequencies, cell)
    columns = (frequencies, impedances.real.copy(), impedances.imag.copy())
    return Recording(arrays=dict(zip(catalogue.IMPEDANCE.columns, columns, strict=True)))
