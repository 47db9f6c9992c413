"""The applied potential of a measured scan, as straight ramps between corners.

The measured potentials may be noisy or a staircase, and a film's current follows their slope. So the rows are parted
into straight stretches by the method of Douglas and Peucker, and each stretch is fitted by a line.
"""

import itertools

import numpy as np
from numpy.polynomial import Polynomial

from poisson_cli.problem.experiments import Waveform

_NOISE_BAND = 6  # standard deviations
_LEAST_BAND = 1e-3  # of the scan's range
_FEWEST_ROWS_FOR_A_LINE = 4  # with its two ends, which may belong to the neighbours


def _band(potentials: np.ndarray) -> float:
    """How far a row may lie from its ramp: by noise, by one stair, or since no row fell on a vertex."""
    # The second differences of noise have a deviation of √6 σ, and the median of their size is 0.67 of that.
    noise = np.median(np.abs(np.diff(potentials, 2))) / (0.67 * np.sqrt(6)) if len(potentials) > 2 else 0.0
    steps = np.abs(np.diff(potentials))
    step = np.quantile(steps[steps > 0], 0.75)
    span = np.ptp(potentials)
    return float(np.clip(_NOISE_BAND * noise + 1.5 * step, _LEAST_BAND * span, span / 4))


def _corner_rows(times: np.ndarray, potentials: np.ndarray) -> list[int]:
    """A stretch is split at the row that is farthest from its chord, until none is beyond the band."""
    band = _band(potentials)
    corners = {0, len(times) - 1}
    pending = [(0, len(times) - 1)]
    while pending:
        first, last = pending.pop()
        chord = np.interp(times[first : last + 1], times[[first, last]], potentials[[first, last]])
        distances = np.abs(potentials[first : last + 1] - chord)
        farthest = first + int(distances.argmax())
        if distances.max() > band:
            corners.add(farthest)
            pending += [(first, farthest), (farthest, last)]
    return sorted(corners)


def _line(times: np.ndarray, potentials: np.ndarray, first: int, last: int) -> Polynomial:
    """Through the rows of one stretch, less its ends if it can spare them."""
    rows = slice(first + 1, last) if last - first >= _FEWEST_ROWS_FOR_A_LINE else slice(first, last + 1)
    return Polynomial.fit(times[rows], potentials[rows], 1).convert()


def _crossing(before: Polynomial, after: Polynomial, earliest: float, latest: float, otherwise: float) -> float:
    offset, slope = np.pad((after - before).coef, (0, 1))[:2]
    time = -offset / slope if slope else np.inf
    return float(time) if earliest < time < latest else otherwise


def strictly_rising(times: np.ndarray) -> np.ndarray:
    """Rows that share a time, as they do if it was rounded, are spread evenly up to the next."""
    rows = np.arange(len(times))
    _, firsts = np.unique(times, return_index=True)
    pace = np.ptp(times) / max(firsts[-1], 1)
    return np.interp(
        rows, np.append(firsts, len(times)), np.append(times[firsts], times[-1] + pace * (len(times) - firsts[-1]))
    )


def fit_waveform(times: np.ndarray, potentials: np.ndarray) -> Waveform:
    """The times rise strictly. Each corner is where the lines on its two sides cross."""
    corners = _corner_rows(times, potentials)
    lines = [_line(times, potentials, first, last) for first, last in itertools.pairwise(corners)]
    corner_times = [float(times[0])]
    corner_potentials = [float(lines[0](times[0]))]
    for number, (before, after) in enumerate(itertools.pairwise(lines), 1):
        previous, own, following = times[corners[number - 1 : number + 2]]
        time = _crossing(before, after, (previous + own) / 2, (own + following) / 2, otherwise=float(own))
        corner_times.append(time)
        corner_potentials.append(float(before(time) + after(time)) / 2)
    return Waveform((*corner_times, float(times[-1])), (*corner_potentials, float(lines[-1](times[-1]))))
