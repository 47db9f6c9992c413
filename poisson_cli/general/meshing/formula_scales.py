"""The lengths over which a formula varies, from its second differences on a grid refined where they are large."""

import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.problem.formula import Formula

_FIRST_SAMPLES, _MOST_SAMPLES, _ROUNDS = {1: 1024, 2: 64, 3: 20}, 400_000, 14


def _profiles(
    formula: Formula, mesh: Mesh, positions: list[np.ndarray], logarithm: bool
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Along each axis that varies: |f″| / size of f at the inner samples, and max |f| at all."""
    coords, shape = mesh.grid(positions), [len(each) for each in positions]
    values = np.broadcast_to(formula(coords), shape)
    values = np.log(values) if logarithm else values
    values = np.where(np.isfinite(values), values, np.nan)
    magnitudes = np.nan_to_num(np.abs(values))
    size = 1.0 if logarithm else np.ptp(np.nan_to_num(values)) or 1.0
    branches = [np.broadcast_to(test(coords), shape) for test in formula.comparisons()[:16]]
    for index in (index for index in range(3) if shape[index] > 1):
        steps, others = np.diff(positions[index]), tuple(other for other in range(3) if other != index)
        slopes = np.diff(values, axis=index) / along(index, steps)
        for branch in branches:  # a jump is a surface, and is meshed as one
            slopes[np.diff(branch, axis=index) != 0] = np.nan
        bends = np.nan_to_num(np.abs(np.diff(slopes, axis=index))).max(axis=others) * 2 / (steps[1:] + steps[:-1])
        yield index, bends / size, magnitudes.max(axis=others)


@np.errstate(all="ignore")
def formula_scales(
    formula: Formula, mesh: Mesh, lower: np.ndarray, upper: np.ndarray, logarithm: bool = False
) -> dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Within a box, for each axis: intervals (low, high), and √(size of f / |f″|) in each."""
    varies = [axis.name in formula.variables and upper[index] > lower[index] for index, axis in enumerate(mesh.axes)]
    count = _FIRST_SAMPLES.get(sum(varies), 0)
    positions = [np.linspace(lower[index], upper[index], 1 + count * flag) for index, flag in enumerate(varies)]
    found = {}
    for _ in range(_ROUNDS):
        finer = list(positions)
        for index, bends, peaks in _profiles(formula, mesh, positions, logarithm):
            own, steps = positions[index], np.diff(positions[index])
            found[index] = own[:-2], own[2:], bends**-0.5
            # The samples may see only the skirt of a narrow peak, however faintly.
            beside = np.pad(peaks, 1, "reflect")
            is_spike = (peaks >= np.maximum(beside[2:], beside[:-2])) & (
                peaks > 3 * np.minimum(beside[2:], beside[:-2])
            )
            rough = is_spike | np.pad(bends * np.maximum(steps[1:], steps[:-1]) ** 2 > 0.3, 1)
            finer[index] = np.union1d(own, (own[:-1] + steps / 2)[rough[1:] | rough[:-1]])
        if not math.prod(map(len, positions)) < math.prod(map(len, finer)) <= _MOST_SAMPLES:
            break
        positions = finer
    return found
