"""From the steps that features ask for to a graded axis.

The step is the least, over all features, of the feature's own step + GROWTH × the distance from it, and nodes come from
integrating 1 / step. The result is coarse: it is meant to be refined, which keeps its map.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from poisson_cli.mesh.grading import AxisPlan, Stretch

GROWTH = 0.9
# Towards a sharp edge the distance goes as s to this power. Above 2, the square root at a plate's edge is second order.
_EDGE_POWER = 3.0
_NEAREST = 1e-6  # of an edge's scale, within which the integral of 1 / step is not followed
_MOST_STEPS = 20_000  # across one feature


@dataclass
class Demands:
    """What the features ask of one axis."""

    lines: list[float] = field(default_factory=list)
    edges: dict[float, float] = field(default_factory=dict)  # the lines that hold sharp edges, and each one's scale
    limits: list[np.ndarray] = field(default_factory=list)  # rows of low, high and the step between them

    def limit(self, low: np.ndarray | float, high: np.ndarray | float, step: np.ndarray | float) -> None:
        rows = np.array(np.broadcast_arrays(low, high, step), float).reshape(3, -1)
        self.limits.append(rows[:, np.isfinite(rows).all(axis=0) & (rows[2] > 0)])


def _merged(limits: np.ndarray) -> np.ndarray:
    """With steps rounded to powers of 2^¼, so that thousands of samples become a few intervals."""
    if limits.shape[1] < 32:
        return limits
    classes, parts = np.floor(4 * np.log2(limits[2] / limits[2].min())), []
    for each in np.unique(classes):
        low, high, steps = limits[:, classes == each]
        order, step = np.argsort(low), steps.min()
        low, high = low[order], np.maximum.accumulate(high[order])
        first = np.flatnonzero(np.append(True, low[1:] - high[:-1] > step))
        parts.append([low[first], high[np.append(first[1:], len(low)) - 1], np.full(len(first), step)])
    return np.concatenate(parts, axis=1)


class _Steps:
    """The step as a function of position."""

    def __init__(self, demands: Demands, period: float, least: float) -> None:
        limits = np.concatenate(demands.limits, axis=1)
        limits[2] = np.maximum(
            limits[2], np.maximum((limits[1] - limits[0]) / _MOST_STEPS, least * (limits[1] > limits[0]))
        )
        edges = np.array(list(demands.edges.items())).reshape(-1, 2).T
        shifts = (-period, 0.0, period) if period else (0.0,)
        self.limits = _merged(np.hstack([limits + np.array([[by], [by], [0]]) for by in shifts]))
        self._edges = np.hstack([edges + np.array([[by], [0]]) for by in shifts])

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        (low, high, step), (edge, scale) = self.limits[:, :, None], self._edges[:, :, None]
        regular = step + GROWTH * np.maximum(np.maximum(low - positions, positions - high), 0)
        distance = np.abs(positions - edge) + _NEAREST * scale
        sharp = GROWTH * np.maximum(distance, scale * (distance / scale) ** (1 - 1 / _EDGE_POWER))
        return np.minimum(regular.min(axis=0), sharp.min(axis=0, initial=np.inf))

    def counted(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions that include the lines, and ∫ dx / step up to each."""
        ends = self.limits[:2].ravel()
        positions = np.union1d(lines, ends[(ends > lines[0]) & (ends < lines[-1])])
        steps = self(positions)
        for _ in range(20):
            if not len(wide := np.flatnonzero(np.diff(positions) > 0.3 * np.minimum(steps[1:], steps[:-1]))):
                break
            added = (positions[wide, None] + np.diff(positions)[wide, None] * [1 / 8, 1 / 2, 7 / 8]).ravel()
            positions, steps = (
                np.insert(positions, wide.repeat(3) + 1, added),
                np.insert(steps, wide.repeat(3) + 1, self(added)),
            )
        return positions, np.append(0.0, np.cumsum(np.diff(positions) * 2 / (steps[1:] + steps[:-1])))


def _cell(start: float, end: float, first: float, last: float) -> Stretch:
    """One whose parts will grow geometrically, in the ratio of the steps `first` and `last`."""
    ratio = max(first, last) / min(first, last)
    return Stretch(end, 1, (end - start) / (ratio - 1) if ratio > 1.01 else None, last < first, ends_on_feature=False)


def graded_stretches(demands: Demands, span: tuple[float, float], periodic: bool, least: float) -> list[Stretch]:
    """No feature gets a step below `least` over any length."""
    steps = _Steps(demands, (span[1] - span[0]) * periodic, least)
    lines = np.unique([*span, *demands.lines, *demands.edges])
    positions, counts = steps.counted(lines)
    at_lines, stretches = counts[positions.searchsorted(lines)], list[Stretch]()
    for number, (low, high) in enumerate(zip(lines.tolist(), lines[1:].tolist(), strict=False)):
        sharp = low in demands.edges, high in demands.edges
        cells = max(math.ceil(at_lines[number + 1] - at_lines[number] - 0.25), sum(sharp), 1)
        nodes = np.array(np.interp(np.linspace(at_lines[number], at_lines[number + 1], cells + 1), counts, positions))
        nodes[[0, -1]] = low, high
        sizes = steps(nodes).tolist()
        own = [_cell(*each) for each in zip(nodes.tolist(), nodes[1:].tolist(), sizes, sizes[1:], strict=False)]
        for end in (0, -1):
            if sharp[end]:
                own[end] = replace(own[end], scale=None, shrinks=bool(end), power=_EDGE_POWER)
        stretches += [*own[:-1], replace(own[-1], ends_on_feature=True)]
    return stretches


def last_step(plan: AxisPlan, end: int) -> float:
    """The slope of the map at the lower (0) or upper (1) end."""
    ends = [plan.start, *(stretch.end for stretch in plan.stretches)]
    stretch, start = (plan.stretches[-1], ends[-2]) if end else (plan.stretches[0], ends[0])
    steps = np.diff(stretch.points(start, 16), prepend=start)
    return float(steps[-end]) * 16 / stretch.cells
