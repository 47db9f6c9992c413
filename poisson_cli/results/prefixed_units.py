"""The multiple of a unit in which people would quote a value."""

import math

from poisson_cli.problem.unit_systems import ANGSTROM, ELEMENTARY_CHARGE

# By the power of 1000.
_PREFIXES = {-7: "z", -6: "a", -5: "f", -4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_TAKE_A_PREFIX = ("m", "V", "A", "C", "F", "N", "J")
# For each molecular unit of capacitance: the SI unit, and the factor to it.
_IN_FARADS = {
    "e/V": ("F", ELEMENTARY_CHARGE),
    "e/V/Å": ("F/m", ELEMENTARY_CHARGE / ANGSTROM),
    "e/V/Å²": ("F/m²", ELEMENTARY_CHARGE / ANGSTROM**2),
}


def prefixed_unit(unit: str, largest: float) -> tuple[str, float]:
    """The unit for values up to `largest`, and what they are multiplied by. Capacitances are always in farads."""
    unit, factor = _IN_FARADS.get(unit, (unit, 1.0))
    largest *= factor

    # Capacitance per area is quoted per cm², as electrochemists do. µF/m² would be misread as µF/cm².
    if unit == "F/m²" and largest >= 1e-3:
        return "µF/cm²", 1e2 * factor
    if unit == "F/m²" and largest >= 1e-6:
        return "nF/cm²", 1e5 * factor

    numerator, _, _ = unit.partition("/")
    has_a_size = 0 < largest < math.inf
    reads_well = 0.05 <= largest < 1e4
    if numerator not in _TAKE_A_PREFIX or not has_a_size or reads_well:
        return unit, factor
    power = math.floor(math.log10(largest) / 3)
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return _PREFIXES[power] + unit, factor / 1000.0**power
