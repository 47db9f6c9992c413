"""The direction of each row of a voltammogram, and what its currents show of their sign and scan rate."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError

Floats = NDArray[np.float64]

_FEWEST_ROWS_PER_LEG = 4  # on average; shuffled rows give about two
_RATE_TOLERANCE = 0.1


class PotentialCourse(NamedTuple):
    directions: NDArray[np.int64]
    rate: float | None  # V/s, if the rows have times
    is_ordered_by_time: bool
    resting_rows: int


def follow_scan(potentials: Floats, currents: Floats, times: Floats | None) -> PotentialCourse:
    """In the order of the times if that is a scan, and otherwise in the file's: times may restart with each cycle."""
    if np.ptp(potentials) == 0:
        raise CaseError("the potential never changes, so the current gives no capacitance; give a potential scan")
    orders = [np.arange(len(potentials))]
    if times is not None and np.any(np.diff(times) < 0):
        orders.insert(0, np.argsort(times, kind="stable"))
    for order in orders:
        course = potentials[order]
        ends = _leg_ends(course)
        if len(ends) <= 3 or len(course) >= _FEWEST_ROWS_PER_LEG * (len(ends) - 1):
            directions = np.empty(len(course), dtype=np.int64)
            directions[order] = _with_turned_vertices(_directions(course, ends), currents[order])
            rate = None if times is None else _rate(course, times[order], ends)
            return PotentialCourse(
                directions, rate, times is not None and order is orders[0], _resting_rows(course, ends)
            )
    raise CaseError(
        "the potential jumps to and fro, so the direction of the scan is unknown; "
        "keep the rows in the order in which they were measured, or add a column of times"
    )


def _noise_band(course: Floats) -> float:
    """How far the potential must come back for that to be a turn."""
    roughness = np.quantile(np.abs(np.diff(course, 2)), 0.75) if len(course) > 2 else 0
    span = np.ptp(course)
    return float(np.clip(4 * roughness, span / 200, span / 4))


def _leg_ends(course: Floats) -> list[int]:
    """The first row, each vertex and the last row."""
    band, values = _noise_band(course), course.tolist()
    ends, direction, lowest, highest = [0], 0, 0, 0
    for row, value in enumerate(values):
        lowest = row if value < values[lowest] else lowest
        highest = row if value > values[highest] else highest
        if direction <= 0 and value > values[lowest] + band:
            ends += [lowest] * (direction != 0)
            direction, highest = 1, row
        elif direction >= 0 and value < values[highest] - band:
            ends += [highest] * (direction != 0)
            direction, lowest = -1, row
    ends.append(len(values) - 1)
    vertices = [_vertex(course, *rows, band) for rows in zip(ends, ends[1:], ends[2:], strict=False)]
    return [0, *vertices, ends[-1]]


def _vertex(course: Floats, before: int, extreme: int, after: int, band: float) -> int:
    """The middle of the rows near the extreme, which noise or a staircase may have put off centre."""
    start, stop = (before + extreme + 1) // 2, (extreme + after + 1) // 2
    depths = band - np.abs(course[start:stop] - course[extreme])
    near = np.flatnonzero(depths > 0)
    if not len(near) or near[0] == 0 or near[-1] == len(depths) - 1 or min(depths[near[[0, -1]] + [-1, 1]]) < -2 * band:
        return extreme  # too few rows, or a jump
    return start + int(np.ceil(np.average(near, weights=depths[near]) - 0.501))


def _directions(course: Floats, ends: list[int]) -> NDArray[np.int64]:
    """A vertex belongs to the leg that reaches it. A leg of one step is a jump to the start of the next."""
    directions = np.zeros(len(course), dtype=np.int64)
    legs = list(pairwise(ends))
    usual_step = np.quantile(np.abs(np.diff(course)), 0.75)
    for number, (start, stop) in enumerate(legs):
        change = course[stop] - course[start]
        is_jump = stop - start == 1 and abs(change) > 3 * usual_step and len(legs) > 1
        directions[start + (number > 0) : stop + 1] = np.sign(-change if is_jump else change)
    return directions


def _with_turned_vertices(directions: NDArray[np.int64], currents: Floats) -> NDArray[np.int64]:
    """A vertex whose current has already turned belongs to the leg that leaves it."""
    vertices = np.flatnonzero(np.diff(directions[1:])) + 1
    before, after = (np.abs(currents[vertices] - currents[vertices + side]) for side in (-1, 1))
    directions[vertices[before > 3 * after]] *= -1
    return directions


def _rate(course: Floats, times: Floats, ends: list[int]) -> float | None:
    """The median over stretches of the legs, which pauses and jumps do not move."""
    rates, weights = [], []
    for start, stop in pairwise(ends):
        for first, last in pairwise(np.unique(np.linspace(start, stop, 5).astype(int))):
            if times[last] > times[first]:
                rates.append(abs(course[last] - course[first]) / (times[last] - times[first]))
                weights.append(last - first)
    return float(np.median(np.repeat(rates, weights))) if rates else None


def _resting_rows(course: Floats, ends: list[int]) -> int:
    """About how many rows lie in stretches where the potential is held."""
    steps = np.abs(np.diff(course))
    band = max(_noise_band(course), float(np.median(steps[steps > 0])))
    slope = np.abs(np.diff(course[ends])).sum() / len(course)
    lag = max(10, int(3 * band / slope))
    is_resting = np.zeros(len(course), dtype=bool)
    for start, stop in pairwise(ends):
        leg = course[start : stop + 1]
        for row in start + np.flatnonzero(np.abs(leg[lag:] - leg[:-lag]) < band / 2):
            is_resting[row : row + lag + 1] = True
    return int(is_resting.sum())


def scan_notes(scan: PotentialCourse, given_rate: float) -> list[str]:
    notes = []
    if scan.rate is not None and abs(given_rate - scan.rate) > _RATE_TOLERANCE * scan.rate:
        rates = f"{scan.rate * 1e3:.3g} mV/s, but --scan-rate is {given_rate * 1e3:.4g} mV/s"
        notes.append(f"the table's times give a scan rate of {rates}; the latter is used")
    if scan.resting_rows:
        notes.append(f"the potential is held in about {scan.resting_rows:,} rows, whose current gives no capacitance")
    return notes


def signed_by_direction(
    currents: Floats, potentials: Floats, directions: NDArray[np.int64], is_ordered_by_time: bool
) -> tuple[Floats, list[str]]:
    """Each current over its direction, in the convention that makes a capacitance positive, and notes on that."""
    values = currents * directions
    is_ragged = len(values) >= 10 and np.abs(np.diff(values)).mean() > np.abs(values).mean() / 2
    if is_ragged and np.ptp(directions) == 0 and not is_ordered_by_time:
        raise CaseError(
            "the current jumps to and fro, as if both directions of a scan were sorted by potential; "
            "keep the rows in the order in which they were measured, or add a column of times"
        )
    notes = []
    if _usual_value(values, potentials, directions) < 0:
        values = -values
        notes.append("the current is mostly against the scan, as in the US sign convention, so its sign was reversed")
    if (share := np.mean(values < 0)) > 0.1:
        notes.append(f"{share:.0%} of the rows give a negative capacitance; the current is not all capacitive")
    return values + 0.0, notes


def _usual_value(values: Floats, potentials: Floats, directions: NDArray[np.int64]) -> float:
    """Where both directions pass a potential, from their sum, in which a steady current cancels."""
    rising, falling = (np.flatnonzero(directions == sign) for sign in (1, -1))
    if len(rising) and len(falling):
        falling = falling[np.argsort(potentials[falling])]
        back = np.interp(potentials[rising], potentials[falling], values[falling], left=np.nan, right=np.nan)
        sums = (values[rising] + back)[~np.isnan(back)]
        if 10 * len(sums) > len(values):
            return float(np.median(sums))
    return float(np.median(values))
