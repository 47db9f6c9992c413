"""Warnings for values that are valid but almost surely not what was meant. Most are a forgotten unit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from poisson_cli.casefile.rules.electrolytes import has_salt
from poisson_cli.casefile.schema.reading import Reading, Values, joined
from poisson_cli.problem.formula import AXES
from poisson_cli.problem.unit_systems import MOLECULAR, REDUCED, UnitSystem
from poisson_cli.text.units import LAYER_DENSITY

_SMALLEST_DOMAIN = 1e-3  # Å
_VAST_ELECTROLYTE = 0.1  # m
_GROUPS = ("sam", "sam.groups.*")
# The usual range of each length, in Å.
_ION_SIZES = {f"electrolyte.{key}": (1, 100) for key in ("ion_size", "cation_size", "anion_size", "ions.*.size")}
_FILM_LENGTHS = {
    "sam.thickness": (2, 1e4),
    "sam.layers.*.thickness": (0.5, 1e4),
    **{f"{group}.charge_offset": (1e-4, 1e4) for group in _GROUPS},
    **{f"{group}.radius": (0.5, 30) for group in _GROUPS},
    "sam.lattice.hexagonal": (2, 1e4),
    "sam.lattice.square": (2, 1e4),
    "sam.lattice.cell.0": (2, 1e4),
    "sam.lattice.cell.1": (2, 1e4),
    "electrolyte.stern_thickness": (0.05, 100),
    "electrolyte.depth": (1, 1e7),
    "electrolyte.layers.*.thickness": (2, 1e7),
    "electrolyte.profile.z.-1": (2, 1e7),
    "mesh.spacing": (1e-4, 1e4),
    **{f"mesh.spacing.{axis}": (1e-4, 1e4) for axis in AXES},
}


class _UsualRange(NamedTuple):
    """The usual magnitude of a key. Zero is never unusual."""

    key: str  # a step of * is every item of a list
    low: float
    high: float
    unit: str
    advice: str


def _numbers_at(value: object, steps: list[str], key: str = "") -> Iterator[tuple[str, float]]:
    """The numbers that these steps lead to, with their dotted keys."""
    if not steps:
        if isinstance(value, float):
            yield key, value
    elif isinstance(value, dict):
        yield from _numbers_at(value.get(steps[0]), steps[1:], joined(key, steps[0]))
    elif isinstance(value, list):
        indices = range(len(value)) if steps[0] == "*" else [int(steps[0])]
        for index in indices:
            yield from _numbers_at(value[index], steps[1:], joined(key, index))


def warn_of_implausible_values(case: Values, reading: Reading) -> None:
    is_film = "sam" in case
    ranges = [*_length_ranges(reading.units, is_film), *_salt_ranges(), *_permittivity_ranges(reading)]
    if is_film:
        ranges += _film_ranges(reading.units)
    for usual in ranges:
        for key, value in _numbers_at(case, usual.key.split(".")):
            if value and not usual.low <= abs(value) <= usual.high:
                found = f"{value:g} {usual.unit}".strip()
                size = "small" if abs(value) < usual.low else "large"
                reading.warn(key.removesuffix(".-1"), f"{found} is unusually {size}; {usual.advice}")
    if not is_film:
        _warn_of_implausible_domain(case, reading)


def _length_advice(units: UnitSystem) -> str:
    return f"bare lengths are in {units.length}, so write the unit if you meant another, as in 1.2 nm"


def _length_ranges(units: UnitSystem, is_film: bool) -> Iterator[_UsualRange]:
    lengths = _ION_SIZES | _FILM_LENGTHS if is_film else _ION_SIZES
    advice = _length_advice(units)
    for key, (low, high) in lengths.items():
        yield _UsualRange(key, low * units.angstrom, high * units.angstrom, units.length, advice)


def _salt_ranges() -> Iterator[_UsualRange]:
    in_kelvin = "bare temperatures are in K, so write °C if you meant that"
    in_molar = "bare concentrations are in mol/L; write mM if you meant that"
    yield _UsualRange("electrolyte.temperature", 150, 1500, "K", in_kelvin)
    yield _UsualRange("electrolyte.concentration", 1e-15, 10, "mol/L", in_molar)
    yield _UsualRange("electrolyte.ions.*.concentration", 1e-15, 10, "mol/L", in_molar)
    yield _UsualRange("electrolyte.ions.*.charge", 0.1, 100, "e", "give the valence, such as 2 or -1")


def _permittivity_ranges(reading: Reading) -> Iterator[_UsualRange]:
    if reading.units == REDUCED:  # where any permittivity may be meant
        return
    keys = ["permittivity", "sam.permittivity", "electrolyte.permittivity"]
    keys += [f"{items}.*.permittivity" for items in ("dielectrics", "sam.layers", "electrolyte.layers")]
    if reading.was_given("electrolyte.stern_permittivity"):
        keys.append("electrolyte.stern_permittivity")
    for key in keys:
        yield _UsualRange(key, 1, math.inf, "", "give the relative permittivity, which is 1 for a vacuum")


def _film_ranges(units: UnitSystem) -> Iterator[_UsualRange]:
    elementary = units.elementary_charge
    in_volts = "bare potentials are in V, so write mV if you meant that"
    in_charges = f"bare charges are in {units.charge}; write it like -1 e"
    for group in _GROUPS:
        yield _UsualRange(f"{group}.charge", 1e-9 * elementary, 20 * elementary, units.charge, in_charges)
        yield _UsualRange(f"{group}.pKa", 0, 20, "", "give the pKa, which is −log₁₀ Ka")
        yield _UsualRange(f"{group}.formal_potential", 0, 5, "V", in_volts)
    yield _UsualRange("electrode.potential", 0, 5, "V", in_volts)
    yield _UsualRange("voltammogram.from", 0, 5, "V", in_volts)
    yield _UsualRange("voltammogram.to", 0, 5, "V", in_volts)
    yield _UsualRange("electrode.zero_charge_potential", 0, 5, "V", in_volts)
    yield _UsualRange("sam.coverage", 0, 5e-9, "mol/cm²", "a dense monolayer has about 8e-10 mol/cm2; check the unit")

    density = LAYER_DENSITY.label(units)
    in_density = f"bare densities are in {density}, so write M or e/nm3 if you meant that"
    yield _UsualRange("electrolyte.layers.*.density", 1e-7 * units.per_molar, 15 * units.per_molar, density, in_density)
    in_surface_charge = "bare values are in C/m²; write µC/cm2 if you meant that"
    yield _UsualRange("electrode.surface_charge", 0, 1.5, "C/m²", in_surface_charge)
    yield _UsualRange("electrolyte.pH", 0, 16, "", "the pH of water lies between about 0 and 14")


def _warn_of_implausible_domain(case: Values, reading: Reading) -> None:
    units = reading.units
    is_salty = "electrolyte" in case and has_salt(case["electrolyte"])
    if is_salty and not reading.was_given("permittivity") and not case["dielectrics"]:
        reading.warn("electrolyte", "the ions are in a vacuum; add 'permittivity: 78.5' at the top level for water")
    advice = _length_advice(units)
    for axis, (low, high) in case["domain"].items():
        length = high - low
        if units == MOLECULAR and length < _SMALLEST_DOMAIN:
            reading.warn(f"domain.{axis}", f"{length:g} Å is unusually small; {advice}")
        elif is_salty and length * units.metres >= _VAST_ELECTROLYTE:
            reading.warn(f"domain.{axis}", f"{length:g} {units.length} is vast for an electrolyte; {advice}")
