"""Where a film's head groups sit: the rules of its lattice, and the `Lattice` it becomes."""

import math

import numpy as np

from poisson_cli.casefile.rules.groups import group_blocks, is_charged
from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.casefile.wood_notation import atom_spacing, hexagonal, parse_wood
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.film import Lattice
from poisson_cli.problem.limits import MAX_SITES
from poisson_cli.problem.unit_systems import AVOGADRO, UnitSystem

_CLOSEST_SITES = 0.1  # Å


def check_lattice(case: Values, reading: Reading) -> None:
    """Also drops the default lattice and substrate where they have no effect."""
    sam = case["sam"]
    if _needs_no_lattice(sam) and not reading.was_given("sam.lattice"):
        sam.pop("lattice", None)
    elif isinstance(sam.get("lattice"), str):
        try:
            atom_spacing(sam["substrate"])
        except CaseError as error:
            reading.record_error("sam.substrate", error)
        return
    elif reading.was_given("sam.substrate"):
        reading.warn("sam.substrate", "has no effect, because the lattice is given by its size, not in Wood notation")
    if not reading.was_given("sam.substrate"):
        sam.pop("substrate", None)
    if "coverage" in sam:
        _check_distances(build_lattice(sam, reading.units), "sam.coverage", reading)
    elif "lattice" in sam:
        _check_cell(sam, reading)


def _needs_no_lattice(sam: Values) -> bool:
    return bool(sam["smeared"]) and not any(is_charged(group) for group in group_blocks(sam).values())


def _check_cell(sam: Values, reading: Reading) -> None:
    given = sam["lattice"]
    if "cell" not in given and "sites" in given:
        reading.refuse("sam.lattice.sites", "sites go with cell: [Lx, Ly]; give a cell, or remove them")
        return
    if "cell" in given and "sites" not in given:
        given["sites"] = [[0.0, 0.0]]
    if "cell" in given and not 1 <= len(given["sites"]) <= MAX_SITES:
        reading.refuse("sam.lattice.sites", f"found {len(given['sites'])} sites; give 1 to {MAX_SITES:,}")
        return
    _check_distances(build_lattice(sam, reading.units), "sam.lattice", reading)
    if any(abs(u) > 1 or abs(v) > 1 for u, v in given.get("sites", ())):
        message = "a site lies beyond the cell and wraps round; sites are fractions, not lengths"
        reading.warn("sam.lattice.sites", message)


def _check_distances(lattice: Lattice, key: str, reading: Reading) -> None:
    closest = _CLOSEST_SITES * reading.units.angstrom
    if min(lattice.cell) < closest or not math.isfinite(max(lattice.cell)):
        found = f"{min(lattice.cell):g} {reading.units.length}"
        reading.refuse(key, f"sites repeat every {found}; give {_CLOSEST_SITES} Å or more, and check the unit")
        return
    sites = np.array(lattice.sites)
    for index in range(1, len(sites)):
        offsets = sites[:index] - sites[index]
        to_nearest_image = (offsets - np.rint(offsets)) * lattice.cell
        distances = np.hypot(to_nearest_image[:, 0], to_nearest_image[:, 1])
        if distances.min() < closest:
            reading.refuse(
                f"sam.lattice.sites.{index}",
                f"this site is within {_CLOSEST_SITES} Å of site {distances.argmin()} or its image; remove one",
            )


def build_lattice(sam: Values, units: UnitSystem) -> Lattice:
    if _needs_no_lattice(sam):
        return Lattice((units.angstrom, units.angstrom), ((0.0, 0.0),))  # with no charge on them, any sites will do
    if "coverage" in sam:
        area_per_site = 1 / (sam["coverage"] * 1e4 * AVOGADRO) / units.metres**2  # a coverage is in mol/cm²
        return hexagonal(math.sqrt(2 * area_per_site / math.sqrt(3)))
    given = sam["lattice"]
    if isinstance(given, str):
        _, atoms_per_site = parse_wood(given)
        return hexagonal(math.sqrt(atoms_per_site) * atom_spacing(sam["substrate"]) * units.angstrom)
    if "hexagonal" in given:
        return hexagonal(given["hexagonal"])
    if "square" in given:
        return Lattice((given["square"], given["square"]), ((0.0, 0.0),))
    # The sites are wrapped into the cell twice, because -1e-20 % 1 rounds to 1.
    return Lattice(tuple(given["cell"]), tuple((u % 1 % 1, v % 1 % 1) for u, v in given["sites"]))
