"""The multiple of a unit in which people would quote a value."""

import math

from poisson_cli.problem.unit_systems import ANGSTROM, ELEMENTARY_CHARGE

_PREFIXES = dict(zip(range(-7, 4), ("z", "a", "f", "p", "n", "µ", "m", "", "k", "M", "G"), strict=True))
_PREFIXED = ("m", "V", "C", "F", "N", "J")
_IN_FARADS = {
    "e/V": ("F", ELEMENTARY_CHARGE),
    "e/V/Å": ("F/m", ELEMENTARY_CHARGE / ANGSTROM),
    "e/V/Å²": ("F/m²", ELEMENTARY_CHARGE / ANGSTROM**2),
}


def prefixed_unit(unit: str, largest: float) -> tuple[str, float]:
    """The unit for values up to `largest`, and what they are multiplied by. Capacitances are always in farads."""
    unit, factor = _IN_FARADS.get(unit, (unit, 1.0))
    largest *= factor
    if unit == "F/m²" and largest >= 1e-6:  # as for films, with which µF/m² would be confused
        return ("µF/cm²", 1e2 * factor) if largest >= 1e-3 else ("nF/cm²", 1e5 * factor)
    if unit.partition("/")[0] not in _PREFIXED or not 0 < largest < math.inf or 0.05 <= largest < 1e4:
        return unit, factor
    step = min(max(math.floor(math.log10(largest) / 3), min(_PREFIXES)), max(_PREFIXES))
    return _PREFIXES[step] + unit, factor / 1000.0**step
