"""Warnings for values that are valid but almost surely not what was meant. Most are a forgotten unit."""

from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.problem.formula import AXES
from poisson_cli.problem.unit_systems import ELEMENTARY_CHARGE

_FILM_LENGTHS = {  # in Å
    "sam.thickness": (2, 1e4),
    "sam.charge_offset": (1e-4, 1e4),
    "sam.lattice.hexagonal": (2, 1e4),
    "sam.lattice.square": (2, 1e4),
    "sam.lattice.cell.0": (2, 1e4),
    "sam.lattice.cell.1": (2, 1e4),
    "electrolyte.stern_thickness": (0.05, 100),
    "electrolyte.depth": (1, 1e7),
    "electrolyte.ion_size": (1, 100),
    "electrolyte.profile.z.-1": (2, 1e7),
    "mesh.spacing": (1e-4, 1e4),
    **{f"mesh.spacing.{axis}": (1e-4, 1e4) for axis in AXES},
}


def _number_at(case: Values, key: str) -> float | None:
    value = case
    try:
        for step in key.split("."):
            value = value[int(step)] if isinstance(value, list) else value[step]
    except (LookupError, TypeError):
        return None
    return value if isinstance(value, float) else None


def warn_of_implausible_values(case: Values, reading: Reading) -> None:
    units = reading.units

    def expect(key: str, low: float, high: float, unit: str, advice: str) -> None:
        value = _number_at(case, key)
        if value and not low <= abs(value) <= high:
            found = f"{value:g} {unit}".strip()
            size = "small" if abs(value) < low else "large"
            reading.warn(key.removesuffix(".-1"), f"{found} is unusually {size}; {advice}")

    in_units = f"bare lengths are in {units.length}, so write the unit if you meant another, as in 1.2 nm"
    lengths = _FILM_LENGTHS if "sam" in case else {"electrolyte.ion_size": _FILM_LENGTHS["electrolyte.ion_size"]}
    for key, (low, high) in lengths.items():
        expect(key, low * units.angstrom, high * units.angstrom, units.length, in_units)

    salt = case.get("electrolyte", {})
    expect("electrolyte.temperature", 150, 1500, "K", "bare temperatures are in K, so write °C if you meant that")
    for key in ["concentration", *(f"ions.{index}.concentration" for index in range(len(salt.get("ions", ()))))]:
        expect(f"electrolyte.{key}", 1e-15, 10, "mol/L", "bare concentrations are in mol/L; write mM if you meant that")
    for index in range(len(salt.get("ions", ()))):
        expect(f"electrolyte.ions.{index}.charge", 0.1, 100, "e", "give the valence, such as 2 or -1")

    permittivities = ["permittivity", "sam.permittivity", "electrolyte.permittivity"]
    permittivities += [f"dielectrics.{index}.permittivity" for index in range(len(case.get("dielectrics", ())))]
    if reading.was_given("electrolyte.stern_permittivity"):
        permittivities.append("electrolyte.stern_permittivity")
    for key in permittivities if units.length else ():
        expect(key, 1, float("inf"), "", "give the relative permittivity, which is 1 for a vacuum")

    if "sam" in case:
        e = ELEMENTARY_CHARGE / units.coulombs
        expect("sam.charge", 1e-9 * e, 20 * e, units.charge, f"bare charges are in {units.charge}; write it like -1 e")
        expect("electrode.potential", 0, 5, "V", "bare potentials are in V, so write mV if you meant that")
        expect("electrode.surface_charge", 0, 1.5, "C/m²", "bare values are in C/m²; write µC/cm2 if you meant that")
        expect("sam.pKa", 0, 20, "", "give the pKa, which is −log₁₀ Ka")
        expect("electrolyte.pH", 0, 16, "", "the pH of water lies between about 0 and 14")
        return
    if salt and not reading.was_given("permittivity") and not case["dielectrics"]:
        reading.warn("electrolyte", "the ions are in a vacuum; add 'permittivity: 78.5' at the top level for water")
    for axis, (low, high) in case["domain"].items():
        if units.name == "molecular" and high - low < 1e-3:
            reading.warn(f"domain.{axis}", f"{high - low:g} Å is unusually small; {in_units}")
        elif salt and (high - low) * units.metres >= 0.1:
            reading.warn(f"domain.{axis}", f"{high - low:g} {units.length} is vast for an electrolyte; {in_units}")
