"""Warnings for values that are valid but almost surely not what was meant. Most are a forgotten unit."""

from collections.abc import Iterator

from poisson_cli.casefile.rules.electrolytes import has_salt
from poisson_cli.casefile.schema.reading import Reading, Values, joined
from poisson_cli.problem.formula import AXES
from poisson_cli.problem.unit_systems import ELEMENTARY_CHARGE
from poisson_cli.text.units import LAYER_DENSITY

_GROUPS = ("sam", "sam.groups.*")
# Ranges are in Å.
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


def _numbers_at(value: object, steps: list[str], key: str = "") -> Iterator[tuple[str, float]]:
    """With their dotted keys. A step of * is every item of a list."""
    if not steps:
        if isinstance(value, float):
            yield key, value
    elif isinstance(value, dict):
        yield from _numbers_at(value.get(steps[0]), steps[1:], joined(key, steps[0]))
    elif isinstance(value, list):
        for index in range(len(value)) if steps[0] == "*" else [int(steps[0])]:
            yield from _numbers_at(value[index], steps[1:], joined(key, index))


def warn_of_implausible_values(case: Values, reading: Reading) -> None:
    units = reading.units

    def expect(pattern: str, low: float, high: float, unit: str, advice: str) -> None:
        for key, value in _numbers_at(case, pattern.split(".")):
            if value and not low <= abs(value) <= high:
                found = f"{value:g} {unit}".strip()
                size = "small" if abs(value) < low else "large"
                reading.warn(key.removesuffix(".-1"), f"{found} is unusually {size}; {advice}")

    in_units = f"bare lengths are in {units.length}, so write the unit if you meant another, as in 1.2 nm"
    lengths = _ION_SIZES | (_FILM_LENGTHS if "sam" in case else {})
    for key, (low, high) in lengths.items():
        expect(key, low * units.angstrom, high * units.angstrom, units.length, in_units)

    expect("electrolyte.temperature", 150, 1500, "K", "bare temperatures are in K, so write °C if you meant that")
    for key in ("concentration", "ions.*.concentration"):
        expect(f"electrolyte.{key}", 1e-15, 10, "mol/L", "bare concentrations are in mol/L; write mM if you meant that")
    expect("electrolyte.ions.*.charge", 0.1, 100, "e", "give the valence, such as 2 or -1")

    permittivities = ["permittivity", "sam.permittivity", "electrolyte.permittivity"]
    permittivities += [f"{items}.*.permittivity" for items in ("dielectrics", "sam.layers", "electrolyte.layers")]
    if reading.was_given("electrolyte.stern_permittivity"):
        permittivities.append("electrolyte.stern_permittivity")
    for key in permittivities if units.length else ():
        expect(key, 1, float("inf"), "", "give the relative permittivity, which is 1 for a vacuum")

    if "sam" in case:
        e = ELEMENTARY_CHARGE / units.coulombs
        in_volts = "bare potentials are in V, so write mV if you meant that"
        for group in _GROUPS:
            in_charges = f"bare charges are in {units.charge}; write it like -1 e"
            expect(f"{group}.charge", 1e-9 * e, 20 * e, units.charge, in_charges)
            expect(f"{group}.pKa", 0, 20, "", "give the pKa, which is −log₁₀ Ka")
            expect(f"{group}.formal_potential", 0, 5, "V", in_volts)
        expect("electrode.potential", 0, 5, "V", in_volts)
        expect("electrode.zero_charge_potential", 0, 5, "V", in_volts)
        expect("sam.coverage", 0, 5e-9, "mol/cm²", "a dense monolayer has about 8e-10 mol/cm2; check the unit")
        density = LAYER_DENSITY.label(units)
        in_density = f"bare densities are in {density}, so write M or e/nm3 if you meant that"
        expect("electrolyte.layers.*.density", 1e-7 * units.per_molar, 15 * units.per_molar, density, in_density)
        expect("electrode.surface_charge", 0, 1.5, "C/m²", "bare values are in C/m²; write µC/cm2 if you meant that")
        expect("electrolyte.pH", 0, 16, "", "the pH of water lies between about 0 and 14")
        return
    salt = "electrolyte" in case and has_salt(case["electrolyte"])
    if salt and not reading.was_given("permittivity") and not case["dielectrics"]:
        reading.warn("electrolyte", "the ions are in a vacuum; add 'permittivity: 78.5' at the top level for water")
    for axis, (low, high) in case["domain"].items():
        if units.name == "molecular" and high - low < 1e-3:
            reading.warn(f"domain.{axis}", f"{high - low:g} Å is unusually small; {in_units}")
        elif salt and (high - low) * units.metres >= 0.1:
            reading.warn(f"domain.{axis}", f"{high - low:g} {units.length} is vast for an electrolyte; {in_units}")
