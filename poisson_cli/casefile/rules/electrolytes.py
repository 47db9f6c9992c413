"""The salt of either kind of case: its rules, and the `Electrolyte` it becomes."""

import math

from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.problem.domain import Electrolyte, Ion
from poisson_cli.problem.shapes import Shape
from poisson_cli.problem.unit_systems import AVOGADRO

_SIZE_KEYS = ("ion_size", "cation_size", "anion_size")
_NEUTRAL = 1e-9  # of the total charge: room for rounding in the sum, and no more


def _size_key(electrolyte: Values, charge: float) -> str:
    """The key that sizes an ion with no size of its own."""
    return "ion_size" if "ion_size" in electrolyte else "cation_size" if charge > 0 else "anion_size"


def _listed_ions(electrolyte: Values) -> tuple[Ion, ...]:
    species = electrolyte.get("ions")
    if species is None:
        cation, anion = (abs(valence) for valence in electrolyte.get("valences", (1.0, 1.0)))
        common = electrolyte["concentration"] / (math.gcd(int(cation), int(anion)) or 1)
        species = [
            {"charge": cation, "concentration": anion * common},
            {"charge": -anion, "concentration": cation * common},
        ]
    return tuple(
        Ion(
            ion["charge"],
            ion["concentration"],
            ion.get("size", electrolyte.get(_size_key(electrolyte, ion["charge"]), 0.0)),
        )
        for ion in species
    )


def present_ions(electrolyte: Values) -> tuple[Ion, ...]:
    return tuple(ion for ion in _listed_ions(electrolyte) if ion.concentration)


def has_salt(electrolyte: Values) -> bool:
    """An empty list of ions is a mistake of its own, and is not taken for the absence of salt."""
    entries = electrolyte.get("ions", [electrolyte])
    return not entries or any(entry["concentration"] for entry in entries)


def check_valences(case: Values, reading: Reading) -> None:
    if "valences" not in case.get("electrolyte", {}):
        return
    cation, anion = case["electrolyte"]["valences"]
    if "ions" in case["electrolyte"]:
        reading.refuse("electrolyte.valences", "has no effect beside ions, which have their own charges; remove it")
    elif not (cation > 0 and anion and cation % 1 == anion % 1 == 0):
        reading.refuse("electrolyte.valences", "give whole numbers, the cation's first, as [2, 1] for CaCl₂")


def _check_counterions(case: Values, name: str, reading: Reading) -> None:
    problem = f"the ions are all {name}, so they are not neutral and have no bulk solution"
    remedy = "add ions of the other sign"
    if "sam" in case:
        message = f"{problem}, which a monolayer needs; {remedy}, or write counterions alone as a general case"
        reading.refuse("electrolyte.ions", message)
    elif "open" in case["boundaries"].values():
        message = f"{problem}, which open faces need; {remedy}, or make those faces insulating or periodic"
        reading.refuse("electrolyte.ions", message)
    elif not reading.was_given("solver.initial"):
        # At zero potential there may be next to no ions, and the ω chosen for that state would be useless.
        case["solver"]["initial"] = "planar"


def check_ions(case: Values, reading: Reading) -> None:
    if "ions" not in case.get("electrolyte", {}):
        return
    ions = _listed_ions(case["electrolyte"])
    for index, ion in enumerate(ions):
        if ion.charge == 0:
            reading.refuse(f"electrolyte.ions.{index}.charge", "an ion needs a charge; remove neutral species")
    net = sum(ion.charge * ion.concentration for ion in ions)
    if not ions:
        reading.refuse("electrolyte.ions", "the list is empty; give a cation and an anion, or use concentration")
    elif len({ion.charge > 0 for ion in ions if ion.charge and ion.concentration}) == 1:
        _check_counterions(case, "cations" if net > 0 else "anions", reading)
    elif not abs(net) <= _NEUTRAL * sum(abs(ion.charge) * ion.concentration for ion in ions):
        reading.refuse(
            "electrolyte.ions",
            f"the ions are not neutral: charge × concentration adds up to {net:+.6g} mol/L; make it zero",
        )


def check_ion_sizes(case: Values, reading: Reading) -> None:
    if "electrolyte" not in case:
        return
    electrolyte = case["electrolyte"]
    model, given = electrolyte["model"], [key for key in _SIZE_KEYS if key in electrolyte]
    given += [f"ions.{index}.size" for index, ion in enumerate(electrolyte.get("ions", ())) if "size" in ion]
    if model != "steric":
        for key in given:
            reading.refuse(f"electrolyte.{key}", f"has no effect with model: {model}; use model: steric, or remove it")
        return
    if not given:
        reading.refuse("electrolyte.model", "steric needs the ions' size; add ion_size, such as 5 Å")
        return
    ions, unit = present_ions(electrolyte), reading.units.length
    if unsized := [ion for ion in ions if not ion.size]:
        charge = unsized[0].charge
        remedy = f"add {_size_key(electrolyte, charge)}" + ", or a size in their entry" * ("ions" in electrolyte)
        reading.refuse(f"electrolyte.{given[0]}", f"the ions of charge {charge:+g} have no size; {remedy}")
        return
    largest = max((ion.size for ion in ions), default=0.0)
    # The side at which the largest ions, with the others in proportion, would fill all space.
    weighted = sum(ion.concentration * (ion.size / largest) ** 3 for ion in ions)
    if weighted and largest >= (limit := (1e3 * AVOGADRO * weighted) ** (-1 / 3) / reading.units.metres):
        reading.refuse(
            f"electrolyte.{next((key for key in given if electrolyte.get(key) == largest), given[0])}",
            f"ions of {largest:g} {unit} would more than fill the bulk solution; "
            f"give a size below {limit:.4g} {unit}, or a lower concentration",
        )


def build_electrolyte(electrolyte: Values, exclude: tuple[Shape, ...] = ()) -> Electrolyte | None:
    ions = present_ions(electrolyte)
    return Electrolyte(ions, electrolyte["temperature"], electrolyte["model"], exclude) if ions else None


def build_pure_solvent(electrolyte: Values) -> Electrolyte:
    """For a film without salt, whose reactions still need the temperature, and whose table the ions' charges."""
    ions, temperature = _listed_ions(electrolyte), electrolyte["temperature"]
    return Electrolyte(ions, temperature, "fixed" if "profile" in electrolyte else "linear")
