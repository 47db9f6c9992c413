"""The gradient at a point, from a polynomial through the nodes on its own side of every surface.

Away from curved surfaces it is a product of cubics. Beside one, the nodes' errors are of second order but rough, so
differences of them would be of first order. There a least-squares fit takes in enough nodes to smooth them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.readings.neighbourhoods import Neighbourhoods

CUBIC_REACH = 4  # in nodes
RADII = (3.0, 4.5, 6.5, 9.0, 13.0, 19.0)  # of the fits, in cells
_DEGREE = 4  # and one more where the field equation helps to settle the terms
_AGREEMENT = 30.0  # in standard errors
# Points on surfaces, and then a preference for a low degree, decide what the nodes of a thin layer leave open.
_SURFACE_WEIGHT, _RIDGE = 1e-3, 1e-7
_THIN_DEGREE = 2  # a layer of two cells cannot settle more terms

Reader = Callable[[np.ndarray], np.ndarray]  # the potential at points
Laplacian = Callable[[np.ndarray, np.ndarray], np.ndarray]  # ∇²φ at points, given φ there


def _lagrange(offsets: np.ndarray) -> np.ndarray:
    """The weights for the value and the slope at zero."""
    scale = np.abs(offsets).max()
    return np.linalg.inv(np.vander(offsets / scale, increasing=True))[:2] / [[1.0], [scale]]


def cubic_gradient(around: Neighbourhoods, point: int, phi: np.ndarray) -> np.ndarray | None:
    """None if a curved surface or a corner is in the way."""
    chosen, weights = [np.zeros(1, np.intp)] * 3, [np.array([[1.0], [0.0]])] * 3
    for index in around.mesh.named:
        planes, seen = around.planes[index], around.in_line(point, index)
        if around.has_curves[point] or len(seen) < 2:
            return None
        distances = np.abs(planes.cells[point, seen])
        chosen[index] = np.sort(seen[np.argsort(distances)[: 4 + (distances.min() < 1e-3)]])
        weights[index] = _lagrange(planes.positions[point, chosen[index]] - planes.positions[point, planes.middle])
    if not around.reached[point][np.ix_(*chosen)].all():
        return None
    block = phi[np.ix_(*(each.indices[point, at] for each, at in zip(around.planes, chosen, strict=True)))]
    return np.einsum("ai,bj,ck,ijk->abc", *weights, block - block.flat[0])[[1, 0, 0], [0, 1, 0], [0, 0, 1]]


class _Samples(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    cells: np.ndarray  # the distance from the point; NaN on a surface


def _samples(around: Neighbourhoods, phi: np.ndarray, read: Reader) -> _Samples:
    x, y, z = around.planes
    is_node = x.is_node[0, :, None, None] & y.is_node[0, :, None] & z.is_node[0]
    pairs = list(zip(around.planes, np.nonzero(around.reached[0] & is_node), strict=True))
    on_surfaces = around.surface_points(0, 2.0)
    return _Samples(
        np.hstack([[each.positions[0, at] for each, at in pairs], on_surfaces]),
        np.append(phi[tuple(each.indices[0, at] for each, at in pairs)], read(on_surfaces) if on_surfaces.size else []),
        np.append(np.linalg.norm([each.cells[0, at] for each, at in pairs], axis=0), on_surfaces[0] * np.nan),
    )


class _Monomials:
    """Of the offsets from a point, each over the largest along its axis."""

    def __init__(self, around: Neighbourhoods, points: np.ndarray, powers: np.ndarray) -> None:
        self._axes, self._powers, self._points = around.mesh.named, powers, points
        planes = [around.planes[index] for index in self._axes]
        offsets = points[list(self._axes)] - [[each.positions[0, each.middle]] for each in planes]
        self.scales = np.maximum(np.abs(offsets).max(axis=1), [1e-6 * each.step[0] for each in planes])
        self._rising = (offsets / self.scales[:, None])[:, :, None] ** np.arange(powers.max() + 1)

    def derivatives(self, place: int = 0, order: int = 0) -> np.ndarray:
        """Along one of the case's axes, with a row for each point."""
        factors = [each[:, own] for each, own in zip(self._rising, self._powers.T, strict=True)]
        own = self._powers[:, place]
        falling = np.prod([own - lowered for lowered in range(order)], axis=0) / self.scales[place] ** order
        factors[place] = self._rising[place][:, (own - order).clip(min=0)] * falling
        return np.prod(factors, axis=0)

    def laplacians(self) -> tuple[np.ndarray, np.ndarray]:
        """Times a weight, also returned, which keeps 1/r finite on an axis of symmetry."""
        (index, first), *_ = self._axes.items()
        plain = np.sum([self.derivatives(place, 2) for place in range(len(self._axes))], axis=0)
        if not first.turns:
            return plain, np.ones(len(plain))
        radii = self._points[index][:, None]
        spread = radii + self.scales[0] / 4
        return (plain * radii + first.turns * self.derivatives(0, 1)) / spread, (radii / spread)[:, 0]


def _fit(
    around: Neighbourhoods, samples: _Samples, weights: np.ndarray, powers: np.ndarray, laplacian: Laplacian | None
) -> tuple[np.ndarray, float]:
    """The gradient along the case's axes, and its standard error."""
    basis, data = _Monomials(around, samples.points, powers), (samples.values - samples.values[0]) * weights
    rows, targets = [basis.derivatives() * weights[:, None]], [data]
    if laplacian:
        curvatures, share = basis.laplacians()
        scaled = weights * basis.scales.min() ** 2
        rows.append(curvatures * scaled[:, None])
        targets.append(laplacian(samples.points, samples.values) * share * scaled)
    target = np.concatenate(targets)
    solution = np.linalg.pinv(np.vstack([*rows, np.diag(_RIDGE * (powers.sum(axis=1) > 1))]), 1e-11)[:, : len(target)]
    freedom = max(len(data) - len(powers) / len(rows), 1)
    scatter = np.linalg.norm(data - rows[0] @ (solution @ target)) / math.sqrt(freedom)
    linear = [powers.tolist().index(each) for each in np.eye(len(basis.scales)).tolist()]
    slopes = solution[linear] / basis.scales[:, None]
    return slopes @ target, float(scatter * np.linalg.norm(slopes[:, : len(data)]))


def fitted_gradient(around: Neighbourhoods, phi: np.ndarray, read: Reader, laplacian: Laplacian | None) -> np.ndarray:
    """At the one point of `around`, from that one of several fits whose residuals promise the least error."""
    named, samples = list(around.mesh.named), _samples(around, phi, read)
    degree, radii = _DEGREE + bool(laplacian), [each for each in RADII if each <= around.planes[2].middle]
    on_surface = _SURFACE_WEIGHT
    if around.is_in_thin_layer(0):
        degree, radii, on_surface = _THIN_DEGREE, radii[:1], 1.0
    powers = np.array([each for each in np.ndindex((degree + 1,) * len(named)) if sum(each) <= degree])
    least, gradient = math.inf, np.zeros(3)
    for radius in radii:
        weights = np.nan_to_num((1 - (samples.cells / radius) ** 2).clip(min=0), nan=on_surface)
        is_ample = np.count_nonzero(samples.cells < radius) >= len(powers) * (1 if laplacian else 2)
        if weights.any() and (is_ample or (radius == radii[-1] and least == math.inf)):
            used = _Samples._make(column[..., weights > 0] for column in samples)
            found, error = _fit(around, used, weights[weights > 0], powers, laplacian)
            if np.linalg.norm(found - gradient[named]) > _AGREEMENT * least:
                break  # Lepski's rule: so wide a fit is biased, which its residuals understate
            if error < least:
                least, gradient[named] = error, found
    return gradient
