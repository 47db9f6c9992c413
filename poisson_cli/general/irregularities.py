"""Features of a general case whose error is of first order, and changes irregularly with the spacing."""

import itertools
from collections.abc import Iterator

import numpy as np

from poisson_cli.discretise.dielectrics import permittivity_of
from poisson_cli.geometry.piecewise import evaluate, product
from poisson_cli.geometry.solids import BoxSolid, solids_of
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain, PointCharge, VolumeCharge
from poisson_cli.problem.errors import Finding, Note
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Ball, Box, Polygon, Shape

_CHECK = "check with `poisson converge`"
_SAMPLING_ERROR = 0.02
_MOST_SAMPLES = 3_000_000


def _off_nodes(axis: Axis, positions: tuple[float, ...]) -> bool:
    share = axis.locate(np.array(positions))[2]
    return bool(np.minimum(share, 1 - share).max() > 1e-6)


def _has_edge_off_mesh(shape: Shape, mesh: Mesh) -> bool:
    """Whether the shape may have a sharp edge between mesh lines.

    A cylinder's rims never follow the mesh, and a region may have any edge, so both always count.
    """
    axes = list(mesh.named.values())
    if len(axes) == 1 or isinstance(shape, Ball):
        return False
    if isinstance(shape, Box):
        bounded = [axis for axis in axes if axis.name in shape.spans and not _spans(shape, axis)]
        return len(bounded) > 1 and any(_off_nodes(axis, shape.spans[axis.name]) for axis in bounded)
    if isinstance(shape, Polygon):
        return any(map(_off_nodes, axes, zip(*shape.vertices, strict=True)))
    return True


def _spans(box: Box, axis: Axis) -> bool:
    """Whether a box covers the whole length of an axis."""
    low, high = box.spans[axis.name]
    return high - low >= axis.length if axis.periodic else low <= axis.closed[0] and high >= axis.closed[-1]


def _thin_plates(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    steps = {axis.name: axis.steps[0] for axis in mesh.named.values()}
    for number, conductor in enumerate(domain.conductors):
        box = conductor.shape
        is_thin = isinstance(box, Box) and any(high - low < steps[name] for name, (low, high) in box.spans.items())
        if is_thin and _has_edge_off_mesh(box, mesh):
            yield case.origin.finding(
                f"conductors.{number}",
                "the edges of this thin plate lie between mesh lines, which can shift its charge by several per "
                f"cent; choose a domain and spacing that put them on nodes, and {_CHECK}",
            )


def _in_cut_cells(domain: Domain, mesh: Mesh, points: list[tuple[float, ...]]) -> np.ndarray:
    """The indices of the points whose interpolation cell is crossed by a conductor's surface."""
    if not (points and domain.conductors):
        return np.zeros(0, np.intp)
    low, high = np.zeros((2, 3, len(points)))
    for index, axis in mesh.named.items():
        below, _, share = axis.locate(mesh.lifted(np.array(points))[index])
        # Just inside the cell, so that a surface on its side does not count. A point on a node reaches no other.
        low[index] = axis.closed[below] + axis.steps[below] * np.where(share % 1, 1e-6, share)
        high[index] = axis.closed[below] + axis.steps[below] * np.where(share % 1, 1 - 1e-6, share)
    cut = np.zeros(len(points), bool)
    for solid in (solid for each in domain.conductors for solid in solids_of(each.shape, mesh, grown=True)):
        near = np.flatnonzero(((solid.upper >= low.T) & (solid.lower <= high.T)).all(axis=1))
        corners = itertools.product(*zip(low[:, near], high[:, near], strict=True))
        inside = np.array([np.broadcast_to(solid.contains(corner), near.shape) for corner in corners])
        cut[near] |= ~inside.all(axis=0) & (isinstance(solid, BoxSolid) | inside.any(axis=0))
    return np.flatnonzero(cut)


def _points_beside_conductors(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    charges = {f"charges.{n}": item.position for n, item in enumerate(domain.charges) if isinstance(item, PointCharge)}
    probes = {f"probes.{name}": position for name, position in case.probes.items()}
    for points, most, harm in ((charges, 1, "puts part of its charge"), (probes, None, "reads the potential partly")):
        for number in _in_cut_cells(domain, mesh, list(points.values()))[:most]:
            message = f"a conductor's surface passes through its cell, so the mesh {harm} beyond that surface"
            yield case.origin.finding(list(points)[number], f"{message}; refine the mesh, or put it on a node")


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
            widths.append(axis.steps if between_nodes else axis.widths)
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
            yield case.origin.finding(key, f"{message}; refine the mesh, or give a uniform density in a shape")


def irregularity_warnings(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    yield from _thin_plates(case, domain, mesh)
    yield from _points_beside_conductors(case, domain, mesh)
    yield from _coarsely_sampled(case, domain, mesh)
    if any(solid.curved for solid in permittivity_of(domain, mesh).solids):
        yield Note(f"a field along a curved or slanted dielectric surface has an error of first order; {_CHECK}")


def converges_irregularly(case: Case, domain: Domain, mesh: Mesh, probe: str | None = None) -> bool:
    """Whether the mesh error is irregular for all results or, if `probe` is given, at least for that probe."""
    keys = [finding.key for finding in irregularity_warnings(case, domain, mesh)]
    return (
        any(not key.startswith("probes.") or key == f"probes.{probe}" for key in keys)
        or any(_has_edge_off_mesh(conductor.shape, mesh) for conductor in domain.conductors)
        or any(formula.comparisons() for _, formula in _charge_formulas(domain))
    )
