"""Units as people type them, and the kinds of quantity that a case holds."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import islice, product
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.problem.unit_systems import AVOGADRO, ELEMENTARY_CHARGE, REDUCED, UnitSystem
from poisson_cli.text.numerals import EXACT


class Dimension(NamedTuple):
    length: int = 0
    charge: int = 0
    potential: int = 0
    amount: int = 0
    temperature: int = 0
    time: int = 0


class Unit(NamedTuple):
    dimension: Dimension
    size: Decimal  # in SI units
    zero: Decimal = Decimal(0)


@dataclass(frozen=True)
class QuantityKind:
    """A kind of quantity. Bare numbers are in `molecular` or `si`, after the case's units."""

    name: str
    molecular: str
    si: str
    examples: str = ""
    # Another dimension in which it may be typed, and how many of its SI units one SI unit of that stands for.
    equivalent: tuple[Dimension, Decimal] | None = None

    def label(self, units: UnitSystem) -> str:
        return "" if units == REDUCED else getattr(self, units.name)


_PER_MOLE, _CHARGE_OF_E = Decimal(repr(AVOGADRO)), Decimal(repr(ELEMENTARY_CHARGE))
_MOLAR_CHARGE = Dimension(length=-3, amount=1), EXACT.multiply(_PER_MOLE, _CHARGE_OF_E)
_COUNT_PER_AREA = Dimension(length=-2), EXACT.divide(1, _PER_MOLE)
_COUNT_PER_VOLUME = Dimension(length=-3), _COUNT_PER_AREA[1]

NUMBER = QuantityKind("a pure number", "", "")
LENGTH = QuantityKind("a length", "Å", "m", "Å, nm, µm, mm, m, mil or in")
POTENTIAL = QuantityKind("a potential", "V", "V", "V, mV or kV")
CHARGE = QuantityKind("a charge", "e", "C", "e, C or pC")
LINE_CHARGE = QuantityKind("a charge per length (the case is 2-D)", "e/Å", "C/m", "C/m or e/Å")
SHEET_CHARGE = QuantityKind("a charge per area (the case is 1-D)", "e/Å²", "C/m²", "C/m2 or e/Å2")
SURFACE_CHARGE = QuantityKind("a surface charge", "C/m²", "C/m²", "C/m2, µC/cm2 or e/nm2")
DENSITY = QuantityKind("a charge density", "e/Å³", "C/m³", "C/m3 or e/Å3")
CONCENTRATION = QuantityKind("a concentration", "mol/L", "mol/L", "M, mM, mol/L or cm-3", _COUNT_PER_VOLUME)
TEMPERATURE = QuantityKind("a temperature", "K", "K", "K or °C")
RESIDUAL = QuantityKind("a potential per length²", "V/Å²", "V/m²", "V/m2 or V/Å2")
VALENCE = QuantityKind("a charge", "e", "e", "e")
LAYER_DENSITY = QuantityKind("a charge density", "e/Å³", "C/m³", "M, e/nm3 or C/m3", _MOLAR_CHARGE)
COVERAGE = QuantityKind("a coverage", "mol/cm²", "mol/cm²", "mol/cm2 or molecules/nm2", _COUNT_PER_AREA)
CAPACITANCE = QuantityKind("a capacitance", "F", "F", "F, µF or nF")
CAPACITANCE_PER_AREA = QuantityKind("a capacitance per area", "F/m²", "F/m²", "µF/cm2 or F/m2")
CURRENT = QuantityKind("a current", "ampere", "ampere", "A, mA or µA")  # A alone may be Å
CURRENT_DENSITY = QuantityKind("a current density", "ampere/m²", "ampere/m²", "µA/cm2 or A/m2")
TIME = QuantityKind("a time", "s", "s", "s or ms")
AREA = QuantityKind("an area", "m²", "m²", "cm2, mm2 or m2")
SCAN_RATE = QuantityKind("a scan rate", "V/s", "V/s", "mV/s or V/s")
POINT_CHARGES = {1: SHEET_CHARGE, 2: LINE_CHARGE, 3: CHARGE}
_KINDS = (LENGTH, POTENTIAL, CHARGE, SURFACE_CHARGE, DENSITY, CONCENTRATION, TEMPERATURE, RESIDUAL)

_PREFIXES = {"": 0, "k": 3, "d": -1, "c": -2, "m": -3, "µ": -6, "u": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_PREFIX_WORDS = {"": 0, "kilo": 3, "centi": -2, "milli": -3, "micro": -6, "nano": -9, "pico": -12}
_METRE, _COULOMB, _VOLT = Dimension(length=1), Dimension(charge=1), Dimension(potential=1)
_KELVIN, _AMPERE = Dimension(temperature=1), Dimension(charge=1, time=-1)
_PREFIXED = (  # symbols, words, dimension, power of ten
    ("m", "metre meter", _METRE, 0),
    ("C", "coulomb", _COULOMB, 0),
    ("V", "volt", _VOLT, 0),
    ("mol", "mole", Dimension(amount=1), 0),
    ("L l", "litre liter", Dimension(length=3), -3),
    ("M", "molar", Dimension(length=-3, amount=1), 3),
    ("F", "farad", Dimension(charge=1, potential=-1), 0),
    ("A", "ampere amp", _AMPERE, 0),
    ("s", "second sec", Dimension(time=1), 0),
)
_CELSIUS = Unit(_KELVIN, Decimal(1), Decimal("273.15"))
_FAHRENHEIT = Unit(_KELVIN, EXACT.divide(5, 9), EXACT.divide(Decimal("2298.35"), 9))
_THERMOMETERS = {
    **dict.fromkeys(("k", "kelvin"), Unit(_KELVIN, Decimal(1))),
    **dict.fromkeys(("c", "oc", "celsius"), _CELSIUS),
    **dict.fromkeys(("f", "fahrenheit"), _FAHRENHEIT),
}
_CYRILLIC = str.maketrans("мнклсВКМАСе", "mnkLcVKMACe")
_COUNT_PER = re.compile(r"(?:1|ions?|particles?)?\s*(?:/|\bper )")
_FACTOR = re.compile(r"\s*([/*.]?)\s*([^\W\d_]+)(?:\s*(?:\^|\*\*)\s*)?(?:[({]([+-]?[0-9])[)}]|([+-]?[0-9]))?")


def _symbols() -> dict[str, Unit]:
    table = {}
    for symbols, words, dimension, power in _PREFIXED:
        names = [word + plural for word in words.split() for plural in ("", "s")]
        for prefixes, stems in ((_PREFIXES, symbols.split()), (_PREFIX_WORDS, names)):
            for (prefix, shift), stem in product(prefixes.items(), stems):
                table[prefix + stem] = Unit(dimension, Decimal(f"1e{power + shift}"))
    angstroms = ("Å", "A", "AA", "Ang", "angstrom", "angstroms", "ångström", "ångströms", "ångstrom", "angström")
    return table | {
        **dict.fromkeys((*angstroms, "angstroem"), Unit(_METRE, Decimal("1e-10"))),
        **dict.fromkeys(("micron", "microns"), table["µm"]),
        **dict.fromkeys(("in", "inch", "inches"), Unit(_METRE, Decimal("0.0254"))),
        **dict.fromkeys(("mil", "mils", "thou"), Unit(_METRE, Decimal("0.0000254"))),
        "cc": table["mL"],
        "bohr": Unit(_METRE, Decimal("5.29177210544e-11")),
        "e": Unit(_COULOMB, _CHARGE_OF_E),
        **dict.fromkeys(("molecule", "molecules"), Unit(Dimension(amount=1), _COUNT_PER_AREA[1])),
        "MV": Unit(_VOLT, Decimal("1e6")),
        "GV": Unit(_VOLT, Decimal("1e9")),
    }


_SYMBOLS = _symbols()
_JOULE = Dimension(charge=1, potential=1)
# Only as spelt here, since n, j and an are headings and words.
_CASED_SYMBOLS = {
    prefix + symbol: Unit(dimension, EXACT.multiply(size, Decimal(f"1e{power}")))
    for symbol, dimension, size in (
        ("J", _JOULE, Decimal(1)),
        ("eV", _JOULE, _CHARGE_OF_E),
        ("N", _JOULE._replace(length=-1), Decimal(1)),
    )
    for prefix, power in (_PREFIXES | {"z": -21}).items()
} | {
    f"{prefix}Pa": Unit(_JOULE._replace(length=-3), Decimal(f"1e{power}"))
    for prefix, power in (("", 0), ("k", 3), ("M", 6))
}


def _meanings(symbol: str, power: int) -> list[Unit]:
    """Capitals matter only where they tell two units apart."""
    if symbol == "M" and abs(power) > 1:  # as in C/M2, since no quantity here holds a power of a molarity
        return [_SYMBOLS["m"]]
    if symbol in ("A", "a"):  # the dimension that is wanted decides
        return [_SYMBOLS["ampere"], _SYMBOLS["Å"]]
    if unit := _SYMBOLS.get(symbol) or _CASED_SYMBOLS.get(symbol):
        return [unit]
    if symbol == "mv":  # nobody writes mega with a small m
        return [_SYMBOLS["mV"]]
    return list({unit for name, unit in _SYMBOLS.items() if name.casefold() == symbol.casefold()})


def readings(text: str) -> list[Unit]:
    """Every unit that `text` may stand for."""
    text = plain(text).replace("моль", "mol").replace("мк", "µ").replace("Кл", "C").translate(_CYRILLIC)
    scale = _THERMOMETERS.get(re.sub(r"°|deg(?:rees?)?|\s", "", text.lower()))
    if count := _COUNT_PER.match(text):
        # Only per area or volume, since 2/e is arithmetic and 1/C is a heading.
        counts = _products(f"/{text[count.end() :]}")
        return [unit for unit in counts if unit.dimension in (_COUNT_PER_AREA[0], _COUNT_PER_VOLUME[0])]
    return ([scale] if scale else []) + (_products(text) if text[:1].isalpha() else [])


def _products(text: str) -> list[Unit]:
    found: list[Unit] = []
    meanings, powers, position = [], [], 0
    text = text.replace(" per ", "/")
    while match := _FACTOR.match(text, position):
        powers.append(int(match[3] or match[4] or 1) * (-1 if match[1] == "/" else 1))
        meanings.append(_meanings(match[2], powers[-1]))
        position = match.end()
    if position < len(text):
        return found
    for factors in islice(product(*meanings), 16):
        exponents, size = [0] * len(Dimension._fields), Decimal(1)
        for factor, power in zip(factors, powers, strict=True):
            exponents = [total + power * own for total, own in zip(exponents, factor.dimension, strict=True)]
            size = EXACT.multiply(size, EXACT.power(factor.size, power))
        found.append(Unit(Dimension(*exponents), size))
    return found


@lru_cache(maxsize=1024)
def is_unit_of(text: str, kind: QuantityKind) -> bool:
    wanted = {unit.dimension for unit in readings(kind.si)[-1:]}
    return any(unit.dimension in wanted for unit in readings(text))


def is_equivalent_unit_of(text: str, kind: QuantityKind) -> bool:
    """Such as cm-3 for a concentration. Too many things are counted per volume for it to tell what is meant."""
    return any(kind.equivalent and unit.dimension == kind.equivalent[0] for unit in readings(text))


@lru_cache(maxsize=256)
def conversion(text: str, kind: QuantityKind, units: UnitSystem) -> tuple[Unit, Unit]:
    """The unit typed as `text`, and the one in which the case holds this kind of quantity."""
    label = kind.label(units)
    if not label:
        reason = "this is a pure number" if kind == NUMBER else "with units: reduced every quantity is a pure number"
        raise CaseError(f"found {shown(text)} after the number, but {reason}; write the number alone")
    target, candidates = readings(label)[-1], readings(text)
    fitting = {unit for unit in candidates if unit.dimension == target.dimension}
    if kind.equivalent:
        dimension, factor = kind.equivalent
        others = (unit for unit in candidates if unit.dimension == dimension)
        fitting |= {Unit(target.dimension, EXACT.multiply(unit.size, factor)) for unit in others}
    if len(fitting) == 1:
        return fitting.pop(), target
    if fitting:
        raise CaseError(f"the unit {shown(text)} is ambiguous; mind its capitals, as in {kind.examples}")
    kinds = [other for other in _KINDS if candidates and readings(other.si)[-1].dimension == candidates[-1].dimension]
    if kinds:
        raise CaseError(f"{shown(text)} is the unit of {kinds[0].name}, but this is {kind.name}; use {kind.examples}")
    raise CaseError(f"{shown(text)} is not a unit of {kind.name}; use {kind.examples}")


def convert(number: Decimal, unit: Unit, target: Unit) -> Decimal:
    return EXACT.divide(EXACT.subtract(EXACT.fma(number, unit.size, unit.zero), target.zero), target.size)
