"""A film's head groups: their rules, and the `Group`s they become."""

import math

from poisson_cli.casefile.rules.electrolytes import has_salt
from poisson_cli.casefile.schema.keys import GROUP_KEYS
from poisson_cli.casefile.schema.reading import Incomplete, Reading, Values
from poisson_cli.problem.film import Group
from poisson_cli.problem.spelling import shown
from poisson_cli.problem.unit_systems import ELEMENTARY_CHARGE


def group_blocks(sam: Values) -> dict[str, Values]:
    """By the dotted key of each. `sam` itself is the block of a lone group."""
    if "groups" not in sam:
        return {"sam": sam}
    return {f"sam.groups.{index}": group for index, group in enumerate(sam["groups"])}


def is_charged(group: Values) -> bool:
    """In either of its states."""
    return bool(group["charge"]) or "formal_potential" in group


def _reacts(group: Values) -> bool:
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
    groups, taken = case["sam"].get("groups", []), set()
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
    sam, electrolyte, unit = case["sam"], case["electrolyte"], reading.units.length
    thickness, stern = film_thickness(sam), electrolyte["stern_thickness"]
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


def check_reactions(case: Values, reading: Reading) -> None:
    sam, electrolyte = case["sam"], case["electrolyte"]
    for key, group in group_blocks(sam).items():
        if "pKa" in group and "formal_potential" in group:
            message = "a group is an acid or base (pKa) or a redox couple (formal_potential), not both; remove one"
            reading.refuse(f"{key}.formal_potential", f"{message}, or list two groups under sam.groups")
        elif _reacts(group) and "profile" in electrolyte:
            message = "the ions of a profile table cannot follow the ionised fraction; remove one of them"
            reading.refuse(f"{key}.{'pKa' if 'pKa' in group else 'formal_potential'}", message)
        elif "pKa" in group:
            _check_acid_or_base(key, group, electrolyte, reading)
        elif "formal_potential" in group and not reading.was_given(f"{key}.charge"):
            message = "the reduced form has the default charge of -1 e; give its charge, which is 0 for ferrocene"
            reading.warn(f"{key}.formal_potential", message)
        if "formal_potential" not in group:
            _set_aside(group, key, "electrons", "without a formal_potential", reading)
        if not _reacts(group):
            _set_aside(group, key, "radius", "without a pKa or a formal_potential", reading)
    if not any(map(_reacts, group_blocks(sam).values())) and not reading.was_given("sam.ionisation"):
        sam.pop("ionisation", None)


def _set_aside(group: Values, key: str, name: str, reason: str, reading: Reading) -> None:
    if reading.was_given(f"{key}.{name}"):
        reading.warn(f"{key}.{name}", f"has no effect {reason}")
    else:
        group.pop(name, None)


def _check_acid_or_base(key: str, group: Values, electrolyte: Values, reading: Reading) -> None:
    valence = abs(group["charge"]) * reading.units.coulombs / ELEMENTARY_CHARGE
    if "pH" not in electrolyte:
        reading.refuse(f"{key}.pKa", "has no effect without electrolyte.pH; add that, or remove pKa")
    elif not valence:
        reading.refuse(f"{key}.pKa", f"has no effect on sites with no charge; give {key}.charge, or remove pKa and pH")
    elif not math.isclose(valence, 1, rel_tol=1e-3):
        message = "a pKa describes one proton, so the ionised form should have -1 e or 1 e; to dilute it, use share"
        reading.warn(f"{key}.charge", message)


def check_ph(case: Values, reading: Reading) -> None:
    ph = case["electrolyte"].get("pH")
    count = sum("pKa" in group for group in group_blocks(case["sam"]).values())
    if ph == "half" and count != 1:
        message = f"half needs exactly one group with a pKa, and the film has {count or 'none'}"
        reading.refuse(
            "electrolyte.pH", f"{message}; {'give the pH as a number' if count else 'add one, or remove pH'}"
        )
    elif ph is not None and not count:
        reading.refuse("electrolyte.pH", "has no effect without sam.pKa; add that, or remove pH")


RULES = (check_bare_electrode, check_names, check_shares, check_heights, check_reactions, check_ph)


def build_groups(sam: Values) -> tuple[Group, ...]:
    groups = tuple(
        Group(
            name=group.get("name", ""),
            key=key,
            charge=group["charge"],
            share=group["share"],
            offset=group["charge_offset"],
            radius=group["radius"] if _reacts(group) else 0.0,
            pka=group.get("pKa"),
            formal_potential=group.get("formal_potential"),
            electrons=group.get("electrons", 1),
        )
        for key, group in group_blocks(sam).items()
    )
    return groups or (Group("", "sam", charge=0.0, share=1.0, offset=0.0, radius=0.0),)
