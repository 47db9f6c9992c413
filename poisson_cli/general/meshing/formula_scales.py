"""The lengths over which a formula varies, from its second differences on a grid refined where they are large."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.lines import across
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.problem.formula import Formula

_FIRST_STEPS = {1: 1024, 2: 64, 3: 20}  # along each axis, by the number of axes on which the formula varies
_MOST_SAMPLES = 400_000
_MOST_ROUNDS = 14
_MOST_COMPARISONS = 16  # whose jumps are left out of the differences
_ROUGH = 0.3  # |f″| h² / size of f, past which the steps beside a sample are halved
_SPIKE = 3  # so they are at a local peak of |f| that is this many times a neighbour


class Scales(NamedTuple):
    """Intervals along one axis, and √(size of f / |f″|) in each."""

    low: np.ndarray
    high: np.ndarray
    length: np.ndarray


@np.errstate(all="ignore")
def formula_scales(
    formula: Formula, mesh: Mesh, lower: np.ndarray, upper: np.ndarray, logarithm: bool = False
) -> dict[int, Scales]:
    """The scales along each axis on which a formula varies within a box. With `logarithm`, those of its logarithm."""
    varies = [axis.name in formula.variables and upper[index] > lower[index] for index, axis in enumerate(mesh.axes)]
    steps = _FIRST_STEPS.get(sum(varies), 0)
    positions = [np.linspace(lower[index], upper[index], steps + 1 if varies[index] else 1) for index in range(3)]
    scales = {}
    for _ in range(_MOST_ROUNDS):
        finer = list(positions)
        for index, curvatures, magnitudes in _profiles(formula, mesh, positions, logarithm):
            scales[index] = Scales(positions[index][:-2], positions[index][2:], curvatures**-0.5)
            finer[index] = _refined(positions[index], curvatures, magnitudes)
        if not math.prod(map(len, positions)) < math.prod(map(len, finer)) <= _MOST_SAMPLES:
            break
        positions = finer
    return scales


def _profiles(
    formula: Formula, mesh: Mesh, positions: list[np.ndarray], logarithm: bool
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each axis that varies: its index, max |f″| / size of f at the inner samples, and max |f| at all of them."""
    coordinates = mesh.grid(positions)
    shape = [len(samples) for samples in positions]
    values = np.broadcast_to(formula(coordinates), shape)
    if logarithm:
        values = np.log(values)
    values = np.where(np.isfinite(values), values, np.nan)
    magnitudes = np.nan_to_num(np.abs(values))
    size = 1.0
    if not logarithm:
        size = np.ptp(np.nan_to_num(values)) or 1.0
    comparisons = formula.comparisons()[:_MOST_COMPARISONS]
    truths = [np.broadcast_to(comparison(coordinates), shape) for comparison in comparisons]
    for index in range(3):
        if shape[index] == 1:
            continue
        steps = np.diff(positions[index])
        slopes = np.diff(values, axis=index) / along(index, steps)
        for truth in truths:  # a jump is a surface, and is meshed as one
            slopes[np.diff(truth, axis=index) != 0] = np.nan
        slope_changes = np.nan_to_num(np.abs(np.diff(slopes, axis=index))).max(axis=across(index))
        curvatures = slope_changes * 2 / (steps[1:] + steps[:-1])
        yield index, curvatures / size, magnitudes.max(axis=across(index))


def _refined(positions: np.ndarray, curvatures: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """The positions, with the steps halved on both sides of each sample at which the formula is not resolved."""
    steps = np.diff(positions)
    is_rough = np.pad(curvatures * np.maximum(steps[1:], steps[:-1]) ** 2 > _ROUGH, 1)
    # The samples may see only the skirt of a narrow peak, however faintly.
    padded = np.pad(magnitudes, 1, "reflect")
    before, after = padded[:-2], padded[2:]
    is_spike = (magnitudes >= np.maximum(after, before)) & (magnitudes > _SPIKE * np.minimum(after, before))
    is_unresolved = is_rough | is_spike
    middles = positions[:-1] + steps / 2
    return np.union1d(positions, middles[is_unresolved[1:] | is_unresolved[:-1]])
