"""OpenDX files as molecular viewers expect them: Å and kT/e, z fastest, three values a line, single spaces."""

import math
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from poisson_cli.problem.domain import Electrolyte
from poisson_cli.problem.unit_systems import BOLTZMANN, ELEMENTARY_CHARGE, REDUCED
from poisson_cli.results.exports.request import ExportRequest, ascii_unit, comment
from poisson_cli.results.exports.uniform_grid import UniformGrid

_FOOTER = b"""attribute "dep" string "positions"
object "regular positions regular connections" class field
component "positions" value 1
component "connections" value 2
component "data" value 3
"""


def write_opendx(request: ExportRequest, stream: BinaryIO) -> list[str]:
    grid = UniformGrid(request)
    factor, unit_words = _conversion(request, grid.angstroms)
    content = f"{request.quantity.name}{unit_words}, lengths in Å"
    counts = " ".join(map(str, grid.shape))
    header = [
        f"# {comment(request.heading)}",
        f"# {comment(ascii_unit(content))}",
        f"object 1 class gridpositions counts {counts}",
        f"origin {_numbers(grid.origin * grid.angstroms)}",
        *(f"delta {_numbers(step)}" for step in np.diag(grid.steps * grid.angstroms)),
        f"object 2 class gridconnections counts {counts}",
        f"object 3 class array type double rank 0 items {math.prod(grid.shape)} data follows",
    ]
    stream.write("".join(f"{line}\n" for line in header).encode())
    _write_values(grid.planes(factor), stream)
    stream.write(_FOOTER)
    return [*grid.notes(), f"the DX file holds the {content}"]


def _conversion(request: ExportRequest, angstroms: float) -> tuple[float, str]:
    """The factor from the case's unit to the file's, and the words for the latter."""
    units = request.fields.units
    if units == REDUCED:
        return 1.0, ""
    electrolyte = request.fields.domain.electrolyte
    temperature = electrolyte.temperature if electrolyte else Electrolyte.temperature
    per_volt = ELEMENTARY_CHARGE / (BOLTZMANN * temperature)
    return {
        "potential": (per_volt, f" in kT/e at {temperature:g} K"),
        "field": (per_volt / angstroms, f" in kT/e/Å at {temperature:g} K"),
        "density": (units.coulombs / ELEMENTARY_CHARGE / angstroms**3, " in e/Å³"),
        "permittivity": (1.0, ""),
    }[request.quantity.kind]


def _write_values(planes: Iterable[np.ndarray], stream: BinaryIO) -> None:
    """Three to a line. A line may run on from one plane into the next."""
    unwritten: list[float] = []
    for plane in planes:
        unwritten += plane.ravel().tolist()
        line_count = len(unwritten) // 3
        stream.write((b"%.8e %.8e %.8e\n" * line_count) % tuple(unwritten[: 3 * line_count]))
        del unwritten[: 3 * line_count]
    if unwritten:
        stream.write(f"{_numbers(unwritten)}\n".encode())


def _numbers(values: Iterable[float]) -> str:
    """PyMOL reads no more than 20 characters of each."""
    return " ".join(f"{value:.10e}" for value in values)
