"""Gaussian cube files: lengths in bohr from a zero origin, z fastest, six values a line."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from poisson_cli.problem.domain import PointCharge
from poisson_cli.problem.unit_systems import ELEMENTARY_CHARGE, MOLECULAR, REDUCED
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.exports.request import ExportRequest, ascii_unit, comment
from poisson_cli.results.exports.uniform_grid import UniformGrid
from poisson_cli.text.quantities import parse_quantity
from poisson_cli.text.units import LENGTH

_BOHR = parse_quantity("1 bohr", LENGTH, MOLECULAR)  # in Å
_VALUES_PER_LINE = 6

# Atomic numbers.
_DUMMY = 0
_NITROGEN = 7
_OXYGEN = 8


def write_cube(request: ExportRequest, stream: BinaryIO) -> list[str]:
    grid = UniformGrid(request)
    units = request.fields.units
    bohrs = grid.angstroms / _BOHR
    content = request.quantity.name
    if unit := request.quantity.unit(units):
        content += f" in {unit}"
    content += ", lengths in bohr"

    atoms = _atom_lines(request.fields, grid.origin, bohrs)
    if not atoms:  # readers expect at least one
        atoms = [_header_line(_DUMMY, np.zeros(4))]
    step_vectors = np.diag(grid.steps * bohrs)
    header = [
        comment(request.heading),
        comment(ascii_unit(content)),
        _header_line(len(atoms), np.zeros(3)),
        *(_header_line(count, vector) for count, vector in zip(grid.shape, step_vectors, strict=True)),
        *atoms,
    ]
    stream.write("".join(f"{line}\n" for line in header).encode())

    row_format = _row_format(grid.shape[2])
    for plane in grid.planes():
        stream.writelines(row_format % tuple(row) for row in plane.tolist())

    notes = [*grid.notes(), f"the cube holds the {content}"]
    if grid.origin.any():
        coordinates = ", ".join(f"{value:g}" for value in grid.origin)
        corner = f"({coordinates}) {units.length}".rstrip()
        notes.append(f"the corner {corner} is the cube's origin")
    return notes


def _atom_lines(fields: DerivedFields, origin: np.ndarray, bohrs: float) -> list[str]:
    """Point charges as atoms: nitrogen if positive, and otherwise oxygen. `bohrs` is bohr per unit of length."""
    points = [charge for charge in fields.domain.charges if isinstance(charge, PointCharge)]
    if fields.domain.turns:  # away from r = 0 a point is a ring or a shell, and no atom
        points = [point for point in points if point.position[0] == 0]
    if not points:
        return []
    mesh = fields.mesh
    positions = mesh.folded(mesh.to_3d(np.array([point.position for point in points]))).T - origin
    elementary_charges = 1.0 if fields.units == REDUCED else fields.units.coulombs / ELEMENTARY_CHARGE
    lines = []
    for point, position in zip(points, positions * bohrs, strict=True):
        element = _NITROGEN if point.charge > 0 else _OXYGEN
        lines.append(_header_line(element, (point.charge * elementary_charges, *position)))
    return lines


def _header_line(integer: int, values: Iterable[float]) -> str:
    return f"{integer:5d}" + "".join(map(_header_column, values))


def _header_column(value: float) -> str:
    """Twelve characters, for readers that count them, with as many digits as fit."""
    if value == 0 or 1e-3 <= abs(value) < 1e8:
        return f" {value:.10f}"[:12]
    decimals = 4 if value < 0 else 5
    return f" {value:11.{decimals}E}"


def _row_format(count: int) -> bytes:
    """For the values along z at one x and y, which start on a new line."""
    line_lengths = [min(_VALUES_PER_LINE, count - start) for start in range(0, count, _VALUES_PER_LINE)]
    return b"".join(b" %12.5E" * length + b"\n" for length in line_lengths)
