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
_AGREEMENT, _WIDEST_GAP = 30.0, 0.05  # between two fits: in standard errors, and as a share of the slope
# Points on surfaces, and then a preference for a low degree, decide what the nodes of a thin layer leave open.
_SURFACE_WEIGHT, _RIDGE = 1e-3, 1e-7
# Standard errors over the slope. Past the first a fit of lower degree does better, and past the second neither is good.
_BIASED, _ROUGH = 1.5e-3, 1e-2
_SMALL_DEGREE, _SMALL_RADIUS = 2, 2.0  # for a layer or a body of a few cells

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


class Gradient(NamedTuple):
    value: np.ndarray  # along the case's axes
    error: float  # the standard error
    doubt: float  # the same, over the slope

    @property
    def is_rough(self) -> bool:
        return self.doubt > _ROUGH


def _fit_within(
    around: Neighbourhoods, samples: _Samples, radius: float, degree: int, laplacian: Laplacian | None, surface: float
) -> Gradient:
    """`surface` is the weight of the points on surfaces."""
    weights = np.nan_to_num((1 - (samples.cells / radius) ** 2).clip(min=0), nan=surface)
    if not weights.any():
        return Gradient(np.zeros(len(around.mesh.named)), math.inf, math.inf)
    used = _Samples._make(column[..., weights > 0] for column in samples)
    powers = [each for each in np.ndindex((degree + 1,) * len(around.mesh.named)) if sum(each) <= degree]
    value, error = _fit(around, used, weights[weights > 0], np.array(powers), laplacian)
    # Where the field vanishes, that around it is the measure.
    slope = max(np.linalg.norm(value), np.ptp(used.values) / (np.linalg.norm(np.ptp(used.points, axis=1)) or math.inf))
    return Gradient(value, error, error / float(slope) if slope else 0.0)


def fitted_gradient(around: Neighbourhoods, phi: np.ndarray, read: Reader, laplacian: Laplacian | None) -> Gradient:
    """At the one point of `around`, from that one of several fits whose residuals promise the least error."""
    samples, degree = _samples(around, phi, read), _DEGREE + bool(laplacian)
    terms = math.comb(degree + len(around.mesh.named), degree) * (1 if laplacian else 2)
    *radii, widest = (each for each in RADII if each <= around.planes[2].middle)
    ample = [*(each for each in radii if np.count_nonzero(samples.cells < each) >= terms), widest]
    fits = (_fit_within(around, samples, each, degree, laplacian, _SURFACE_WEIGHT) for each in ample)
    if around.is_in_thin_layer(0):
        return _fit_within(around, samples, RADII[0], _SMALL_DEGREE, laplacian, 1.0)._replace(doubt=math.inf)
    if (best := next(fits)).doubt > _BIASED:
        small = _fit_within(around, samples, _SMALL_RADIUS, _SMALL_DEGREE + bool(laplacian), laplacian, 1.0)
        return small._replace(doubt=best.doubt)
    for wider in fits:
        allowed = min(_AGREEMENT * best.error, 3 * best.error + _WIDEST_GAP * np.linalg.norm(best.value))
        if np.linalg.norm(wider.value - best.value) > allowed:
            break  # Lepski's rule: so wide a fit is biased, which its residuals understate
        best = min(best, wider, key=lambda each: each.error)
    return best
