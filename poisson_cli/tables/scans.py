"""Following a voltammogram: the direction and cycle of each row, the scan rate, and the current's sign.

A leg is a stretch in which the potential runs one way, and a vertex is the row at which it turns.
The potential may be noisy, or a staircase.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError

Floats = NDArray[np.float64]
Directions = NDArray[np.int64]  # +1 where the potential rises, and −1 where it falls

_FEWEST_ROWS_PER_LEG = 4  # on average; shuffled rows give about two
_LEVELS = np.linspace(0.05, 0.95, 4)  # shares of a leg, between which the rate is measured
_FEWEST_LEVELS = 5  # of a staircase with many rows on each step
_SHORTEST_REST = 10  # rows
_FEWEST_ROWS_FOR_RAGGEDNESS = 10
_LARGEST_STEP = 5  # of a ramp, in mean steps from row to row
_SHORTEST_CYCLE = 0.25  # of the first
_KEEP_THE_ORDER = "keep the rows in the order in which they were measured, or add a column of times"


class NoScanError(CaseError):
    """The table holds currents, but is no voltammogram."""


class Scan(NamedTuple):
    order: NDArray[np.intp]  # the rows in the order of measurement
    directions: Directions  # in that order
    rate: float | None  # V/s, if the rows have times
    leg_rates: list[float]  # the same for each leg that is long enough to tell
    is_ordered_by_time: bool
    resting_rows: int  # in which the potential is held


def follow_scan(potentials: Floats, currents: Floats, times: Floats | None) -> Scan:
    """In the order of the times if that is a scan, and otherwise in the file's: times may restart with each cycle."""
    if np.ptp(potentials) == 0:
        raise NoScanError("the potential never changes, so this is no voltammogram; give a potential scan")
    levels = len(np.unique(potentials))
    if levels < _FEWEST_LEVELS and len(potentials) > _SHORTEST_REST * levels:
        raise NoScanError("the potential is only stepped, so this is no voltammogram; give a potential scan")
    orders = [np.arange(len(potentials))]
    if times is not None and np.any(np.diff(times) < 0):
        orders.insert(0, np.argsort(times, kind="stable"))
    for order in orders:
        ordered = potentials[order]
        ends = _leg_ends(ordered)
        legs = len(ends) - 1
        if legs > 2 and len(ordered) < _FEWEST_ROWS_PER_LEG * legs:
            continue
        return Scan(
            order=order,
            directions=_with_turned_vertices(_directions(ordered, ends), currents[order]),
            rate=None if times is None else _rate(ordered, times[order], ends),
            leg_rates=[] if times is None else _leg_rates(ordered, times[order], ends),
            is_ordered_by_time=times is not None and order is orders[0],
            resting_rows=_resting_rows(ordered, ends),
        )
    if times is not None and len(orders) == 1:
        raise NoScanError("the potential only wavers, so this is no voltammogram; give a potential scan")
    raise CaseError(f"the potential jumps to and fro, so the direction of the scan is unknown; {_KEEP_THE_ORDER}")


def _noise_band(potentials: Floats) -> float:
    """How far the potential must come back for that to be a turn.

    It is four times the upper quartile of the second differences, within 0.5% to 25% of the range.
    """
    roughness = np.quantile(np.abs(np.diff(potentials, 2)), 0.75) if len(potentials) > 2 else 0
    span = np.ptp(potentials)
    return float(np.clip(4 * roughness, span / 200, span / 4))


def _leg_ends(potentials: Floats) -> list[int]:
    """The first row, each vertex and the last row."""
    band = _noise_band(potentials)
    last = len(potentials) - 1
    rough = [0, *_extremes(potentials.tolist(), band), last]
    vertices = [
        _centred_vertex(potentials, before, extreme, after, band)
        for before, extreme, after in zip(rough, rough[1:], rough[2:], strict=False)
    ]
    return [0, *vertices, last]


def _extremes(potentials: list[float], band: float) -> list[int]:
    """The rows of the minima and maxima from which the potential comes back by more than `band`."""
    extremes = []
    direction = 0  # not yet known
    lowest = 0
    highest = 0
    for row, potential in enumerate(potentials):
        if potential < potentials[lowest]:
            lowest = row
        if potential > potentials[highest]:
            highest = row
        if direction <= 0 and potential > potentials[lowest] + band:
            if direction < 0:
                extremes.append(lowest)
            direction = 1
            highest = row
        elif direction >= 0 and potential < potentials[highest] - band:
            if direction > 0:
                extremes.append(highest)
            direction = -1
            lowest = row
    return extremes


def _centred_vertex(potentials: Floats, before: int, extreme: int, after: int, band: float) -> int:
    """The middle of the rows near an extreme, which noise or a staircase may have put off centre."""
    start = (before + extreme + 1) // 2
    stop = (extreme + after + 1) // 2
    closeness = band - np.abs(potentials[start:stop] - potentials[extreme])
    near = np.flatnonzero(closeness > 0)
    has_too_few_rows = len(near) == 0 or near[0] == 0 or near[-1] == len(closeness) - 1
    if has_too_few_rows:
        return extreme
    is_jump = min(closeness[near[0] - 1], closeness[near[-1] + 1]) < -2 * band
    if is_jump:
        return extreme
    centre = np.average(near, weights=closeness[near])
    return start + int(np.ceil(centre - 0.501))  # the nearest row; of two, the earlier


def _directions(potentials: Floats, ends: list[int]) -> Directions:
    """A vertex belongs to the leg that reaches it. A leg of one large step is a jump to the start of the next."""
    directions = np.zeros(len(potentials), dtype=np.int64)
    legs = list(pairwise(ends))
    usual_step = np.quantile(np.abs(np.diff(potentials)), 0.75)
    for number, (start, stop) in enumerate(legs):
        change = potentials[stop] - potentials[start]
        is_jump = stop - start == 1 and abs(change) > 3 * usual_step and len(legs) > 1
        first = start if number == 0 else start + 1
        directions[first : stop + 1] = np.sign(-change if is_jump else change)
    return directions


def _with_turned_vertices(directions: Directions, currents: Floats) -> Directions:
    """A vertex whose current has already turned belongs to the leg that leaves it."""
    vertices = np.flatnonzero(np.diff(directions[1:])) + 1
    step_before = np.abs(currents[vertices] - currents[vertices - 1])
    step_after = np.abs(currents[vertices] - currents[vertices + 1])
    directions[vertices[step_before > 3 * step_after]] *= -1
    return directions


def _rate(potentials: Floats, times: Floats, ends: list[int]) -> float | None:
    """The median rate over stretches of the legs, weighted by their spans, so that pauses do not move it.

    A leap in a few rows, as where the potentiostat loses control, counts only as far as a ramp could go in them.
    """
    mean_step = np.abs(np.diff(potentials[ends])).sum() / max(ends[-1] - ends[0], 1)
    rates = []
    spans = []
    for start, stop in pairwise(ends):
        if stop - start == 1 and len(ends) > 2:  # a jump
            continue
        for first, last in pairwise(_stretches(potentials, start, stop)):
            if times[last] > times[first]:
                span = abs(potentials[last] - potentials[first])
                rates.append(span / (times[last] - times[first]))
                spans.append(min(span, _LARGEST_STEP * mean_step * (last - first)))
    if not any(spans):
        return None
    return float(np.quantile(rates, 0.5, weights=spans, method="inverted_cdf"))


def _stretches(potentials: Floats, start: int, stop: int) -> list[int]:
    """The rows at which a leg first passes each of `_LEVELS`; or its ends, if it has too few rows for that."""
    change = potentials[stop] - potentials[start]
    progress = np.maximum.accumulate((potentials[start : stop + 1] - potentials[start]) * np.sign(change))
    cuts = start + np.unique(np.searchsorted(progress, _LEVELS * abs(change)))
    return cuts.tolist() if len(cuts) > 1 else [start, stop]


def usual_rate(potentials: Floats, times: Floats) -> float | None:
    """Of rows in the order of measurement; None if they are too few to tell."""
    return _rate(potentials, times, _leg_ends(potentials)) if len(potentials) > _SHORTEST_REST else None


def _leg_rates(potentials: Floats, times: Floats, ends: list[int]) -> list[float]:
    """Of the legs that cover much of the range, in enough rows."""
    rates = []
    for start, stop in pairwise(ends):
        is_long = abs(potentials[stop] - potentials[start]) > np.ptp(potentials) / 4
        if is_long and stop - start > _SHORTEST_REST and (rate := _rate(potentials, times, [start, stop])):
            rates.append(rate)
    return rates


def _resting_rows(potentials: Floats, ends: list[int]) -> int:
    """About how many rows lie in stretches where the potential is held."""
    steps = np.abs(np.diff(potentials))
    band = max(_noise_band(potentials), float(np.median(steps[steps > 0])))
    change_per_row = np.abs(np.diff(potentials[ends])).sum() / len(potentials)
    # Over this many rows a running scan moves by three bands. One that moves by less than half a band is at rest.
    lag = max(_SHORTEST_REST, int(3 * band / change_per_row))
    is_resting = np.zeros(len(potentials), dtype=bool)
    for start, stop in pairwise(ends):
        leg = potentials[start : stop + 1]
        for row in start + np.flatnonzero(np.abs(leg[lag:] - leg[:-lag]) < band / 2):
            is_resting[row : row + lag + 1] = True
    return int(is_resting.sum())


def count_cycles(potentials: Floats, directions: Directions) -> NDArray[np.int64]:
    """From 1. A cycle ends where the scan passes its starting potential again, in its first direction."""
    cycles = np.ones(len(potentials), dtype=np.int64)
    onward = directions[0]
    beyond_start = onward * (potentials - potentials[0])
    half_step = np.median(np.abs(np.diff(potentials))) / 2
    turns = np.flatnonzero((directions[1:] == onward) & (directions[:-1] != onward)) + 1
    jumps_back = np.flatnonzero(np.diff(beyond_start) < -np.ptp(potentials) / 2) + 1
    is_one_way = np.ptp(directions) == 0
    if is_one_way:  # it may be repeated
        turns = jumps_back
    starts = [0]
    for turn in turns:
        passed = np.flatnonzero(beyond_start[turn:] > half_step)
        if len(passed):
            starts.append(int(turn if is_one_way else turn + passed[0]))
    for start in np.unique(starts[1:]):
        # A short run beyond the end of the last cycle is not another one.
        if len(potentials) - start > starts[1] * _SHORTEST_CYCLE:
            cycles[start:] += 1
    return cycles


def ramp_times(potentials: Floats, directions: Directions, rate: float) -> Floats:
    """The times, from 0, at which a ramp of this rate reaches each row."""
    steps = np.diff(potentials)
    is_turn = np.diff(directions) != 0
    is_turn[1:] |= is_turn[:-1].copy()  # a vertex may belong to either leg
    is_rough = np.any((steps * directions[1:] <= 0) & ~is_turn)
    if is_rough:  # noise or a staircase, which is taken to be sampled at even times
        path = np.abs(np.diff(potentials[_leg_ends(potentials)])).sum()
        return np.linspace(0, path / rate, len(potentials))
    return np.concatenate([[0], np.cumsum(np.abs(steps))]) / rate


def runs_against_the_scan(currents: Floats, potentials: Floats, directions: Directions) -> bool:
    """Whether the currents would give a negative capacitance, as they do if the cathodic one is positive."""
    return _usual_current(currents * directions, potentials, directions) < 0


def refuse_sorted_rows(currents: Floats, scan: Scan) -> None:
    if np.ptp(scan.directions) == 0 and not scan.is_ordered_by_time and _is_ragged(currents):
        problem = "the current jumps to and fro, as if both directions of a scan were sorted by potential"
        raise CaseError(f"{problem}; {_KEEP_THE_ORDER}")


def _is_ragged(currents: Floats) -> bool:
    """Whether the mean step from row to row is over half the mean current."""
    if len(currents) < _FEWEST_ROWS_FOR_RAGGEDNESS:
        return False
    return bool(np.abs(np.diff(currents)).mean() > np.abs(currents).mean() / 2)


def _usual_current(signed: Floats, potentials: Floats, directions: Directions) -> float:
    """The median of the signed currents.

    If over a tenth of the rows are passed again on the way back, it is that of the sum of both directions,
    in which a steady current cancels.
    """
    rising = np.flatnonzero(directions == 1)
    falling = np.flatnonzero(directions == -1)
    if len(rising) and len(falling):
        falling = falling[np.argsort(potentials[falling])]
        way_back = np.interp(potentials[rising], potentials[falling], signed[falling], left=np.nan, right=np.nan)
        sums = (signed[rising] + way_back)[~np.isnan(way_back)]
        if 10 * len(sums) > len(signed):
            return float(np.median(sums))
    return float(np.median(signed))
