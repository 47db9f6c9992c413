"""Cyclic voltammograms of a smeared film, and their peaks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .integration import Transient, transient
from .smeared_film import Cell, SmearedFilm


class Peak(NamedTuple):
    potential: float  # applied
    current: float


@dataclass(frozen=True)
class Voltammogram(Transient):
    """The peaks are the tallest of the last cycle, and None where there is none."""

    frozen_current: np.ndarray  # the area × the frozen capacitance × the signed scan rate, plus the leak's current
    anodic_peak: Peak | None
    cathodic_peak: Peak | None
    peak_width: float | None  # at half height, of the anodic current less `frozen_current`


def voltammogram(
    film: SmearedFilm,
    start: float,
    turn: float,
    scan_rate: float,
    cell: Cell | None = None,
    cycles: int = 1,
    step: float = 1e-3,
    tolerance: float = 1e-10,
) -> Voltammogram:
    """From the steady state at `start`, to `turn` and back. Rows are at most `step` apart, with one on each corner."""
    cell = cell or Cell()
    sweeps = 2 * cycles
    duration = abs(turn - start) / scan_rate
    rows_per_sweep = math.ceil(abs(turn - start) / step - 1e-9)
    times = duration * (np.arange(sweeps * rows_per_sweep + 1) / rows_per_sweep)

    def triangle(time):
        return turn + (start - turn) * abs(time / duration % 2 - 1)

    trace = transient(film, triangle, times, cell, duration * np.arange(1, sweeps), tolerance)

    direction = np.sign(np.diff(trace.potential, prepend=trace.potential[0]))
    leaking = (trace.interface_potential - film.zero_charge_potential) / cell.leak
    frozen_current = cell.square_metres * trace.frozen_capacitance * direction * scan_rate + leaking

    last_cycle = np.arange(len(times))[-2 * rows_per_sweep :]
    rising = last_cycle[direction[last_cycle] > 0]
    falling = last_cycle[direction[last_cycle] < 0][::-1]
    noise = 1e-5 * abs(trace.current).max()
    inverted = _tallest_peak(trace.potential[falling], -trace.current[falling], noise)
    return Voltammogram(
        **vars(trace),
        frozen_current=frozen_current,
        anodic_peak=_tallest_peak(trace.potential[rising], trace.current[rising], noise),
        cathodic_peak=inverted and Peak(inverted.potential, -inverted.current),
        peak_width=_width(trace.potential[rising], (trace.current - frozen_current)[rising], noise),
    )


def _tallest_peak(potentials, currents, noise):
    """Of the maxima from which the current falls by more than the noise on both sides. The potentials rise."""
    lowest_before = np.minimum.accumulate(currents)
    lowest_after = np.minimum.accumulate(currents[::-1])[::-1]
    stands_out = currents > np.maximum(lowest_before, lowest_after) + noise
    is_maximum = (currents >= np.roll(currents, 1)) & (currents >= np.roll(currents, -1))
    candidates = np.flatnonzero(stands_out & is_maximum)
    if not candidates.size:
        return None
    top = candidates[currents[candidates].argmax()]
    spline = CubicSpline(potentials, currents)
    level_points = spline.derivative().roots(extrapolate=False)
    potential = level_points[np.nanargmin(abs(level_points - potentials[top]))]
    return Peak(float(potential), float(spline(potential)))


def _width(potentials, currents, noise):
    """Between the nearest crossings of half the tallest peak's height, if there is one on each side."""
    peak = _tallest_peak(potentials, currents, noise)
    if peak is None or peak.current <= noise:
        return None
    crossings = CubicSpline(potentials, currents).solve(peak.current / 2, extrapolate=False)
    below = crossings[crossings < peak.potential]
    above = crossings[crossings > peak.potential]
    return float(above.min() - below.max()) if below.size and above.size else None
