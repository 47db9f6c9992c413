"""Polynomial interpolation of a smooth function that is costly to evaluate, on a sparse grid that adapts to it.

Each axis has a Leja sequence of points, so that one degree more takes one point more. A term of the polynomial has a
degree along each axis, and is a product of Newton's basis polynomials. Its surplus is what the earlier terms miss at
its own point, and so estimates their error. Terms are added wherever the last surpluses were too large, as in Gerstner
and Griebel's quadrature.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

_MAX_DEGREE = 40

Degrees = tuple[int, ...]


class Interpolant(NamedTuple):
    """The first term is 1, and each other is an earlier one times (x[axis] − root)."""

    earlier: np.ndarray
    axis: np.ndarray
    root: np.ndarray
    coefficients: np.ndarray  # [term, output]
    error: float  # the largest surplus that was not followed up, over its tolerance; 0 if there was none


@cache
def _leja_points() -> np.ndarray:
    """Leja's sequence on [0, 1]: each point maximises the product of its distances from those before it."""
    candidates = np.linspace(0, 1, 4001)
    points = [1.0]
    distances = np.ones(len(candidates))
    for _ in range(_MAX_DEGREE):
        distances *= np.abs(candidates - points[-1])
        points.append(float(candidates[distances.argmax()]))
    return np.array(points)


def _shifted(degrees: Degrees, axis: int, by: int) -> Degrees:
    return (*degrees[:axis], degrees[axis] + by, *degrees[axis + 1 :])


def _wanted_terms(surpluses: dict[Degrees, float], free_axes: Sequence[int]) -> Iterator[tuple[Degrees, float]]:
    """The terms that follow a surplus above 1 and have all their lower neighbours, each with that surplus."""
    for degrees, surplus in surpluses.items():
        for axis in free_axes:
            wanted = _shifted(degrees, axis, 1)
            lower_neighbours = [_shifted(wanted, other, -1) for other in free_axes if wanted[other]]
            if wanted in surpluses or not all(lower in surpluses for lower in lower_neighbours):
                continue
            # One surplus may be small by chance or by symmetry. So along an axis it takes two to stop.
            is_on_axis = sum(degrees) == degrees[axis] > 0
            previous = surpluses[_shifted(degrees, axis, -1)] if is_on_axis else 0.0
            if max(surplus, previous) > 1:
                yield wanted, max(surplus, previous)


def interpolate(
    function: Callable[[np.ndarray], np.ndarray],
    ends: np.ndarray,
    tolerances: np.ndarray,
    max_points: int,
) -> Interpolant:
    """Interpolate a function over a box, until the surpluses meet the tolerances or the points run out.

    `ends` has a row for each axis. Its second entry is sampled first, and an axis whose ends are equal is constant.

    `tolerances` has an entry for each of the function's outputs.
    """
    points = ends[:, :1] + np.diff(ends) * _leja_points()
    free_axes = np.flatnonzero(np.diff(ends)).tolist()
    constant: Degrees = (0,) * len(ends)
    terms = [constant]
    earlier = [0]
    axes = [0]
    roots = [0.0]
    coefficients = [function(points[:, 0])]
    surpluses = {constant: np.inf}

    while True:
        wanted = dict(_wanted_terms(surpluses, free_axes))
        possible = [degrees for degrees in wanted if max(degrees) <= _MAX_DEGREE]
        if not possible or len(terms) >= max_points:
            break
        degrees = max(possible, key=wanted.__getitem__)
        axis = int(np.argmax(degrees))
        terms.append(degrees)
        earlier.append(terms.index(_shifted(degrees, axis, -1)))
        axes.append(axis)
        roots.append(points[axis, degrees[axis] - 1])

        point = points[range(len(ends)), degrees]
        basis = np.ones(len(terms))
        for term in range(1, len(terms)):
            basis[term] = basis[earlier[term]] * (point[axes[term]] - roots[term])
        surplus = function(point) - basis[:-1] @ coefficients
        coefficients.append(surplus / basis[-1])
        surpluses[degrees] = float(np.abs(surplus / tolerances).max())

    error = max(wanted.values(), default=0.0)
    return Interpolant(np.array(earlier), np.array(axes), np.array(roots), np.array(coefficients), error)
