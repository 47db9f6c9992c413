"""Features of a general case whose error is of first order, and changes irregularly with the spacing."""

from collections.abc import Iterator

import numpy as np

from poisson_cli.general.shape_checks import narrow_shapes, thin_layers
from poisson_cli.geometry.cut_mesh import CutMesh, cut_edges
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.geometry.quadrature import QuadratureRule
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Axis, Mesh, product
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain, VolumeCharge
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Ball, Box, Shape

_CHECK = "check with `poisson converge`"
_SAMPLING_ERROR = 0.02
_MOST_SAMPLES = 3_000_000
_NEARLY_PARALLEL = 0.95  # the cosine between two facets whose edge does no harm


def _off_nodes(axis: Axis, positions: tuple[float, ...]) -> bool:
    share = axis.locate(np.array(positions))[2]
    return bool(np.minimum(share, 1 - share).max() > 1e-6)


def _has_edge_off_mesh(shape: Shape, mesh: Mesh) -> bool:
    """Whether two facets of the shape meet in one cell, other than flat ones that lie on nodes."""
    if len(mesh.named) == 1 or isinstance(shape, Ball):
        return False
    scene = Scene(mesh, [shape], grown=True)
    rules = [QuadratureRule(axis.nodes, axis.widths, np.arange(axis.size)) for axis in mesh.axes]
    nodes, facets, normals, is_off = [], [], [], []
    for index, cuts in cut_edges(scene, rules).items():
        chosen, points, lower = cuts.located(mesh)
        facet, share = cuts.crossings.facet[chosen], mesh.axes[index].locate(points[index])[2]
        for ends in (lower, mesh.beside(lower, index, 1)):
            for each in (ends, *(mesh.beside(ends, other, 1) for other in mesh.named)):
                nodes.append(each)
                facets.append(scene.originals[facet])
                normals.append(scene.distances(facet, points)[1])
                is_off.append(scene.curved[facet] | (np.minimum(share, 1 - share) > 1e-6))
    node, facet, normal, off = (np.concatenate(each, axis=-1) for each in (nodes, facets, normals, is_off))
    order = np.lexsort((facet, node))
    one, other = order[:-1], order[1:]
    at_angle = np.abs(np.einsum("in,in->n", normal[:, one], normal[:, other])) < _NEARLY_PARALLEL
    return bool(((node[one] == node[other]) & (facet[one] != facet[other]) & at_angle & (off[one] | off[other])).any())


def _spans(box: Box, axis: Axis) -> bool:
    """Whether a box covers the whole length of an axis."""
    low, high = box.spans[axis.name]
    return high - low >= axis.length if axis.periodic else low <= axis.closed[0] and high >= axis.closed[-1]


def _thin_plates(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    for number, conductor in enumerate(domain.conductors):
        box = conductor.shape.parts().whole
        if not isinstance(box, Box):
            continue
        bounded = [axis for axis in mesh.named.values() if axis.name in box.spans and not _spans(box, axis)]
        thin = [axis for axis in bounded if _is_thin(axis, *box.spans[axis.name])]
        if thin and any(_off_nodes(axis, box.spans[axis.name]) for axis in bounded if axis not in thin):
            yield case.origin.mesh_warning(
                f"conductors.{number}",
                "the edges of this thin plate lie between mesh lines, which can shift its charge by several per "
                f"cent; choose a domain and spacing that put them on nodes, and {_CHECK}",
            )


def _is_thin(axis: Axis, low: float, high: float) -> bool:
    return bool(high - low < axis.steps[axis.locate(np.array([low]))[0][0]] * (1 - 1e-6))


def _charge_formulas(domain: Domain) -> Iterator[tuple[str, Formula]]:
    for number, item in enumerate(domain.charges):
        if isinstance(item, VolumeCharge) and isinstance(item.density, Formula):
            yield f"charges.{number}", item.density
    for name, face in domain.boundaries.items():
        if face.kind == "surface_charge" and isinstance(face.value, Formula):
            yield f"boundaries.{name}", face.value


def _sampled_magnitude(formula: Formula, mesh: Mesh, face: str, between_nodes: bool) -> float:
    """∫ |formula| over the domain or one `face`: by the midpoint rule if `between_nodes`, else the trapezoidal rule."""
    positions, widths = [], []
    for axis in mesh.axes:
        if axis.name and face.startswith(axis.name):
            positions.append(axis.closed[[0 if face.endswith("min") else -1]])
            widths.append(np.ones(1))
        else:
            positions.append(axis.closed[:-1] + axis.steps / 2 if between_nodes else axis.nodes)
            widths.append(axis.measure(axis.closed[:-1], axis.closed[1:]) if between_nodes else axis.widths)
    values = np.broadcast_to(np.abs(evaluate(formula, mesh, product(positions))), [len(each) for each in widths])
    return float(widths[0] @ (values @ widths[2]) @ widths[1])


@np.errstate(all="ignore")
def _coarsely_sampled(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    for key, formula in _charge_formulas(domain) if mesh.size <= _MOST_SAMPLES else ():
        face = key.partition("boundaries.")[2]
        at_nodes, between = (_sampled_magnitude(formula, mesh, face, shifted) for shifted in (False, True))
        if abs(at_nodes - between) > _SAMPLING_ERROR * max(at_nodes, between):
            share = abs(at_nodes - between) / max(at_nodes, between)
            message = f"the formula is sampled at the nodes, and half a cell away its total differs by {share:.0%}"
            yield case.origin.mesh_warning(key, f"{message}; refine the mesh, or give a uniform density in a shape")


def irregularity_warnings(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    yield from _thin_plates(case, domain, mesh)
    yield from _coarsely_sampled(case, domain, mesh)


def converges_irregularly(case: Case, domain: Domain, mesh: Mesh) -> bool:
    return (
        any(irregularity_warnings(case, domain, mesh))
        or any(formula.comparisons() for _, formula in _charge_formulas(domain))
        or any(_has_edge_off_mesh(conductor.shape, mesh) for conductor in domain.conductors)
        or bool(narrow_shapes(domain, mesh) or thin_layers(CutMesh(domain, mesh)))
    )
