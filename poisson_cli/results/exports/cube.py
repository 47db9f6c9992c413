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

_BOHR = parse_quantity("1 bohr", LENGTH, MOLECULAR)
_OXYGEN, _NITROGEN, _DUMMY = 8, 7, 0


def _column(value: float) -> str:
    """Twelve characters, for readers that count them, with as many digits as fit."""
    if value and not 1e-3 <= abs(value) < 1e8:
        return f" {value:11.{4 if value < 0 else 5}E}"
    return f" {value:.10f}"[:12]


def _line(count: int, values: Iterable[float]) -> str:
    return f"{count:5d}{''.join(map(_column, values))}"


def _atom_lines(fields: DerivedFields, origin: np.ndarray, bohrs: float) -> list[str]:
    """Point charges as atoms: nitrogen if positive, and otherwise oxygen. `bohrs` is bohr per unit of length."""
    points = [charge for charge in fields.domain.charges if isinstance(charge, PointCharge)]
    if fields.domain.turns:  # a ring or a shell is no atom
        points = [point for point in points if not point.position[0]]
    if not points:
        return []
    positions = fields.mesh.folded(fields.mesh.lifted(np.array([point.position for point in points]))).T - origin
    in_e = 1.0 if fields.units == REDUCED else fields.units.coulombs / ELEMENTARY_CHARGE
    return [
        _line(_NITROGEN if point.charge > 0 else _OXYGEN, (point.charge * in_e, *position))
        for point, position in zip(points, positions * bohrs, strict=True)
    ]


def write_cube(request: ExportRequest, stream: BinaryIO) -> list[str]:
    grid, units = UniformGrid(request), request.fields.units
    bohrs, unit = grid.angstroms / _BOHR, request.quantity.unit(units)
    content = f"{request.quantity.name}{f' in {unit}' if unit else ''}, lengths in bohr"
    notes = [*grid.notes, f"the cube holds the {content}"]
    if grid.origin.any():
        corner = ", ".join(f"{value:g}" for value in grid.origin)
        notes.append(f"the corner ({corner}) {units.length}".rstrip() + " is the cube's origin")
    # Readers expect at least one atom.
    atoms = _atom_lines(request.fields, grid.origin, bohrs) or [_line(_DUMMY, np.zeros(4))]
    header = [
        comment(request.heading),
        comment(ascii_unit(content)),
        _line(len(atoms), np.zeros(3)),
        *(_line(count, step) for count, step in zip(grid.shape, np.diag(grid.steps * bohrs), strict=True)),
        *atoms,
    ]
    stream.write("".join(f"{line}\n" for line in header).encode())
    full_lines, rest = divmod(grid.shape[2], 6)
    row = (b" %12.5E" * 6 + b"\n") * full_lines + (b" %12.5E" * rest + b"\n") * bool(rest)
    for block in grid.blocks():
        stream.writelines(row % tuple(values) for values in block.tolist())
    return notes
