"""Following a voltammogram: the direction of each row, the scan rate that its times give, and the current's sign.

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

RATE_TOLERANCE = 0.1  # scan rates agree if they are within this share of each other
_FEWEST_ROWS_PER_LEG = 4  # on average; shuffled rows give about two
_STRETCHES_PER_LEG = 4  # over which the rate is measured
_SHORTEST_REST = 10  # rows
_FEWEST_ROWS_FOR_RAGGEDNESS = 10
_NEGATIVE_SHARE_NOTED = 0.1
_KEEP_THE_ORDER = "keep the rows in the order in which they were measured, or add a column of times"


class Scan(NamedTuple):
    directions: Directions
    rate: float | None  # V/s, if the rows have times
    is_ordered_by_time: bool
    resting_rows: int  # in which the potential is held


def follow_scan(potentials: Floats, currents: Floats, times: Floats | None) -> Scan:
    """In the order of the times if that is a scan, and otherwise in the file's: times may restart with each cycle."""
    if np.ptp(potentials) == 0:
        raise CaseError("the potential never changes, so the current gives no capacitance; give a potential scan")
    orders = [np.arange(len(potentials))]
    if times is not None and np.any(np.diff(times) < 0):
        orders.insert(0, np.argsort(times, kind="stable"))
    for order in orders:
        ordered = potentials[order]
        ends = _leg_ends(ordered)
        legs = len(ends) - 1
        if legs > 2 and len(ordered) < _FEWEST_ROWS_PER_LEG * legs:
            continue
        directions = np.empty(len(ordered), dtype=np.int64)
        directions[order] = _with_turned_vertices(_directions(ordered, ends), currents[order])
        return Scan(
            directions=directions,
            rate=None if times is None else _rate(ordered, times[order], ends),
            is_ordered_by_time=times is not None and order is orders[0],
            resting_rows=_resting_rows(ordered, ends),
        )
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
    """The median rate over stretches of the legs, which pauses and jumps do not move."""
    rates = []
    row_counts = []
    for start, stop in pairwise(ends):
        cuts = np.unique(np.linspace(start, stop, _STRETCHES_PER_LEG + 1).astype(int))
        for first, last in pairwise(cuts):
            if times[last] > times[first]:
                rates.append(abs(potentials[last] - potentials[first]) / (times[last] - times[first]))
                row_counts.append(last - first)
    return float(np.median(np.repeat(rates, row_counts))) if rates else None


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


def notes_on_scan(scan: Scan, given_rate: float) -> list[str]:
    notes = []
    if scan.rate is not None and abs(given_rate - scan.rate) > RATE_TOLERANCE * scan.rate:
        rates = f"{scan.rate * 1e3:.3g} mV/s, but --scan-rate is {given_rate * 1e3:.4g} mV/s"
        notes.append(f"the table's times give a scan rate of {rates}; the latter is used")
    if scan.resting_rows:
        notes.append(f"the potential is held in about {scan.resting_rows:,} rows, whose current gives no capacitance")
    return notes


def signed_by_direction(
    currents: Floats, potentials: Floats, directions: Directions, is_ordered_by_time: bool
) -> tuple[Floats, list[str]]:
    """Each current times its direction, in the sign convention that makes a capacitance positive; and notes on that."""
    signed = currents * directions
    is_one_way = np.ptp(directions) == 0
    if is_one_way and not is_ordered_by_time and _is_ragged(signed):
        problem = "the current jumps to and fro, as if both directions of a scan were sorted by potential"
        raise CaseError(f"{problem}; {_KEEP_THE_ORDER}")
    notes = []
    if _usual_current(signed, potentials, directions) < 0:
        signed = -signed
        notes.append("the current is mostly against the scan, as in the US sign convention, so its sign was reversed")
    negative_share = np.mean(signed < 0)
    if negative_share > _NEGATIVE_SHARE_NOTED:
        notes.append(f"{negative_share:.0%} of the rows give a negative capacitance; the current is not all capacitive")
    return signed + 0.0, notes  # no negative zero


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
