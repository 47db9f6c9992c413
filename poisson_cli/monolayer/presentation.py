"""How a film's results are shown: in the units and words of electrochemistry, and on a picture of its layers."""

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.general_form import as_domain
from poisson_cli.monolayer.reactions import Reactions
from poisson_cli.presentation import Band, Description, Presentation, Stack
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.film import Monolayer
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key

_SHOWN_UNITS = {"F/m²": ("µF/cm²", 100.0), "C/m²": ("µC/cm²", 100.0), "V/Å": ("MV/cm", 100.0), "V/m": ("MV/cm", 1e-8)}
_INPUT_SCALES = {"V": "0.1 V", "m": "1 Å", "C": "1 e", "C/m²": "0.01 C/m2", "C/m³": "0.1 M"}
_LAYER_NAMES = {"film": "film", "stern": "Stern layer", "wet": "wet layer"}


def describe_film(case: Case, film: Monolayer) -> Description:
    of_groups = (catalogue.HEAD_PLANE_POTENTIAL(), catalogue.SITE_POTENTIAL(), catalogue.IONISED_FRACTION())
    labels = {
        catalogue.IONISED_FRACTION(group.name): f"oxidised fraction of {group.name}".removesuffix(" of ")
        for group in film.groups
        if group.is_couple
    }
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
    )


def present_film(case: Case, film: Monolayer, mesh: Mesh, summary: Summary) -> Presentation:
    reactions = Reactions(film, case.units)
    charges = reactions.mean_charges(reactions.stored_fractions(summary))
    remarks = _remarks_on_the_scale(film)
    remarks[catalogue.PH()] = "of half ionisation"
    if any(group.pka is not None for group in film.groups) and catalogue.APPARENT_PKA().text not in summary:
        remarks[catalogue.IONISED_FRACTION()] = "stored by release 1.0.0, whose model is now sam.ionisation: fractional"
    extremes = {catalogue.POTENTIAL_MIN(): charges.min() < 0, catalogue.POTENTIAL_MAX(): charges.max() > 0}
    for extreme, has_charge_of_that_sign in extremes.items():
        if has_charge_of_that_sign and not film.smeared and _is_off_the_electrode(film, extreme, summary):
            remarks[extreme] = "on a point charge, so it depends on the mesh"
    return Presentation(as_domain(film, mesh, case.units, charges), remarks, _stack(film, summary))


def _remarks_on_the_scale(film: Monolayer) -> dict[Key, str]:
    """What each potential is measured against, and at which group."""
    zero = film.zero_charge_potential
    against = ["against the bulk solution"] if zero else []
    where = [f"at {film.groups[0].name}"] if len(set(film.heights)) > 1 else []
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


def _stack(film: Monolayer, summary: Summary) -> Stack:
    kinds = [layer.kind for layer in film.layers]
    bands = []
    for index, layer in enumerate(film.layers):
        name = _LAYER_NAMES[layer.kind]
        if kinds.count(layer.kind) > 1:
            name += f" {kinds[: index + 1].count(layer.kind)}"
        bands.append(Band(name, layer.kind, layer.bottom, layer.top))
    groups_at: dict[float, list[str]] = {}
    for group, height in zip(film.groups, film.heights, strict=True):
        if group.charge or group.reacts:
            groups_at.setdefault(height, []).append(group.name or "head groups")
    return Stack(
        bands=tuple(bands),
        charge_heights={", ".join(names): height for height, names in groups_at.items()},
        site_spacing=film.site_density**-0.5,
        site_y=film.lattice.sites[0][1] * film.lattice.cell[1],
        decay_length=None if film.profile else catalogue.DEBYE_LENGTH().value_in(summary),
    )
