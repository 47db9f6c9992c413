"""The gradient at a point, from a polynomial through the nodes on its own side of every surface.

Away from curved surfaces the polynomial is a tensor product of Lagrange cubics. Beside one, the nodes' errors are of
second order but rough, so differences of them would be of first order. There a weighted least-squares fit takes in
enough nodes to smooth them. Its radius is chosen by Lepski's rule: it widens while the fits agree within their errors.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.readings.neighbourhoods import Neighbourhoods

CUBIC_REACH = 4  # in nodes
_ON_PLANE = 1e-3  # in cells; a point this near to a plane of nodes takes five planes, to keep the stencil symmetric

FIT_RADII = (3.0, 4.5, 6.5, 9.0, 13.0, 19.0)  # in cells
_DEGREE = 4  # and one more where the field equation helps to settle the terms
_SMALL_DEGREE = 2  # for a layer or a body of a few cells
_SMALL_RADIUS = 2.0
_SURFACE_REACH = 2.0  # in cells; points on surfaces are taken from within it

# Points on surfaces, and then a preference for a low degree, decide what the nodes of a thin layer leave open.
_SURFACE_WEIGHT = 1e-3
_RIDGE = 1e-7
_SINGULAR_CUTOFF = 1e-11

# Two fits agree if they differ by at most this many standard errors, and by at most three of them plus this share of
# the slope.
_AGREEMENT_ERRORS = 30.0
_AGREEMENT_SHARE = 0.05

# Limits on a fit's relative error.
_BIASED = 1.5e-3  # past this, a fit of lower degree does better
_ROUGH = 1e-2  # past this, neither is good

PotentialReader = Callable[[np.ndarray], np.ndarray]  # φ at points
Laplacian = Callable[[np.ndarray, np.ndarray], np.ndarray]  # ∇²φ at points, given φ there


def cubic_gradient(around: Neighbourhoods, point: int, phi: np.ndarray) -> np.ndarray | None:
    """∇φ along all three axes at one of the points of `around`. None if a curved surface or a corner is in the way."""
    if around.has_curved_surface[point]:
        return None
    # For each axis: the planes to use, and their weights for the value and the slope. These suit a padding axis.
    chosen = [np.zeros(1, np.intp)] * 3
    weights = [np.array([[1.0], [0.0]])] * 3
    for index in around.mesh.named:
        planes = around.planes[index]
        in_sight = around.planes_in_sight(point, index)
        if len(in_sight) < 2:
            return None
        distances = np.abs(planes.cells[point, in_sight])
        count = 5 if distances.min() < _ON_PLANE else 4
        chosen[index] = np.sort(in_sight[np.argsort(distances)[:count]])
        offsets = planes.positions[point, chosen[index]] - planes.positions[point, planes.middle]
        weights[index] = _lagrange_weights(offsets)
    if not around.reached[point][np.ix_(*chosen)].all():
        return None

    nodes = [around.planes[index].indices[point, chosen[index]] for index in range(3)]
    block = phi[np.ix_(*nodes)]
    # Entry (a, b, c) is the derivative of those orders along the three axes.
    derivatives = np.einsum("ai,bj,ck,ijk->abc", *weights, block - block.flat[0])
    return np.array([derivatives[1, 0, 0], derivatives[0, 1, 0], derivatives[0, 0, 1]])


def _lagrange_weights(offsets: np.ndarray) -> np.ndarray:
    """Two rows of weights on the values at some offsets: for their polynomial's value at zero, and for its slope."""
    scale = np.abs(offsets).max()
    coefficients = np.linalg.inv(np.vander(offsets / scale, increasing=True))
    return np.array([coefficients[0], coefficients[1] / scale])


class Gradient(NamedTuple):
    value: np.ndarray  # along the case's axes
    error: float  # the standard error
    relative_error: float  # the same, over the slope

    @property
    def is_rough(self) -> bool:
        return self.relative_error > _ROUGH


class _Samples(NamedTuple):
    """The data for the fits."""

    points: np.ndarray
    values: np.ndarray
    cells: np.ndarray  # the distance of a node from the point; NaN for a sample on a surface


def fitted_gradient(
    around: Neighbourhoods, phi: np.ndarray, read: PotentialReader, laplacian: Laplacian | None
) -> Gradient:
    """∇φ at the one point of `around`, from that one of several fits whose residuals promise the least error.

    With a `laplacian`, the polynomial must also fit the field equation at every sample.
    """
    samples = _samples(around, phi, read)

    def fit(radius: float, degree: int, surface_weight: float) -> Gradient:
        return _fit_within(around, samples, radius, degree, laplacian, surface_weight)

    if around.is_in_thin_layer(0):
        return fit(FIT_RADII[0], _SMALL_DEGREE, surface_weight=1.0)._replace(relative_error=math.inf)

    extra_degree = 1 if laplacian else 0
    degree = _DEGREE + extra_degree
    narrowest, *wider_radii = _usable_radii(around, samples, degree, has_equation=laplacian is not None)
    best = fit(narrowest, degree, _SURFACE_WEIGHT)
    if best.relative_error > _BIASED:
        small = fit(_SMALL_RADIUS, _SMALL_DEGREE + extra_degree, surface_weight=1.0)
        return small._replace(relative_error=best.relative_error)

    for radius in wider_radii:
        wider = fit(radius, degree, _SURFACE_WEIGHT)
        allowed = min(_AGREEMENT_ERRORS * best.error, 3 * best.error + _AGREEMENT_SHARE * np.linalg.norm(best.value))
        if np.linalg.norm(wider.value - best.value) > allowed:
            break  # so wide a fit is biased, which its residuals understate
        if wider.error < best.error:
            best = wider
    return best


def _samples(around: Neighbourhoods, phi: np.ndarray, read: PotentialReader) -> _Samples:
    """The nodes on the point's side, and then the points where that side meets a surface nearby."""
    x, y, z = around.planes
    is_node = x.is_node[0, :, None, None] & y.is_node[0, :, None] & z.is_node[0]
    i, j, k = np.nonzero(around.reached[0] & is_node)
    node_points = np.array([x.positions[0, i], y.positions[0, j], z.positions[0, k]])
    node_values = phi[x.indices[0, i], y.indices[0, j], z.indices[0, k]]
    node_cells = np.linalg.norm([x.cells[0, i], y.cells[0, j], z.cells[0, k]], axis=0)

    surface_points = around.surface_points(0, _SURFACE_REACH)
    surface_values = read(surface_points) if surface_points.size else np.zeros(0)
    return _Samples(
        points=np.hstack([node_points, surface_points]),
        values=np.append(node_values, surface_values),
        cells=np.append(node_cells, np.full(len(surface_values), np.nan)),
    )


def _usable_radii(around: Neighbourhoods, samples: _Samples, degree: int, has_equation: bool) -> list[float]:
    """The radii within the lattice that give two equations for each term of the polynomial, and always the widest."""
    terms = math.comb(degree + len(around.mesh.named), degree)
    nodes_needed = terms if has_equation else 2 * terms
    reach = around.planes[2].middle
    *narrower, widest = [radius for radius in FIT_RADII if radius <= reach]
    ample = [radius for radius in narrower if np.count_nonzero(samples.cells < radius) >= nodes_needed]
    return [*ample, widest]


def _fit_within(
    around: Neighbourhoods,
    samples: _Samples,
    radius: float,
    degree: int,
    laplacian: Laplacian | None,
    surface_weight: float,
) -> Gradient:
    """A fit in which the weight of a node falls as 1 − (distance / radius)²."""
    dimension = len(around.mesh.named)
    node_weights = (1 - (samples.cells / radius) ** 2).clip(min=0)
    weights = np.where(np.isnan(samples.cells), surface_weight, node_weights)
    if not weights.any():
        return Gradient(np.zeros(dimension), math.inf, math.inf)
    used = _Samples._make(column[..., weights > 0] for column in samples)
    basis = _Monomials(around, used.points, degree)
    gradient, error = _least_squares(basis, used, weights[weights > 0], laplacian)

    # Where the field vanishes, the error is judged against the mean slope over the samples.
    extent = np.linalg.norm(np.ptp(used.points, axis=1))
    mean_slope = np.ptp(used.values) / extent if extent else 0.0
    slope = float(max(np.linalg.norm(gradient), mean_slope))
    return Gradient(gradient, error, error / slope if slope else 0.0)


class _Monomials:
    """The monomials up to a total degree in the offsets of some samples from the point.

    Each offset is divided by the largest along its axis. Results have a row for each sample and a column for each
    monomial. Here `axis` counts the case's own axes alone.
    """

    def __init__(self, around: Neighbourhoods, points: np.ndarray, degree: int) -> None:
        named = around.mesh.named
        planes = [around.planes[index] for index in named]
        all_powers = np.ndindex((degree + 1,) * len(named))
        self.powers = np.array([powers for powers in all_powers if sum(powers) <= degree])  # a row for each monomial

        coordinates = points[list(named)]
        centre = np.array([each.positions[0, each.middle] for each in planes])
        offsets = coordinates - centre[:, None]
        least_scales = [1e-6 * each.step[0] for each in planes]  # in case all the samples lie in one plane
        self.scales = np.maximum(np.abs(offsets).max(axis=1), least_scales)
        self._offset_powers = (offsets / self.scales[:, None])[:, :, None] ** np.arange(degree + 1)

        # Only the first axis can be a radius.
        self._turns = next(iter(named.values())).turns
        self._radii = coordinates[0]

    def linear_terms(self) -> list[int]:
        """The column of the offset along each axis."""
        powers = self.powers.tolist()
        return [powers.index(unit) for unit in np.eye(len(self.scales), dtype=int).tolist()]

    def values(self) -> np.ndarray:
        return self.derivatives(axis=0, order=0)

    def derivatives(self, axis: int, order: int) -> np.ndarray:
        factors = [table[:, powers] for table, powers in zip(self._offset_powers, self.powers.T, strict=True)]
        powers = self.powers[:, axis]
        falling_factorial = np.prod([powers - lowered for lowered in range(order)], axis=0)
        coefficients = falling_factorial / self.scales[axis] ** order
        factors[axis] = self._offset_powers[axis][:, (powers - order).clip(min=0)] * coefficients
        return np.prod(factors, axis=0)

    def laplacians(self) -> tuple[np.ndarray, np.ndarray]:
        """∇² times a factor for each sample, and those factors. They keep (1/r) ∂/∂r finite on an axis of symmetry."""
        cartesian = np.sum([self.derivatives(axis, 2) for axis in range(len(self.scales))], axis=0)
        if not self._turns:
            return cartesian, np.ones(len(cartesian))
        radii = self._radii[:, None]
        softened_radii = radii + self.scales[0] / 4
        laplacians = (cartesian * radii + self._turns * self.derivatives(0, 1)) / softened_radii
        return laplacians, (radii / softened_radii)[:, 0]


def _least_squares(
    basis: _Monomials, samples: _Samples, weights: np.ndarray, laplacian: Laplacian | None
) -> tuple[np.ndarray, float]:
    """The gradient of the best polynomial along the case's axes, and its standard error."""
    value_rows = basis.values() * weights[:, None]
    values = (samples.values - samples.values[0]) * weights
    blocks = [value_rows]
    targets = values
    if laplacian:
        laplacians, factors = basis.laplacians()
        equation_weights = weights * basis.scales.min() ** 2
        blocks.append(laplacians * equation_weights[:, None])
        targets = np.append(values, laplacian(samples.points, samples.values) * factors * equation_weights)

    # Tikhonov regularisation of the terms above the linear ones. The targets of its rows are zero.
    ridge = np.diag(np.where(basis.powers.sum(axis=1) > 1, _RIDGE, 0.0))
    inverse = np.linalg.pinv(np.vstack([*blocks, ridge]), _SINGULAR_CUTOFF)[:, : len(targets)]
    gradient_rows = inverse[basis.linear_terms()] / basis.scales[:, None]

    # The scatter of the values about the fit, carried through to the gradient. Each block settles its share of terms.
    degrees_of_freedom = max(len(values) - len(basis.powers) / len(blocks), 1)
    residuals = values - value_rows @ (inverse @ targets)
    scatter = np.linalg.norm(residuals) / math.sqrt(degrees_of_freedom)
    error = scatter * np.linalg.norm(gradient_rows[:, : len(values)])
    return gradient_rows @ targets, float(error)
