"""The salt of either kind of case: its rules, and the `Electrolyte` it becomes."""

import math
from typing import Literal

from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.problem.domain import Electrolyte, Ion
from poisson_cli.problem.shapes import Shape
from poisson_cli.problem.unit_systems import AVOGADRO

_SIZE_KEYS = ("ion_size", "cation_size", "anion_size")
_NEUTRALITY_TOLERANCE = 1e-9  # of the total charge: room for rounding in the sum, and no more


def _size_key(electrolyte: Values, charge: float) -> str:
    """The key that sizes an ion with no size of its own."""
    if "ion_size" in electrolyte:
        return "ion_size"
    return "cation_size" if charge > 0 else "anion_size"


def _ions_of_salt(electrolyte: Values) -> list[Values]:
    """For a salt that is given by its concentration and valences: c of CaCl₂ is c of Ca²⁺ and 2c of Cl⁻."""
    cation_valence, anion_valence = map(abs, electrolyte.get("valences", (1.0, 1.0)))
    common_factor = math.gcd(int(cation_valence), int(anion_valence)) or 1
    per_valence = electrolyte["concentration"] / common_factor
    return [
        {"charge": cation_valence, "concentration": anion_valence * per_valence},
        {"charge": -anion_valence, "concentration": cation_valence * per_valence},
    ]


def _listed_ions(electrolyte: Values) -> tuple[Ion, ...]:
    entries: list[Values] = electrolyte["ions"] if "ions" in electrolyte else _ions_of_salt(electrolyte)
    ions = []
    for entry in entries:
        default_size: float = electrolyte.get(_size_key(electrolyte, entry["charge"]), 0.0)
        size: float = entry.get("size", default_size)
        ions.append(Ion(entry["charge"], entry["concentration"], size))
    return tuple(ions)


def present_ions(electrolyte: Values) -> tuple[Ion, ...]:
    """Those with a concentration above zero."""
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
    elif cation <= 0 or anion == 0 or not (cation.is_integer() and anion.is_integer()):
        reading.refuse("electrolyte.valences", "give whole numbers, the cation's first, as [2, 1] for CaCl₂")


def _check_counterions(case: Values, name: str, reading: Reading) -> None:
    """Ions that are all of one sign need a closed, general case."""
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
    signs = {ion.charge > 0 for ion in ions if ion.charge and ion.concentration}
    if not ions:
        reading.refuse("electrolyte.ions", "the list is empty; give a cation and an anion, or use concentration")
    elif len(signs) == 1:
        _check_counterions(case, "cations" if net > 0 else "anions", reading)
    elif not abs(net) <= _NEUTRALITY_TOLERANCE * sum(abs(ion.charge) * ion.concentration for ion in ions):
        reading.refuse(
            "electrolyte.ions",
            f"the ions are not neutral: charge × concentration adds up to {net:+.6g} mol/L; make it zero",
        )


def check_ion_sizes(case: Values, reading: Reading) -> None:
    if "electrolyte" not in case:
        return
    electrolyte = case["electrolyte"]
    model = electrolyte["model"]
    given = [key for key in _SIZE_KEYS if key in electrolyte]
    given += [f"ions.{index}.size" for index, ion in enumerate(electrolyte.get("ions", ())) if "size" in ion]
    if model != "steric":
        for key in given:
            reading.refuse(f"electrolyte.{key}", f"has no effect with model: {model}; use model: steric, or remove it")
        return
    if not given:
        reading.refuse("electrolyte.model", "steric needs the ions' size; add ion_size, such as 5 Å")
        return
    for ion in present_ions(electrolyte):
        if not ion.size:
            remedy = f"add {_size_key(electrolyte, ion.charge)}"
            if "ions" in electrolyte:
                remedy += ", or a size in their entry"
            reading.refuse(f"electrolyte.{given[0]}", f"the ions of charge {ion.charge:+g} have no size; {remedy}")
            return
    _check_packing(electrolyte, given, reading)


def _check_packing(electrolyte: Values, size_keys: list[str], reading: Reading) -> None:
    """The ions must leave room in the bulk solution: Σ n a³ < 1."""
    ions = present_ions(electrolyte)
    largest = max((ion.size for ion in ions), default=0.0)
    # The concentration of the largest ions that would take up as much room as all ions do.
    equivalent = sum(ion.concentration * (ion.size / largest) ** 3 for ion in ions)
    if not equivalent:
        return
    limit = (1e3 * AVOGADRO * equivalent) ** (-1 / 3) / reading.units.metres  # the size at which they fill all space
    if largest >= limit:
        key = next((key for key in size_keys if electrolyte.get(key) == largest), size_keys[0])
        unit = reading.units.length
        reading.refuse(
            f"electrolyte.{key}",
            f"ions of {largest:g} {unit} would more than fill the bulk solution; "
            f"give a size below {limit:.4g} {unit}, or a lower concentration",
        )


def build_electrolyte(electrolyte: Values, exclude: tuple[Shape, ...] = ()) -> Electrolyte | None:
    ions = present_ions(electrolyte)
    return Electrolyte(ions, electrolyte["temperature"], electrolyte["model"], exclude) if ions else None


def build_pure_solvent(electrolyte: Values) -> Electrolyte:
    """For a film without salt. Its reactions still need the temperature, and a profile table the ions' charges."""
    model: Literal["fixed", "linear"] = "fixed" if "profile" in electrolyte else "linear"
    return Electrolyte(_listed_ions(electrolyte), electrolyte["temperature"], model)
