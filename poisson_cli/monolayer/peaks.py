"""The peaks of a voltammogram."""

from typing import NamedTuple

import numpy as np

_NOISE = 1e-4  # of the largest current. The steps in time leave a tenth of this


class Peak(NamedTuple):
    potential: float
    current: float
    width: float | None  # at half height; None if the scan ends before the current has fallen that far


def _vertex(potentials: np.ndarray, values: np.ndarray, top: int) -> tuple[float, float]:
    """The maximum of the parabola through three evenly spaced points."""
    before, middle, after = values[top - 1 : top + 2]
    curvature = before - 2 * middle + after
    shift = (before - after) / (2 * curvature) if curvature else 0.0
    step = potentials[top + 1] - potentials[top]
    return float(potentials[top] + shift * step), float(middle + (after - before) * shift / 4)


def _highest_summit(values: np.ndarray, least_prominence: float) -> int | None:
    """The highest local maximum from which the values fall by that much on both sides."""
    lowest_before = np.minimum.accumulate(values)
    lowest_after = np.minimum.accumulate(values[::-1])[::-1]
    is_summit = values - np.maximum(lowest_before, lowest_after) > least_prominence
    is_summit[1:-1] &= (values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:])
    return int(np.where(is_summit, values, -np.inf).argmax()) if is_summit.any() else None


def _climb(values: np.ndarray, start: int) -> int | None:
    """The local maximum uphill from a point. None if the values rise all the way to an end."""
    top = start
    while 0 < top < len(values) - 1:
        if values[top] >= max(values[top - 1], values[top + 1]):
            return top
        top += 1 if values[top + 1] > values[top - 1] else -1
    return None


def _width_at_half_height(potentials: np.ndarray, values: np.ndarray, top: int) -> float | None:
    _, height = _vertex(potentials, values, top)
    is_below = values < height / 2
    if not (is_below[:top].any() and is_below[top:].any()):
        return None
    last_before = np.flatnonzero(is_below[:top])[-1]
    first_after = top + np.flatnonzero(is_below[top:])[0]
    crossings = [
        np.interp(height / 2, values[pair], potentials[pair])
        for pair in ([last_before, last_before + 1], [first_after, first_after - 1])
    ]
    return float(abs(crossings[1] - crossings[0]))


def find_peak(potentials: np.ndarray, currents: np.ndarray, frozen_currents: np.ndarray) -> Peak | None:
    """The peak of one branch, whose potentials are evenly spaced. That of a falling branch points downward.

    The wave is the current above that of the frozen film, so a hump of the double layer is not taken for one.
    The peak is the whole current's, at the highest wave.
    """
    sign = np.sign(potentials[-1] - potentials[0])
    whole = sign * currents
    wave = sign * (currents - frozen_currents)
    top_of_wave = _highest_summit(wave, _NOISE * np.abs(currents).max())
    if top_of_wave is None or wave[top_of_wave] <= 0:
        return None
    top = _climb(whole, top_of_wave)
    if top is None:
        return None
    potential, height = _vertex(potentials, whole, top)
    return Peak(potential, float(sign * height), _width_at_half_height(potentials, wave, top_of_wave))
