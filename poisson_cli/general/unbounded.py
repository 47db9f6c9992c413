"""The results of a general case that have no finite value, or no limit as the mesh is refined."""

import itertools

import numpy as np

from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.mesh.rectilinear import Mesh, product
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain, PointCharge
from poisson_cli.problem.formula import Formula


@np.errstate(all="ignore")
def faces_differ(domain: Domain, mesh: Mesh, one: str, other: str) -> bool:
    """Whether two held faces have different potentials where they meet."""
    nodes, sizes = mesh.thinned(), []
    values = [domain.boundaries[name].value for name in (one, other)]
    for name, value in zip((one, other), values, strict=True):
        index = mesh.index_of(name[0])
        on_face = [
            np.array(mesh.axes[index].span)[[-name.endswith("max")]] if n == index else each
            for n, each in enumerate(mesh.thinned())
        ]
        sizes.append(np.nanmax(np.abs(evaluate(value, mesh, product(on_face)))))
        nodes[index] = on_face[index]
    first, second = (evaluate(value, mesh, product(nodes)) for value in values)
    return bool((np.abs(first - second) > 1e-9 * max(sizes)).any())


@np.errstate(all="ignore")
def _jumps(domain: Domain, mesh: Mesh, name: str) -> bool:
    """Whether a face's potential has a step: a largest difference that does not fall with the spacing of samples."""
    value, normal = domain.boundaries[name].value, mesh.index_of(name[0])
    if not (isinstance(value, Formula) and value.comparisons()):
        return False

    def largest_difference(index: int, count: int) -> float:
        positions = [np.linspace(*axis.span, count if n == index else 21) for n, axis in enumerate(mesh.axes)]
        positions[normal] = positions[normal][[-name.endswith("max")]]
        values = evaluate(value, mesh, product(positions))
        return float(np.abs(np.diff(values, axis=index)).max(initial=0.0)) if values.ndim else 0.0

    return any(largest_difference(n, 1600) > 0.8 * largest_difference(n, 200) for n in mesh.named.keys() - {normal})


def _of_faces(domain: Domain, cut: CutMesh) -> dict[str, str]:
    found, mesh = dict[str, str](), cut.mesh
    for one, other in itertools.combinations(domain.faces("potential"), 2):
        for name, beside in ((one, other), (other, one)) if one[0] != other[0] else ():
            found |= {f"capacitance.{name}.{each}": f"{name} meets {beside}" for each in (name, beside)}
            if faces_differ(domain, mesh, one, other):
                found[f"charge.{name}"] = f"it meets {beside} at another potential"
                found |= dict.fromkeys(("action", "field_energy"), "faces meet at different potentials")
    for name in domain.faces("potential"):
        if _jumps(domain, mesh, name):
            found |= dict.fromkeys(("action", "field_energy"), f"the potential of {name} jumps")
    return found


def point_charges(domain: Domain) -> list[PointCharge]:
    """Those with an infinite field. On a single axis a point is a sheet, unless it is at r = 0."""
    points = [each for each in domain.charges if isinstance(each, PointCharge)]
    return points if len(domain.spans) > 1 else [each for each in points if domain.turns and not each.position[0]]


def _of_point_charges(case: Case, domain: Domain, cut: CutMesh) -> dict[str, str]:
    points = [each for each in point_charges(domain) if each.charge]
    if not points:
        return {}
    mesh, positions = cut.mesh, cut.mesh.folded(cut.mesh.lifted(np.array([each.position for each in points])))
    is_free = cut.metal.labels_at(positions) == 0
    for name in domain.faces("potential"):
        index = mesh.index_of(name[0])
        is_free &= positions[index] != mesh.axes[index].span[name.endswith("max")]
    signs, positions = {each.charge > 0 for each in itertools.compress(points, is_free)}, positions[:, is_free]
    found = {"potential_max" if sign else "potential_min": "it is on a point charge" for sign in signs}
    for name, probe in case.probes.items():
        if (
            (np.abs(mesh.folded(mesh.lifted(np.array([probe]))) - positions) <= 64 * mesh.slack[:, None])
            .all(axis=0)
            .any()
        ):
            found[f"probe.{name}"] = "it is on a point charge"
    return found | dict.fromkeys(("charge_energy", "action") if signs else (), "it holds the point charges' own energy")


def without_limit(case: Case, domain: Domain, mesh: Mesh) -> dict[str, str]:
    """Summary keys, each with the reason."""
    cut = CutMesh(domain, mesh.inner)
    return _of_faces(domain, cut) | _of_point_charges(case, domain, cut)
