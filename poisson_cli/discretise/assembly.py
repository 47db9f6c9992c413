"""A general problem on a mesh to a System."""

from collections.abc import Sequence

import numpy as np

from poisson_cli.discretise.conductors import Conductors
from poisson_cli.discretise.dielectrics import checked_range, conductances, expanded_weights, node_permittivity
from poisson_cli.discretise.faces import Face, add_face_charges, faces_of
from poisson_cli.discretise.ion_volumes import ion_volumes
from poisson_cli.discretise.open_faces import FarField
from poisson_cli.discretise.sources.deposit import Deposit
from poisson_cli.discretise.sources.sheets import ChargedSheet, sheets_of
from poisson_cli.discretise.surface_flux import surface_term
from poisson_cli.discretise.system import Coefficients, Edges, Electrode, System
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.grading import MOST_COMPUTED_MODES
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.domain import Domain, VolumeCharge
from poisson_cli.problem.errors import CaseError, CoarseMeshError, Finding, Origin
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Box, Difference, Region
from poisson_cli.problem.unit_systems import UnitSystem

# The net charge, over the sum of all magnitudes, that rounding or the sampling of a formula may leave.
_ROUNDING, _SAMPLING = 1e-9, 2e-3


def _free_nodes(mesh: Mesh, faces: list[Face]) -> np.ndarray:
    held = [face for face in faces if face.held]
    free = np.ones(
        [
            size if index == 2 or any(face.axis == index for face in held) else 1
            for index, size in enumerate(mesh.shape)
        ],
        bool,
    )
    for face in held:
        free[face.part] = False
    return free


def _face_electrode(face: Face, origin: Origin) -> Electrode:
    nodes = face.nodes
    return Electrode(face.name, nodes.ravel(), np.broadcast_to(face.values(origin), nodes.shape).ravel(), face.axis)


def _with_face_charges(
    charge: RowField, cut: CutMesh, far: FarField, units: UnitSystem, origin: Origin, epsilon: np.ndarray | None
) -> tuple[RowField, list[Finding]]:
    """From the domain's charges to the whole mesh's. A charged face goes on outward if anything can balance that."""
    mesh, margins = cut.mesh, [axis.margins for axis in cut.mesh.axes]
    charged = cut.domain.faces("surface_charge")
    if not (endless := list(filter(far.passes, charged))) or far.can_screen():
        return add_face_charges(
            charge.padded(margins), list(faces_of(cut.domain, mesh, far)), units, origin, epsilon
        ), []
    epsilon = None if epsilon is None else np.broadcast_to(epsilon, mesh.shape)[mesh.window]
    charge = add_face_charges(charge, list(faces_of(cut.domain, mesh.inner, far)), units, origin, epsilon)
    message = "with no ions or electrode to balance it, this face's charge stops at the open faces"
    return charge.padded(margins), [origin.note(f"boundaries.{name}", message) for name in endless]


def _neutralised(
    charge: RowField,
    carried: list[float],
    domain: Domain,
    mesh: Mesh,
    units: UnitSystem,
    origin: Origin,
    warnings: list[Finding],
) -> RowField:
    """`carried` are the charges of floating conductors."""
    net, magnitude = charge.total() + sum(carried), charge.magnitude() + sum(map(abs, carried))
    if carried and not magnitude:
        message = (
            "every conductor floats with no charge, and nothing fixes a potential; hold a face or a conductor at one"
        )
        raise origin.error("conductors", message)
    values = [item.density for item in domain.charges if isinstance(item, VolumeCharge)]
    is_sampled = any(
        isinstance(value, Formula) for value in (*values, *(face.value for face in domain.boundaries.values()))
    )
    amount = _charge_text(net, mesh, units)
    if abs(net) > (_SAMPLING if is_sampled else _ROUNDING) * magnitude:
        why = " (space that is open in fewer than three directions takes no flux)" * bool(domain.faces("open"))
        finding = origin.finding(
            "conductors" if carried else "charges" if domain.charges else "boundaries",
            f"the net charge is {amount} and nothing can balance it{why}; make the charges neutral, hold a face or "
            "conductor at a potential, or add an electrolyte",
        )
        coarseness = max(axis.steps.max() / axis.length for axis in mesh.inner.named.values())
        raise (CoarseMeshError if is_sampled and abs(net) < coarseness**2 * magnitude else CaseError)(finding)
    if abs(net) > _ROUNDING * magnitude:
        warnings.append(
            origin.finding(
                "charges", f"sampling leaves a net charge of {amount}, which a uniform background now cancels"
            )
        )
    return charge.plus(mesh.volumes() * (-net / np.prod([axis.widths.sum() for axis in mesh.axes]))) if net else charge


def _refuse_unbalanced_ions(
    charge: RowField, carried: list[float], ions: Ions, room: float, mesh: Mesh, units: UnitSystem, origin: Origin
) -> None:
    """With no fixed potential, the ions alone must cancel the fixed charge."""
    needed, (lowest, highest) = -charge.total() - sum(carried), (room * density for density in ions.density_range())
    needed *= abs(needed) > _ROUNDING * charge.magnitude()
    if lowest < needed < highest:
        return
    fixed, most = (_charge_text(each, mesh, units) for each in (0.0 - needed, highest if needed > 0 else lowest))
    if ions.of_one_sign and needed * ions.charges[0] <= 0:
        reason = "ions of one sign need a net fixed charge of the other sign; add ions of both signs"
    else:
        reason = f"ions of this size can hold {most} at most in the room that they have; use smaller ions, more room"
    raise origin.error(
        "electrolyte", f"there is no solution: the fixed charge is {fixed}, and {reason}, or hold a face at a potential"
    )


def _refuse_endless_floating(domain: Domain, far: FarField, origin: Origin) -> None:
    for number, conductor in enumerate(domain.conductors):
        if conductor.floats and domain.dimension > 1 and any(conductor.name in group for group in far.electrodes):
            message = f"conductor {conductor.name!r} meets an open face and so goes on for ever, with no total charge"
            raise origin.error(f"conductors.{number}", f"{message}; enlarge the domain, or give it a potential")


def _charge_text(charge: float, mesh: Mesh, units: UnitSystem) -> str:
    if mesh.dimension == 1 and units.charge:
        return f"{charge * units.epsilon0 / units.per_surface_charge:.3g} C/m²"
    return f"{charge * units.epsilon0:.4g} {units.per_length(units.charge, 3 - mesh.dimension)}".strip()


def _full(edges: Edges, mesh: Mesh) -> Edges:
    x, y, z = (
        np.broadcast_to(g, mesh.shape).copy() if axis.name and g.shape != mesh.shape else g
        for g, axis in zip(edges, mesh.axes, strict=True)
    )
    return x, y, z


def assemble(
    cut: CutMesh,
    units: UnitSystem,
    origin: Origin,
    expanded: bool = False,
    sheets: Sequence[ChargedSheet] | None = None,
    along_surfaces: bool = True,
    apart: bool = False,
) -> System:
    """`apart` is for results that tell conductors at one potential apart."""
    domain, mesh = cut.domain, cut.mesh
    faces = list(faces_of(domain, mesh, far := FarField(cut)))
    edges, contrast = conductances(cut, origin)
    epsilon = node_permittivity(cut) if expanded else None
    if epsilon is not None:
        lowest, highest = checked_range(epsilon, domain, origin)
        epsilon = None if lowest == highest and contrast == 1 else epsilon  # the two schemes are then the same
    sheets = sheets_of(cut.inner, units, origin) if sheets is None else sheets
    deposit = Deposit(cut.inner, sheets, units, origin, multilinear=epsilon is not None)
    charge, warnings = _with_face_charges(deposit.field, cut, far, units, origin, epsilon)
    warnings += deposit.warnings
    ions = Ions.of(domain.electrolyte, units) if domain.electrolyte else None
    volume = ion_volumes(cut, edges) if ions else None
    surface = surface_term(cut, edges, sheets) if epsilon is None and along_surfaces else None
    if volume is not None and not volume.any():
        raise origin.error(
            "electrolyte",
            "the excluded regions and conductors leave no room for ions; shrink them or remove the electrolyte",
        )
    electrodes = [_face_electrode(face, origin) for face in faces if face.held]
    free = _free_nodes(mesh, faces)
    weights = expanded_weights(epsilon, mesh) if epsilon is not None else ()
    if any((array < 0).any() for side in weights for array in side):
        warnings.append(
            origin.finding(
                "solver.scheme",
                "the expanded scheme has negative weights where ε jumps, "
                "and converges to a wrong answer at any spacing; use scheme: flux",
            )
        )
    contacts = set[frozenset[str]]()
    if domain.conductors:
        _refuse_endless_floating(domain, far, origin)
        edges, conductors = _full(edges, mesh), Conductors(cut, origin, apart)
        for face, electrode in zip([face for face in faces if face.held], electrodes, strict=True):
            if face.boundary.kind == "potential":
                conductors.refuse_short_circuit(face, electrode)
        for index in mesh.named:
            conductors.cut_edges(index, [edges[index], *(side[index] for side in weights)])
        electrodes += conductors.electrodes(deposit.absorbed, units.epsilon0)
        warnings += conductors.warnings
        free, contacts = free & (conductors.owners == 0), conductors.contacts
    carried = [each.charge + each.absorbed for each in electrodes if each.charge is not None]
    is_anchored = len(carried) < len(electrodes)
    if not is_anchored and not ions:
        if weights:
            raise origin.error(
                "solver.scheme",
                "the expanded scheme does not conserve charge, so it needs a fixed potential somewhere; "
                "use scheme: flux",
            )
        charge = _neutralised(charge, carried, domain, mesh, units, origin, warnings)
    elif not is_anchored and ions and volume is not None:
        _refuse_unbalanced_ions(
            charge, carried, ions, float(np.broadcast_to(volume, mesh.shape).sum()), mesh, units, origin
        )
    unsymmetric = None
    if weights:
        # A fixed node has no equation. Its edges measure its charge, which the flux scheme does to second order.
        up = [np.where(free, weight, g) for weight, g in zip(weights[0], edges, strict=True)]
        down = [np.where(np.roll(free, -1, index), weights[1][index], edges[index]) for index in range(3)]
        unsymmetric = (up[0], up[1], up[2]), (down[0], down[1], down[2])
    coefficients = Coefficients(edges, free, volume, unsymmetric, surface)
    layered = is_layered(domain) and all(axis.is_plain or axis.size <= MOST_COMPUTED_MODES for axis in mesh.axes[:2])
    return System(
        mesh, coefficients, charge, tuple(electrodes), ions, layered, contrast, tuple(warnings), frozenset(contacts)
    )


def is_layered(domain: Domain) -> bool:
    """Whether the materials vary along the last axis alone, as `fft` needs."""
    lateral = list(domain.spans)[:-1]

    def uniform(item: object) -> bool:
        if isinstance(item, Difference):
            return all(map(uniform, (item.whole, *item.holes)))
        if isinstance(item, Region):
            item = item.formula
        if isinstance(item, Formula):
            return item.variables.isdisjoint(lateral)
        if isinstance(item, Box):
            return all(
                item.spans[name][0] <= domain.spans[name][0] and item.spans[name][1] >= domain.spans[name][1]
                for name in lateral
                if name in item.spans
            )
        return isinstance(item, float | int)

    parts = [domain.permittivity, *(part for item in domain.dielectrics for part in (item.shape, item.permittivity))]
    excluded = domain.electrolyte.exclude if domain.electrolyte else ()
    return not lateral or (not domain.conductors and all(map(uniform, [*parts, *excluded])))
