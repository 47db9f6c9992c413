"""The conductance of each edge, g = ε · area / length.

Materials along an edge are in series, so ε is averaged harmonically there. Materials side by side are in parallel, so
ε is averaged arithmetically across the edge wherever a flat face splits its wall. A curved surface is followed on the
edge's own line alone, which leaves the flux along that surface to `surfaces`.
"""

import numpy as np

from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import across
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Origin


def conductances(cut: CutMesh, origin: Origin) -> tuple[Edges, float]:
    """The conductances, and the contrast max ε / min ε."""
    mesh = cut.mesh
    edges = []
    extremes = list[float]()
    for index, axis in enumerate(mesh.axes):
        if not axis.name:
            edges.append(np.zeros((1, 1, mesh.shape[2])))
            continue
        epsilon = _harmonic_means(cut, index)
        extremes += checked_range(epsilon, cut.domain, origin)
        factor = mesh.per_step(index)
        for other in across(index):  # integrate over the wall
            if cut.varies[other]:
                rule = cut.dielectric_cuts[index].rules[other]
                epsilon, _ = rule.integrate(epsilon, other, mesh.axes[other])
            else:
                factor = factor * mesh.widths(other)
        edges.append(_multiplied(epsilon, factor))
    return (edges[0], edges[1], edges[2]), max(extremes) / min(extremes)


def _harmonic_means(cut: CutMesh, index: int) -> np.ndarray:
    """The harmonic mean of ε over each step of each line along an axis."""
    axis = cut.mesh.axes[index]
    cuts = cut.dielectric_cuts[index]
    # Unless the axis is periodic, its last node has no edge ahead. One of zero length keeps the array's shape.
    ends = axis.closed if axis.periodic else np.append(axis.closed, axis.closed[-1])
    if not cut.varies[index]:
        return cut.permittivity.means(cuts.lines, cuts.crossings, ends[:2], harmonic=True)
    means = cut.permittivity.means(cuts.lines, cuts.crossings, ends, harmonic=True)
    if not axis.periodic:
        planes = np.moveaxis(means, index, 0)
        planes[-1] = planes[-2]
    return means


def _multiplied(values: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """A contiguous product. To save memory, it overwrites `values` if it fits there."""
    fits = np.broadcast_shapes(values.shape, factor.shape) == values.shape and values.flags.c_contiguous
    return np.multiply(values, factor, out=values if fits else None, order="C")


def checked_range(epsilon: np.ndarray, domain: Domain, origin: Origin) -> tuple[float, float]:
    """The lowest and highest of some permittivities. Any that is not finite and positive is refused."""
    lowest, highest = float(epsilon.min()), float(epsilon.max())
    if 0 < lowest <= highest < np.inf:
        return lowest, highest
    found = f"{lowest:g}" if lowest <= 0 else "a value that is not finite and positive"
    message = f"a permittivity formula gives {found} on the mesh; it must be finite and above 0 everywhere"
    raise origin.error(_key_of_first_formula(domain), message)


def _key_of_first_formula(domain: Domain) -> str:
    if isinstance(domain.permittivity, float):
        for number, dielectric in enumerate(domain.dielectrics):
            if not isinstance(dielectric.permittivity, float):
                return f"dielectrics.{number}.permittivity"
    return "permittivity"


def unit_conductances(mesh: Mesh, index: int, nodes: np.ndarray) -> np.ndarray:
    """Area / length of the edges along an axis that start at some nodes: their conductances for ε = 1."""
    factors = [axis.widths for axis in mesh.axes]
    factors[index] = mesh.axes[index].per_step
    i, j, k = np.unravel_index(nodes, mesh.shape)
    return factors[0][i] * factors[1][j] * factors[2][k]
