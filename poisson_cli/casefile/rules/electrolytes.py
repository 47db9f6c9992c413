"""The salt of either kind of case: its rules, and the `Electrolyte` it becomes."""

import math

from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.problem.domain import Electrolyte, Ion
from poisson_cli.problem.shapes import Shape
from poisson_cli.problem.unit_systems import AVOGADRO

_NEUTRAL = 1e-9  # of the total charge: room for rounding in the sum, and no more


def ions_of(electrolyte: Values) -> tuple[Ion, ...]:
    if "concentration" in electrolyte:
        cation, anion = (abs(valence) for valence in electrolyte.get("valences", (1.0, 1.0)))
        common = electrolyte["concentration"] / (math.gcd(int(cation), int(anion)) or 1)
        return Ion(cation, anion * common), Ion(-anion, cation * common)
    return tuple(Ion(ion["charge"], ion["concentration"]) for ion in electrolyte["ions"])


def check_valences(case: Values, reading: Reading) -> None:
    if "valences" not in case.get("electrolyte", {}):
        return
    cation, anion = case["electrolyte"]["valences"]
    if "ions" in case["electrolyte"]:
        reading.refuse("electrolyte.valences", "has no effect beside ions, which have their own charges; remove it")
    elif not (cation > 0 and anion and cation % 1 == anion % 1 == 0):
        reading.refuse("electrolyte.valences", "give whole numbers, the cation's first, as [2, 1] for CaCl₂")


def check_ions(case: Values, reading: Reading) -> None:
    if "ions" not in case.get("electrolyte", {}):
        return
    ions = ions_of(case["electrolyte"])
    for index, ion in enumerate(ions):
        if ion.charge == 0:
            reading.refuse(f"electrolyte.ions.{index}.charge", "an ion needs a charge; remove neutral species")
    net = sum(ion.charge * ion.concentration for ion in ions)
    if not ions:
        reading.refuse("electrolyte.ions", "the list is empty; give a cation and an anion, or use concentration")
    elif not abs(net) <= _NEUTRAL * sum(abs(ion.charge) * ion.concentration for ion in ions):
        reading.refuse(
            "electrolyte.ions",
            f"the ions are not neutral: charge × concentration adds up to {net:+.6g} mol/L; make it zero",
        )


def check_ion_size(case: Values, reading: Reading) -> None:
    if "electrolyte" not in case:
        return
    electrolyte = case["electrolyte"]
    model = electrolyte["model"]
    if model != "steric":
        if "ion_size" in electrolyte:
            reading.refuse(
                "electrolyte.ion_size", f"has no effect with model: {model}; use model: steric, or remove it"
            )
    elif "ion_size" not in electrolyte:
        reading.refuse("electrolyte.model", "steric needs the ions' size; add ion_size, such as 5 Å")
    elif total := sum(ion.concentration for ion in ions_of(electrolyte)):
        largest = (1e3 * AVOGADRO * total) ** (-1 / 3) / reading.units.metres
        if electrolyte["ion_size"] >= largest:
            reading.refuse(
                "electrolyte.ion_size",
                f"ions of {electrolyte['ion_size']:g} {reading.units.length} would more than fill the bulk solution; "
                f"give a size below {largest:.4g} {reading.units.length}, or a lower concentration",
            )


def build_electrolyte(electrolyte: Values, exclude: tuple[Shape, ...] = ()) -> Electrolyte:
    return Electrolyte(
        ions_of(electrolyte), electrolyte["temperature"], electrolyte["model"], electrolyte.get("ion_size"), exclude
    )
