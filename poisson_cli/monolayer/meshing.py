"""A film's mesh: planes on every interface, and steps that grow geometrically into the electrolyte."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from poisson_cli.mesh.grading import AxisPlan, MeshPlan, Stretch, cell_count, uniform_axis
from poisson_cli.problem.case import Case
from poisson_cli.problem.film import Layer, Monolayer
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import ELEMENTARY_CHARGE, UnitSystem
from poisson_cli.protocol import Meshing, Regularity

_GROWTH_PER_ANGSTROM = 0.16  # of each step in the electrolyte, per Å of spacing; it shrinks with h to keep second order
_MOST_PROBE_PLANES = 20
_DEBYE_LENGTHS = 12  # leaves about 1e-5 of the countercharge to the far face


@lru_cache(maxsize=4)
def _countercharge(film: Monolayer, units: UnitSystem) -> float:
    """A bound on the charge per area, over ε₀, with which the ions answer the electrode and the groups."""
    ions = Ions.of(film.electrolyte, units)
    oxidised = [
        group.electrons * ELEMENTARY_CHARGE / units.coulombs * (group.formal_potential is not None)
        for group in film.groups
    ]
    per_site = sum(
        group.share * max(abs(group.charge), abs(group.charge + more))
        for group, more in zip(film.groups, oxidised, strict=True)
    )
    charge, drive = per_site * film.site_density / units.epsilon0, abs(film.electrode_value)
    if not film.electrode_is_held:
        return charge + drive * units.per_surface_charge / units.epsilon0
    gap = sum((layer.top - layer.bottom) / layer.permittivity for layer in film.layers if layer.kind != "wet")
    bare = math.sqrt(2 * film.water_permittivity * float(ions.pressure(np.array([-drive, drive])).max()))
    return charge + (min(drive / gap, bare) if gap else bare)


def _screening_length(film: Monolayer, case: Case, ions: Ions) -> float:
    """The Debye length, or that in a wet layer if its counterions make it shorter."""
    if not film.has_salt:
        assert film.depth is not None
        return film.depth  # the potential falls all the way to the far face
    lengths = [ions.debye_length(film.water_permittivity)]
    for layer in film.wet_layers:
        counterions = abs(layer.density) / case.units.epsilon0 / ions.voltage_scale
        lengths.append(math.sqrt(layer.permittivity / (ions.screening + counterions)))
    return min(lengths)


def ion_layer_thickness(film: Monolayer, case: Case) -> float:
    """The screening length, or the Gouy–Chapman length where crowded ions make that shorter."""
    ions = Ions.of(film.electrolyte, case.units)
    debye, charge = _screening_length(film, case, ions), _countercharge(film, case.units)
    if ions.linear or not charge or not film.has_salt:
        return debye
    permittivity = next((layer.permittivity for layer in film.wet_layers), film.water_permittivity)
    smallest_ion = min(ion.size for ion in film.electrolyte.ions)
    return min(debye, max(2 * permittivity * ions.voltage_scale / charge, smallest_ion / 8))


def _depth(film: Monolayer, case: Case, ions: Ions) -> float:
    """From the Stern plane to the far face."""
    if film.depth:
        return film.depth
    wet = sum(abs(layer.density) * (layer.top - layer.bottom) for layer in film.wet_layers) / case.units.epsilon0
    most_charge = ions.per_molar * np.abs(ions.charges).min()
    packed = (_countercharge(film, case.units) + wet) * ions.molar_volumes.max() / most_charge
    reached = max([*film.heights, *(layer.top for layer in film.layers)]) - film.stern_plane
    depth = _DEBYE_LENGTHS * ions.debye_length(film.water_permittivity) + packed + max(0.0, reached)
    return max(depth, film.profile.z[-1] - film.stern_plane) if film.profile else depth


def _in_steps(scale: float, angstrom: float) -> float:
    """Rounded down to a power of √2, so that the points of a sweep mostly share a mesh."""
    return 1.25 * angstrom * 2 ** (math.floor(2 * math.log2(max(scale / angstrom, 1e-3) / 1.25) + 1e-9) / 2)


def _graded(layers: list[Layer], first_scale: float, edge_scale: float, growth: float) -> list[Stretch]:
    """Steps grow away from the Stern plane, and from the top of each wet layer on both its sides."""

    def stretch(start: float, end: float, scale: float, shrinks: bool = False) -> Stretch:
        return Stretch(end, cell_count(math.log1p((end - start) / scale), growth), scale, shrinks)

    stretches, scale = [], first_scale
    for _, bottom, top, *_ in layers[:-1]:
        widest = (top + bottom + edge_scale - scale) / 2  # where the steps from the two ends are alike
        if top - widest > edge_scale / 4:
            stretches += [stretch(bottom, widest, scale), stretch(widest, top, edge_scale, shrinks=True)]
        else:
            stretches.append(stretch(bottom, top, scale))
        scale = min(edge_scale, scale + top - bottom)
    return [*stretches, stretch(layers[-1].bottom, layers[-1].top, scale)]


def _monolayer_z(film: Monolayer, case: Case) -> AxisPlan:
    ions, angstrom, graded = Ions.of(film.electrolyte, case.units), case.units.angstrom, case.mesh.graded
    layers = film.layers_up_to(film.stern_plane + _depth(film, case, ions))
    edge_scale = _screening_length(film, case, ions) / 2
    first_scale = min(1.25 * angstrom, edge_scale, 2 * ion_layer_thickness(film, case))
    scales = _in_steps(first_scale, angstrom), _in_steps(edge_scale, angstrom)

    def uniform(layer: Layer, spacing: float) -> Stretch:
        thickness = layer.top - layer.bottom
        # Across a thin Stern layer the head groups' field is still steep where it meets the ions.
        share = min(max(thickness / (2 * angstrom), 0.5), 1.0) if graded and layer.kind == "stern" else 1.0
        return Stretch(layer.top, cell_count(thickness, spacing * share))

    def stretches(spacing: float) -> list[Stretch]:
        even = [uniform(layer, spacing) for layer in layers if not (graded and layer.kind == "wet")]
        growth = min(_GROWTH_PER_ANGSTROM * spacing / angstrom, 0.5)
        return even + (_graded(layers[len(even) :], *scales, growth) if graded else [])

    if "z" in case.mesh.spacing:
        return AxisPlan("z", 0.0, tuple(stretches(case.mesh.spacing["z"])))
    wanted, fine, coarse = case.mesh.cells["z"], 1e-12 * angstrom, layers[-1].top
    for _ in range(80):
        middle = math.sqrt(fine * coarse)
        fine, coarse = (middle, coarse) if sum(part.cells for part in stretches(middle)) > wanted else (fine, middle)
    *inner, last = stretches(coarse)
    if (rest := wanted - sum(part.cells for part in inner)) < 1:
        raise case.origin.error(
            "mesh.cells", f"{wanted} cells in z cannot hold the film, Stern layer and electrolyte; give more"
        )
    return AxisPlan("z", 0.0, (*inner, replace(last, cells=rest)))


def _plan(film: Monolayer, case: Case) -> MeshPlan:
    lateral = [
        uniform_axis(case.mesh, name, 0.0, length, True) for name, length in zip("xy", film.lattice.cell, strict=True)
    ]
    return MeshPlan((*([] if film.smeared else lateral), _monolayer_z(film, case)))


def _through(axis: AxisPlan, heights: Iterable[float], near: float) -> AxisPlan:
    """With planes at some heights, and the same map."""
    stretches, start = list[Stretch](), axis.start
    for stretch in axis.stretches:
        ends = [start, *sorted({z for z in heights if start + near < z < stretch.end - near}), stretch.end]
        origin, scale = (stretch.end if stretch.shrinks else start), stretch.scale
        for low, high in itertools.pairwise(ends):
            share, own = (high - low) / (stretch.end - start), None
            if scale is not None:
                own = scale + min(abs(low - origin), abs(high - origin))
                share = math.log1p((high - low) / own) / math.log1p((stretch.end - start) / scale)
            stretches.append(replace(stretch, end=high, cells=max(1, round(share * stretch.cells)), scale=own))
        start = stretch.end
    return replace(axis, stretches=tuple(stretches))


def film_meshing(film: Monolayer, case: Case) -> Meshing:
    if case.mesh.accuracy is None:
        return Meshing(_plan(film, case))
    angstrom, has_sites = case.units.angstrom, not film.smeared and film.has_charged_groups
    gaps = [abs(film.stern_plane - height) / 3 for height in film.heights if has_sites]
    lateral = min(film.site_density**-0.5 / 4, max(min(gaps, default=math.inf), angstrom / 2))
    spacing = {"x": lateral, "y": lateral, "z": min(lateral, angstrom)}
    *sides, z = _plan(film, replace(case, mesh=replace(case.mesh, spacing=spacing))).axes
    heights = [probe[-1] for probe in case.probes.values()][:_MOST_PROBE_PLANES]
    plan = MeshPlan((*sides, _through(z, heights, 1e-6 * angstrom)))
    points = [np.multiply(site, film.lattice.cell) for site in film.lattice.sites] + [
        probe[:2] for probe in case.probes.values()
    ]
    cells = np.array(points)[:, : len(sides)] * [axis.size / axis.stretches[0].end for axis in sides]
    is_fitted = len(heights) == len(case.probes) and np.allclose(cells, np.round(cells), rtol=0, atol=1e-6)
    return Meshing(
        plan,
        *(("sam", "its point charges") if has_sites else ("electrolyte", "its ion layer")),
        Regularity.SERIES if is_fitted else Regularity.NOISY,
    )
