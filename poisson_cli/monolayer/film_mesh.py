"""A film's mesh: planes on every interface, and steps that grow geometrically into the electrolyte."""

import math

import numpy as np

from poisson_cli.mesh.grading import AxisPlan, MeshPlan, Stretch, cell_count, uniform_axis
from poisson_cli.problem.case import Case
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import Ions

_GROWTH_PER_ANGSTROM = 0.16  # of each step in the electrolyte, per Å of spacing; it shrinks with h to keep second order

_DEBYE_LENGTHS = 12  # leaves about 1e-5 of the countercharge to the far face


def _countercharge(film: Monolayer, case: Case, ions: Ions) -> float:
    """A bound on the ions' charge per area, over ε₀."""
    units, (width, length) = case.units, film.lattice.cell
    charge = abs(film.charge) * len(film.lattice.sites) / (width * length) / units.epsilon0
    assert isinstance(film.electrode.value, float)
    drive = abs(film.electrode.value)
    if film.electrode.kind == "surface_charge":
        return charge + drive * units.per_surface_charge / units.epsilon0
    gap = film.thickness / film.film_permittivity + film.stern_thickness / film.stern_permittivity
    bare = math.sqrt(2 * film.water_permittivity * float(ions.pressure(np.array([-drive, drive])).max()))
    return charge + (min(drive / gap, bare) if gap else bare)


def ion_layer_thickness(film: Monolayer, case: Case) -> float:
    """The Debye length, or the Gouy–Chapman length where crowded ions make that shorter."""
    ions = Ions.of(film.electrolyte, case.units)
    debye, charge = ions.debye_length(film.water_permittivity), _countercharge(film, case, ions)
    if ions.linear or not charge:
        return debye
    return min(
        debye, max(2 * film.water_permittivity * ions.voltage_scale / charge, (film.electrolyte.ion_size or 0.0) / 8)
    )


def _electrolyte_lengths(film: Monolayer, case: Case) -> tuple[float, float]:
    """Its depth, and the length on which the potential changes where it begins."""
    ions, angstrom = Ions.of(film.electrolyte, case.units), case.units.angstrom
    debye, charge = ions.debye_length(film.water_permittivity), _countercharge(film, case, ions)
    packed = charge * ions.molar_volume / (ions.per_molar * np.abs(ions.charges).min())
    depth = _DEBYE_LENGTHS * debye + packed + max(0.0, film.charge_offset - film.stern_thickness)
    if film.profile:
        depth = max(depth, film.profile.z[-1] - film.thickness - film.stern_thickness)
    scale = max(min(1.25 * angstrom, debye / 2, 2 * ion_layer_thickness(film, case)), 1e-3 * angstrom)
    # In steps, so that the points of a sweep mostly share a mesh.
    return film.depth or depth, 1.25 * angstrom * 2 ** (math.floor(2 * math.log2(scale / (1.25 * angstrom)) + 1e-9) / 2)


def _monolayer_z(film: Monolayer, case: Case) -> AxisPlan:
    depth, scale = _electrolyte_lengths(film, case)
    stern_plane = film.thickness + film.stern_thickness
    # Across a thin Stern layer the head groups' field is still steep where it meets the ions.
    stern_share = min(max(film.stern_thickness / (2 * case.units.angstrom), 0.5), 1.0) if case.mesh.graded else 1.0

    def stretches(spacing: float) -> list[Stretch]:
        dry = [Stretch(film.thickness, cell_count(film.thickness, spacing))] if film.thickness else []
        if film.stern_thickness:
            dry.append(Stretch(stern_plane, cell_count(film.stern_thickness, spacing * stern_share)))
        if not case.mesh.graded:
            return [*dry, Stretch(stern_plane + depth, cell_count(depth, spacing))]
        growth = min(_GROWTH_PER_ANGSTROM * spacing / case.units.angstrom, 0.5)
        return [*dry, Stretch(stern_plane + depth, cell_count(math.log1p(depth / scale), growth), scale)]

    if "z" in case.mesh.spacing:
        return AxisPlan("z", 0.0, tuple(stretches(case.mesh.spacing["z"])))
    wanted, fine, coarse = case.mesh.cells["z"], 1e-12 * case.units.angstrom, stern_plane + depth
    for _ in range(80):
        middle = math.sqrt(fine * coarse)
        fine, coarse = (middle, coarse) if sum(part.cells for part in stretches(middle)) > wanted else (fine, middle)
    *dry, wet = stretches(coarse)
    if (rest := wanted - sum(part.cells for part in dry)) < 1:
        raise case.origin.error(
            "mesh.cells", f"{wanted} cells in z cannot hold the film, Stern layer and electrolyte; give more"
        )
    return AxisPlan("z", 0.0, (*dry, Stretch(wet.end, rest, wet.scale)))


def plan_film_mesh(film: Monolayer, case: Case) -> MeshPlan:
    lateral = [
        uniform_axis(case.mesh, name, 0.0, length, True) for name, length in zip("xy", film.lattice.cell, strict=True)
    ]
    return MeshPlan((*([] if film.smeared else lateral), _monolayer_z(film, case)))
