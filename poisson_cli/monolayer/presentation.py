"""How a film's results are shown: in the units and words of electrochemistry, and on a picture of its layers."""

import math

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.general_form import as_domain, stored_charges
from poisson_cli.presentation import Band, Couple, Description, Framing, Markings, Presentation, Stack
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.shapes import Interval
from poisson_cli.problem.unit_systems import AVOGADRO
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key

_SHOWN_UNITS = {
    "F/m²": ("µF/cm²", 100.0),
    "C/m²": ("µC/cm²", 100.0),
    "V/Å": ("MV/cm", 100.0),
    "V/m": ("MV/cm", 1e-8),
    "A": ("µA", 1e6),
}
_INPUT_SCALES = {
    "V": "0.1 V",
    "m": "1 Å",
    "C": "1 e",
    "C/m²": "0.01 C/m2",
    "C/m³": "0.1 M",
    "Ω": "100 Ω",
    "L/mol": "1 L/mol",
}
_LAYER_NAMES = {"film": "film", "stern": "Stern layer", "wet": "wet layer"}
_ABOVE_HEADS = 1.5  # Å, about where an ion touches a head group
_LEAST_DRY_HEIGHT = 5  # Å
_SITES_ACROSS = 4  # a map from above
_DEBYE_LENGTHS = 5  # in which the ions fade


def describe_film(case: Case, film: Monolayer) -> Description:
    of_groups = (catalogue.HEAD_PLANE_POTENTIAL(), catalogue.SITE_POTENTIAL(), catalogue.IONISED_FRACTION())
    labels = {
        catalogue.IONISED_FRACTION(group.name): f"oxidised fraction of {group.name}".removesuffix(" of ")
        for group in film.groups
        if group.is_couple
    }
    moles_of_sites = film.site_density / case.units.metres**2 / AVOGADRO
    has_rates = any(group.kinetics for group in film.groups)
    return Description(
        keys=(*catalogue.FILM.keys_of(case, film), *catalogue.COMMON.keys_of(case, film)),
        units=case.units,
        space_dimension=1 if film.smeared else 3,
        uninformative=frozenset(() if film.has_charged_groups else of_groups),
        mesh_dependent=frozenset([catalogue.POTENTIAL_MIN(), catalogue.POTENTIAL_MAX()]),  # on the point charges
        labels=labels,
        shown_units=_SHOWN_UNITS,
        scan_keys=("electrode.potential", "electrolyte.pH"),
        input_scales=_INPUT_SCALES,
        couples=tuple(
            Couple(group.electrons, group.share * moles_of_sites) for group in film.groups if group.is_couple
        ),
        depends_on_time=has_rates or film.cell.resistance > 0 or film.cell.leak < math.inf,
    )


def present_film(case: Case, film: Monolayer, mesh: Mesh, summary: Summary) -> Presentation:
    charges = stored_charges(film, summary)
    remarks = _remarks_on_the_scale(film)
    if film.seeks_half_wave:
        remarks[catalogue.ELECTRODE_POTENTIAL()] = f"of half oxidation, {remarks[catalogue.ELECTRODE_POTENTIAL()]}"
        half_wave = catalogue.ELECTRODE_POTENTIAL().value_in(summary)
        film = film if half_wave is None else film.at_potential(half_wave)
    was_scanned = catalogue.STATUS().value_in(summary) in ("converged", "completed", "accuracy-limit")
    for peak in catalogue.PEAKS:
        if was_scanned and peak().value_in(summary) is None:
            remarks[peak()] = "the scan does not show it"
    remarks[catalogue.FROZEN_CAPACITANCE()] = "as a fast measurement sees it"
    remarks[catalogue.PH()] = "of half ionisation"
    if any(group.pka is not None for group in film.groups) and catalogue.APPARENT_PKA().text not in summary:
        remarks[catalogue.IONISED_FRACTION()] = "stored by release 1.0.0, whose model is now sam.ionisation: fractional"
    extremes = {catalogue.POTENTIAL_MIN(): charges.min() < 0, catalogue.POTENTIAL_MAX(): charges.max() > 0}
    for extreme, has_charge_of_that_sign in extremes.items():
        if has_charge_of_that_sign and not film.smeared and _is_off_the_electrode(film, extreme, summary):
            remarks[extreme] = "on a point charge, so it depends on the mesh"
    stack = _stack(film)
    return Presentation(
        domain=as_domain(film, mesh, case.units, charges),
        remarks=remarks,
        stack=stack,
        framing=_framing(case, film, mesh, stack, summary),
        markings=_markings(stack),
        has_coarse_cells=False,  # the mesh is fine wherever the potential bends
    )


def _remarks_on_the_scale(film: Monolayer) -> dict[Key, str]:
    """What each potential is measured against, and at which group."""
    zero = film.zero_charge_potential
    against = ["against the bulk solution"] if zero else []
    where = [f"at {film.groups[0].name}"] if len(film.heights) > 1 else []
    electrode_scale = f"on the scale where zero charge is at {zero:g} V" if zero else "against the bulk solution"
    return {
        catalogue.ELECTRODE_POTENTIAL(): electrode_scale,
        catalogue.HEAD_PLANE_POTENTIAL(): ", ".join(where + against),
        catalogue.SITE_POTENTIAL(): ", ".join(where + against),
        catalogue.STERN_PLANE_POTENTIAL(): ", ".join(against),
    }


def _is_off_the_electrode(film: Monolayer, extreme: Key, summary: Summary) -> bool:
    value = extreme.value_in(summary)
    electrode = catalogue.ELECTRODE_POTENTIAL().value_in(summary)
    if value is None or electrode is None:
        return False
    return bool(abs(value - (electrode - film.zero_charge_potential)) > 1e-12)


def _stack(film: Monolayer) -> Stack:
    kinds = [layer.kind for layer in film.layers]
    bands = []
    for index, layer in enumerate(film.layers):
        name = _LAYER_NAMES[layer.kind]
        if kinds.count(layer.kind) > 1:
            name += f" {kinds[: index + 1].count(layer.kind)}"
        bands.append(Band(name, layer.kind, layer.bottom, layer.top))
    groups_at: dict[float, list[str]] = {}
    for group in film.groups:
        if group.is_charged or group.reacts:
            groups_at.setdefault(film.height_of(group), []).append(group.name or "head groups")
    charge_heights = {", ".join(names): height for height, names in groups_at.items()}
    return Stack(tuple(bands), charge_heights)


def _markings(stack: Stack) -> Markings:
    names = list(stack.charge_heights)
    return Markings(
        charge_name=names[0] if len(names) == 1 else "head groups",
        projected_axes=("z",),
        labels_equipotentials=False,  # round a head group they lie too close
        has_local_ions=False,
        potential_label="potential vs. bulk",  # since the electrode's may be given on another scale
    )


def _framing(case: Case, film: Monolayer, mesh: Mesh, stack: Stack, summary: Summary) -> Framing:
    """Maps show the head groups of several sites, without the bulk. The profile runs on until the ions have faded."""
    angstrom = case.units.angstrom
    domain_top = mesh.axes[2].length
    heads = _head_height(stack)
    above_heads = heads + _ABOVE_HEADS * angstrom
    site_y = film.lattice.sites[0][1] * film.lattice.cell[1]

    dry_height = max(stack.bands_top, *stack.charge_heights.values(), _LEAST_DRY_HEIGHT * angstrom)
    debye_length = None if film.profile else catalogue.DEBYE_LENGTH().value_in(summary)
    profile_top = domain_top
    if debye_length:
        wet_depth = max(dry_height / 2, _DEBYE_LENGTHS * debye_length)
        profile_top = min(dry_height + wet_depth, domain_top)
    whole_cell = {axis.name: axis.span for axis in mesh.named.values()}

    return Framing(
        planes={"z": min(above_heads, domain_top), "y": site_y},
        density_planes={"z": min(heads, domain_top)},  # above the head groups there is no fixed charge to see
        map_ranges=_map_ranges(film, mesh, stack),
        curve_ranges=whole_cell | {"z": (0.0, profile_top)},
        detail_lengths={"z": dry_height},
        notes_cropping=False,
        is_tiled=True,
        crops_exports=True,
    )


def _head_height(stack: Stack) -> float:
    """The height of the first kind of group. Without charged groups, the top of the film."""
    if stack.charge_heights:
        return next(iter(stack.charge_heights.values()))
    return max((band.top for band in stack.bands if band.kind == "film"), default=0.0)


def _map_ranges(film: Monolayer, mesh: Mesh, stack: Stack) -> dict[tuple[str, str], tuple[Interval, Interval]]:
    spacing = film.site_density**-0.5
    heads = _head_height(stack)
    bottom = 0.0 if heads < 8 * spacing else heads - 3 * spacing  # a thick film would dwarf its sites
    dry_tops = [band.top for band in stack.bands if band.kind != "wet"]
    highest = max([heads, *stack.charge_heights.values(), *dry_tops])
    top = min(highest + 1.2 * spacing, mesh.axes[2].length)

    def centred(name: str, width: float) -> Interval:
        """A range centred on the site at the origin. A large cell is shown whole, once."""
        half = max(width, mesh.periods.get(name, 0.0)) / 2
        return -half, half

    from_above = _SITES_ACROSS * spacing
    from_the_side = 1.25 * (top - bottom)
    return {
        ("x", "y"): (centred("x", from_above), centred("y", from_above)),
        ("x", "z"): (centred("x", from_the_side), (bottom, top)),
        ("y", "z"): (centred("y", from_the_side), (bottom, top)),
    }
