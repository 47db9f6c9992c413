"""A film's head groups: the rules of their names, shares and heights, and the `Group`s they become."""

from poisson_cli.casefile.rules.electrolytes import has_salt
from poisson_cli.casefile.schema.keys import GROUP_KEYS
from poisson_cli.casefile.schema.reading import Incomplete, Reading, Values
from poisson_cli.problem.film import Group, Kinetics
from poisson_cli.problem.spelling import shown
from poisson_cli.problem.unit_systems import UnitSystem


def group_blocks(sam: Values) -> dict[str, Values]:
    """By the dotted key of each. `sam` itself is the block of a lone group."""
    if "groups" not in sam:
        return {"sam": sam}
    return {f"sam.groups.{index}": group for index, group in enumerate(sam["groups"])}


def is_charged(group: Values) -> bool:
    """In either of its states."""
    return bool(group["charge"]) or "formal_potential" in group


def reacts(group: Values) -> bool:
    return "pKa" in group or "formal_potential" in group


def film_thickness(sam: Values) -> float:
    return sum(layer["thickness"] for layer in sam.get("layers", [sam]))


def check_bare_electrode(case: Values, reading: Reading) -> None:
    """A thickness of 0 with nothing said of head groups has none, and so a mesh along z alone."""
    sam = case["sam"]
    described = any(reading.was_given(f"sam.{key}") for key in ("groups", "lattice", "coverage", *GROUP_KEYS))
    if film_thickness(sam) == 0 and not described:
        sam["charge"] = 0.0
        sam["smeared"] = sam["smeared"] or not reading.was_given("sam.smeared")


def check_names(case: Values, reading: Reading) -> None:
    groups = case["sam"].get("groups", [])
    taken = set()
    for index, group in enumerate(groups):
        name = group.get("name", f"group_{index}")
        if not isinstance(group, Incomplete):
            groups[index] = {"name": name, **group}
        if name in taken:
            reading.refuse(f"sam.groups.{index}.name", f"{shown(name)} is the name of another group; choose another")
        taken.add(name)


def check_shares(case: Values, reading: Reading) -> None:
    shares = [group["share"] for group in group_blocks(case["sam"]).values()]
    if sum(shares) > 1 + 1e-9:
        found = f"{' + '.join(f'{share:g}' for share in shares)} = {sum(shares):.10g}"
        reading.refuse("sam.groups", f"the shares are {found}; make them 1 or less in all (a share left out is 1)")


def check_heights(case: Values, reading: Reading) -> None:
    sam = case["sam"]
    electrolyte = case["electrolyte"]
    unit = reading.units.length
    thickness = film_thickness(sam)
    stern = electrolyte["stern_thickness"]
    for key, group in group_blocks(sam).items():
        offset = group["charge_offset"]
        if thickness == offset == 0:
            if any(map(is_charged, group_blocks(sam).values())):
                remedy = "give a thickness, or for a bare electrode leave out the lattice and the groups' keys"
                reading.refuse("sam.thickness", f"the head groups would lie on the electrode; {remedy}")
        elif thickness + offset <= 0:
            reading.refuse(
                f"{key}.charge_offset",
                f"the head groups would be at or below the electrode; give an offset above {-thickness:g} {unit}",
            )
        is_wet_point = not sam["smeared"] and is_charged(group) and offset >= stern
        if is_wet_point and electrolyte["model"] == "nonlinear" and has_salt(electrolyte):
            reading.refuse(
                f"{key}.charge_offset" if offset > 0 else "electrolyte.stern_thickness",
                "point ions touch the point charges and collapse onto them, so no mesh gives a converged answer; make "
                f"electrolyte.stern_thickness larger than {key}.charge_offset ({offset:g} {unit}), use model: steric "
                "with an ion_size, or set sam.smeared: true",
            )
        if electrolyte["depth"] != "auto" and offset >= stern + electrolyte["depth"]:
            message = "the head groups would be beyond the far face; increase electrolyte.depth"
            reading.refuse(f"{key}.charge_offset", message)


RULES = (check_bare_electrode, check_names, check_shares, check_heights)


def _build_kinetics(group: Values) -> Kinetics | None:
    if "rate_constant" not in group:
        return None
    return Kinetics(group["rate_constant"], group.get("transfer_coefficient", 0.5), group.get("reorganisation_energy"))


def build_group(key: str, group: Values, units: UnitSystem) -> Group:
    valence = group["charge"] / units.elementary_charge
    electrons = 0
    protons = 0
    if "formal_potential" in group:
        electrons = group["electrons"]
        protons = group.get("protons", 0)
        valences = (valence, valence + electrons - protons)
    elif "pKa" in group:
        protons = 1 if valence < 0 else -1
        valences = (0.0, valence)
    else:
        valences = (valence, valence)
    return Group(
        name=group.get("name", ""),
        key=key,
        valences=valences,
        share=group["share"],
        offset=group["charge_offset"],
        radius=group.get("radius", 0.0),
        pka=group.get("pKa"),
        formal_potential=group.get("formal_potential"),
        electrons=electrons,
        protons=protons,
        kinetics=_build_kinetics(group),
        spread=group.get("spread", 0.0),
        pairing=group.get("pairing"),
    )


def build_groups(sam: Values, units: UnitSystem) -> tuple[Group, ...]:
    groups = tuple(build_group(key, group, units) for key, group in group_blocks(sam).items())
    return groups or (Group("", "sam", valences=(0.0, 0.0), share=1.0, offset=0.0, radius=0.0),)
