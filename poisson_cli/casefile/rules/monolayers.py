"""A monolayer case: the rules that tie its keys together, and the `Monolayer` it becomes."""

import math
from itertools import pairwise

import numpy as np

from poisson_cli.casefile.rules.electrolytes import build_electrolyte
from poisson_cli.casefile.schema.reading import Reading, Values
from poisson_cli.casefile.text.wood_notation import SUBSTRATES, hexagonal, parse_wood
from poisson_cli.problem.domain import Boundary
from poisson_cli.problem.film import Lattice, Monolayer, Profile
from poisson_cli.problem.limits import MAX_SITES
from poisson_cli.problem.unit_systems import UnitSystem

_CLOSEST_SITES = 0.1  # Å


def check_lattice(case: Values, reading: Reading) -> None:
    sam = case["sam"]
    if isinstance(sam["lattice"], str):
        return
    if reading.was_given("sam.substrate"):
        reading.warn("sam.substrate", "has no effect, because the lattice is given by its size, not in Wood notation")
    else:
        sam.pop("substrate", None)
    given = sam["lattice"]
    if "cell" not in given and "sites" in given:
        reading.refuse("sam.lattice.sites", "sites go with cell: [Lx, Ly]; give a cell, or remove them")
        return
    if "cell" in given and "sites" not in given:
        given["sites"] = [[0.0, 0.0]]
    if "cell" in given and not 1 <= len(given["sites"]) <= MAX_SITES:
        reading.refuse("sam.lattice.sites", f"found {len(given['sites'])} sites; give 1 to {MAX_SITES:,}")
        return
    _check_distances(build_lattice(sam, reading.units), reading)
    if any(abs(fraction) > 1 for site in given.get("sites", ()) for fraction in site):
        reading.warn(
            "sam.lattice.sites", "a site lies beyond the cell and wraps round; sites are fractions, not lengths"
        )


def _check_distances(lattice: Lattice, reading: Reading) -> None:
    closest = _CLOSEST_SITES * reading.units.angstrom
    if min(lattice.cell) < closest or not math.isfinite(max(lattice.cell)):
        found = f"{min(lattice.cell):g} {reading.units.length}"
        reading.refuse(
            "sam.lattice", f"sites repeat every {found}; give {_CLOSEST_SITES} Å or more, and check the unit"
        )
        return
    sites = np.array(lattice.sites)
    for index in range(1, len(sites)):
        offsets = sites[:index] - sites[index]
        distances = np.hypot(*((offsets - np.rint(offsets)) * lattice.cell).T)
        if distances.min() < closest:
            reading.refuse(
                f"sam.lattice.sites.{index}",
                f"this site is within {_CLOSEST_SITES} Å of site {distances.argmin()} or its image; remove one",
            )


def check_head_groups(case: Values, reading: Reading) -> None:
    sam, electrolyte, unit = case["sam"], case["electrolyte"], reading.units.length
    offset = sam["charge_offset"]
    if sam["thickness"] == offset == 0:
        if sam["charge"]:
            message = "the head groups would lie on the electrode; give a thickness, or sam.charge: 0 for a bare one"
            reading.refuse("sam.thickness", message)
    elif sam["thickness"] + offset <= 0:
        reading.refuse(
            "sam.charge_offset",
            f"the head groups would be at or below the electrode; give an offset above {-sam['thickness']:g} {unit}",
        )
    stern = electrolyte["stern_thickness"]
    if electrolyte["model"] == "nonlinear" and not sam["smeared"] and sam["charge"] and offset >= stern:
        reading.refuse(
            "sam.charge_offset" if offset > 0 else "electrolyte.stern_thickness",
            "point ions touch the point charges and collapse onto them, so no mesh gives a converged answer; make "
            f"electrolyte.stern_thickness larger than sam.charge_offset ({offset:g} {unit}), use model: steric with "
            "an ion_size, or set sam.smeared: true",
        )
    if electrolyte["depth"] != "auto" and offset >= stern + electrolyte["depth"]:
        reading.refuse("sam.charge_offset", "the head groups would be beyond the far face; increase electrolyte.depth")


def check_ionisation(case: Values, reading: Reading) -> None:
    sam, electrolyte = case["sam"], case["electrolyte"]
    if "pKa" not in sam:
        if "pH" in electrolyte:
            reading.refuse("electrolyte.pH", "has no effect without sam.pKa; add that, or remove pH")
    elif "pH" not in electrolyte:
        reading.refuse("sam.pKa", "has no effect without electrolyte.pH; add that, or remove pKa")
    elif "profile" in electrolyte:
        reading.refuse("sam.pKa", "the ions of a profile table cannot follow the ionised fraction; remove one of them")
    elif sam["charge"] == 0:
        reading.refuse("sam.pKa", "has no effect on sites with no charge; give sam.charge, or remove pKa and pH")


def check_profile(case: Values, reading: Reading) -> None:
    electrolyte = case["electrolyte"]
    if "profile" not in electrolyte:
        return
    key, columns = "electrolyte.profile", electrolyte["profile"]
    if electrolyte["model"] != "fixed":
        reading.refuse(key, f"has no effect with model: {electrolyte['model']}; use model: fixed, or remove it")
    heights = columns["z"]
    if len(heights) < 2 or any(len(column) != len(heights) for column in columns.values()):
        found = ", ".join(f"{len(column)} of {name}" for name, column in columns.items())
        reading.refuse(key, f"found {found}; give two or more of each, and as many of one as of another")
        return
    if heights[0] > heights[-1]:
        for column in columns.values():
            column.reverse()
    for low, high in pairwise(heights):
        if low >= high:
            reading.refuse(key, f"z = {high:g} is repeated or out of order; sort the rows by z")
            return
    start, unit = case["sam"]["thickness"] + electrolyte["stern_thickness"], reading.units.length
    if heights[-1] <= start:
        reading.refuse(
            key,
            f"the table ends at z = {heights[-1]:g} {unit}, before the electrolyte begins at {start:g} {unit}; "
            "measure z from the electrode, and check its unit",
        )


def check_layers(case: Values, reading: Reading) -> None:
    electrolyte = case["electrolyte"]
    if "stern_permittivity" not in electrolyte:
        electrolyte["stern_permittivity"] = electrolyte["permittivity"]
    elif electrolyte["stern_thickness"] == 0 and electrolyte["stern_permittivity"] != electrolyte["permittivity"]:
        reading.warn("electrolyte.stern_permittivity", "has no effect, because stern_thickness is 0")


def check_probe_heights(case: Values, reading: Reading) -> None:
    for name, (_, _, z) in case["probes"].items():
        found = f"z = {z:g} {reading.units.length}"
        if z < 0:
            reading.refuse(f"probes.{name}", f"{found} is inside the electrode; give a height of 0 or more")
        elif (depth := case["electrolyte"]["depth"]) != "auto":
            far = case["sam"]["thickness"] + case["electrolyte"]["stern_thickness"] + depth
            if z > far * (1 + 1e-12):
                reading.refuse(
                    f"probes.{name}", f"{found} is beyond the far face at {far:g}; increase electrolyte.depth"
                )


RULES = (check_lattice, check_head_groups, check_ionisation, check_profile, check_layers, check_probe_heights)


def build_lattice(sam: Values, units: UnitSystem) -> Lattice:
    given = sam["lattice"]
    if isinstance(given, str):
        return hexagonal(math.sqrt(parse_wood(given)[1]) * SUBSTRATES[sam["substrate"]] * units.angstrom)
    if "hexagonal" in given:
        return hexagonal(given["hexagonal"])
    if "square" in given:
        return Lattice((given["square"], given["square"]), ((0.0, 0.0),))
    # Twice, because -1e-20 % 1 rounds to 1.
    return Lattice(tuple(given["cell"]), tuple((u % 1 % 1, v % 1 % 1) for u, v in given["sites"]))


def build_monolayer(case: Values, units: UnitSystem) -> Monolayer:
    sam, electrolyte = case["sam"], case["electrolyte"]
    ((kind, value),) = case["electrode"].items()
    profile = electrolyte.get("profile")
    return Monolayer(
        thickness=sam["thickness"],
        film_permittivity=sam["permittivity"],
        lattice=build_lattice(sam, units),
        charge=sam["charge"],
        charge_offset=sam["charge_offset"],
        smeared=sam["smeared"],
        electrode=Boundary(kind, value),
        electrolyte=build_electrolyte(electrolyte),
        water_permittivity=electrolyte["permittivity"],
        stern_thickness=electrolyte["stern_thickness"],
        stern_permittivity=electrolyte["stern_permittivity"],
        depth=None if electrolyte["depth"] == "auto" else electrolyte["depth"],
        profile=Profile(**{name: tuple(column) for name, column in profile.items()}) if profile else None,
        pka=sam.get("pKa"),
        ph=electrolyte.get("pH"),
    )
