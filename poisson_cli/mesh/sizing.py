"""A graded axis from the steps that a case's features ask for, by equidistribution.

The size function h(x) is the least, over all features, of the feature's own step + GROWTH × the distance from it.
Nodes lie at equal increments of ∫ dx / h. The result is coarse: it is meant to be refined, which keeps its map.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from poisson_cli.mesh.grading import AxisPlan, Stretch

GROWTH = 0.9
# Towards a sharp edge the distance goes as s to this power. Above 2, the square root at a plate's edge is second order.
_EDGE_POWER = 3.0
_EDGE_CUTOFF = 1e-6  # of an edge's scale; nearer to the edge, h stops falling
_MOST_STEPS = 20_000  # across one feature
_FEWEST_TO_MERGE = 32  # limits
_CLASSES_PER_OCTAVE = 4  # of the steps of merged limits
_FORGIVEN_CELL = 0.25  # the part of a cell that is rounded down, in the count between two lines
_UNIFORM_RATIO = 1.01  # a cell is uniform if h changes by less than this factor across it

# The quadrature of 1/h splits each interval longer than a share of h, at the given fractions of its length.
_LONGEST_INTERVAL = 0.3
_SPLIT_AT = (1 / 8, 1 / 2, 7 / 8)
_MOST_SPLITS = 20


@dataclass
class Demands:
    """What the features ask of one axis."""

    lines: list[float] = field(default_factory=list)  # positions that must be nodes
    edges: dict[float, float] = field(default_factory=dict)  # the lines that hold sharp edges, and each one's scale
    limits: list[np.ndarray] = field(default_factory=list)  # each with three rows: low, high and step

    def limit(self, low: np.ndarray | float, high: np.ndarray | float, step: np.ndarray | float) -> None:
        """Ask for at most `step` between `low` and `high`. A limit that is not finite or has no step is ignored."""
        limits = np.array(np.broadcast_arrays(low, high, step), float).reshape(3, -1)
        is_valid = np.isfinite(limits).all(axis=0) & (limits[2] > 0)
        self.limits.append(limits[:, is_valid])


def _merged(limits: np.ndarray) -> np.ndarray:
    """Join neighbouring limits whose steps agree to a factor of 2^¼, so that thousands become a few."""
    if limits.shape[1] < _FEWEST_TO_MERGE:
        return limits
    classes = np.floor(_CLASSES_PER_OCTAVE * np.log2(limits[2] / limits[2].min()))
    parts = []
    for step_class in np.unique(classes):
        low, high, steps = limits[:, classes == step_class]
        step = steps.min()
        order = np.argsort(low)
        low = low[order]
        high = np.maximum.accumulate(high[order])
        follows_gap = low[1:] - high[:-1] > step
        firsts = np.flatnonzero(np.append(True, follows_gap))
        lasts = np.append(firsts[1:], len(low)) - 1
        parts.append([low[firsts], high[lasts], np.full(len(firsts), step)])
    return np.concatenate(parts, axis=1)


class _SizeFunction:
    """h(x). `period` is zero unless the axis is periodic."""

    def __init__(self, demands: Demands, period: float, least_step: float) -> None:
        low, high, step = np.concatenate(demands.limits, axis=1)
        step = np.maximum(step, (high - low) / _MOST_STEPS)
        step = np.where(high > low, np.maximum(step, least_step), step)
        edge, scale = np.array(list(demands.edges.items())).reshape(-1, 2).T

        shifts = (-period, 0.0, period) if period else (0.0,)  # to the periodic images
        self._limits = _merged(np.hstack([[low + shift, high + shift, step] for shift in shifts]))
        self._edges = np.hstack([[edge + shift, scale] for shift in shifts])

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        low, high, step = self._limits[:, :, None]
        from_limits = step + GROWTH * np.maximum(np.maximum(low - positions, positions - high), 0)

        # Within an edge's scale, h ∝ distance^(1 − 1/p), which gives distance ∝ s^p.
        edge, scale = self._edges[:, :, None]
        distance = np.abs(positions - edge) + _EDGE_CUTOFF * scale
        from_edges = GROWTH * np.maximum(distance, scale * (distance / scale) ** (1 - 1 / _EDGE_POWER))
        return np.minimum(from_limits.min(axis=0), from_edges.min(axis=0, initial=np.inf))

    def cumulative_cells(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ascending positions that include the lines, and ∫ dx / h up to each, by adaptive quadrature."""
        ends = self._limits[:2].ravel()
        positions = np.union1d(lines, ends[(ends > lines[0]) & (ends < lines[-1])])
        steps = self(positions)
        for _ in range(_MOST_SPLITS):
            lengths = np.diff(positions)
            too_long = np.flatnonzero(lengths > _LONGEST_INTERVAL * np.minimum(steps[1:], steps[:-1]))
            if not len(too_long):
                break
            added = (positions[too_long, None] + lengths[too_long, None] * _SPLIT_AT).ravel()
            places = too_long.repeat(len(_SPLIT_AT)) + 1
            positions = np.insert(positions, places, added)
            steps = np.insert(steps, places, self(added))
        cells = np.diff(positions) * 2 / (steps[1:] + steps[:-1])
        return positions, np.append(0.0, np.cumsum(cells))


def _geometric_cell(start: float, end: float, step_at_start: float, step_at_end: float) -> Stretch:
    """One cell, whose parts will grow geometrically from one step to the other when it is refined."""
    ratio = max(step_at_start, step_at_end) / min(step_at_start, step_at_end)
    scale = (end - start) / (ratio - 1) if ratio > _UNIFORM_RATIO else None
    return Stretch(end, 1, scale, shrinks=step_at_end < step_at_start, ends_on_feature=False)


def _cells_between(nodes: list[float], steps: list[float], starts_sharp: bool, ends_sharp: bool) -> list[Stretch]:
    """A stretch for each cell from one line to the next. A cell at a sharp edge follows the power law."""
    cells = [_geometric_cell(nodes[n], nodes[n + 1], steps[n], steps[n + 1]) for n in range(len(nodes) - 1)]
    if starts_sharp:
        cells[0] = replace(cells[0], scale=None, shrinks=False, power=_EDGE_POWER)
    if ends_sharp:
        cells[-1] = replace(cells[-1], scale=None, shrinks=True, power=_EDGE_POWER)
    cells[-1] = replace(cells[-1], ends_on_feature=True)
    return cells


def graded_stretches(demands: Demands, span: tuple[float, float], periodic: bool, least: float) -> list[Stretch]:
    """The cells of an axis that meets the demands. No feature gets a step below `least` over any length."""
    period = span[1] - span[0] if periodic else 0.0
    size_function = _SizeFunction(demands, period, least)
    lines = np.unique([*span, *demands.lines, *demands.edges])
    positions, cells_so_far = size_function.cumulative_cells(lines)
    cells_at_lines = cells_so_far[positions.searchsorted(lines)]

    stretches = []
    for number in range(len(lines) - 1):
        low, high = lines[number : number + 2].tolist()
        first, last = cells_at_lines[number : number + 2]
        starts_sharp = low in demands.edges
        ends_sharp = high in demands.edges
        fewest = 2 if starts_sharp and ends_sharp else 1
        count = max(math.ceil(last - first - _FORGIVEN_CELL), fewest)
        nodes = np.array(np.interp(np.linspace(first, last, count + 1), cells_so_far, positions))
        nodes[[0, -1]] = low, high
        stretches += _cells_between(nodes.tolist(), size_function(nodes).tolist(), starts_sharp, ends_sharp)
    return stretches


def last_step(plan: AxisPlan, end: int) -> float:
    """The slope dx/ds of the map at the lower (0) or upper (1) end of an axis, by a finite difference."""
    parts = 16
    stretch = plan.stretches[-1] if end else plan.stretches[0]
    start = plan.stretch_ends[-2] if end else plan.start
    steps = np.diff(stretch.points(start, parts), prepend=start)
    step = steps[-1] if end else steps[0]
    return float(step) * parts / stretch.cells
