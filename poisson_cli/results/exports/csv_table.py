"""CSV tables. They hold none of the user's text, so no cell can become a formula, and are ASCII for spreadsheets."""

from typing import BinaryIO

import numpy as np

from poisson_cli.results.derived.field_quantities import POTENTIAL
from poisson_cli.results.derived.ion_profiles import ion_profiles
from poisson_cli.results.exports.request import ExportRequest, ascii_unit

_ROWS_AT_ONCE = 50_000
_Column = tuple[str, str, np.ndarray]  # name, unit, values


def _profile_columns(request: ExportRequest) -> list[_Column]:
    fields, axis = request.fields, request.fields.mesh.axes[2]
    columns = [(axis.name, fields.units.length, axis.nodes)]
    for quantity in (request.quantity, *request.components):
        columns.append((quantity.name, quantity.unit(fields.units), fields.plane_means(quantity)))
    if request.quantity is POTENTIAL and (ions := ion_profiles(fields)):
        columns += [(f"{ions.name} of {species}", ions.unit, values) for species, values in ions.curves.items()]
    return columns


def _node_columns(request: ExportRequest) -> list[_Column]:
    fields = request.fields
    grid = fields.mesh.grid(fields.positions(request.cut))
    spread = np.broadcast_arrays(*grid.values())
    columns = [(name, fields.units.length, values.ravel()) for name, values in zip(grid, spread, strict=True)]
    for quantity in (request.quantity, *request.components):
        columns.append((quantity.name, quantity.unit(fields.units), fields.on_cut(quantity, request.cut).ravel()))
    return columns


def write_csv(request: ExportRequest, stream: BinaryIO) -> list[str]:
    dimension = len(request.fields.mesh.named)
    is_profile = dimension != 2 and not request.cut
    columns = _profile_columns(request) if is_profile else _node_columns(request)
    headings = (f"{name} ({ascii_unit(unit)})" if unit else name for name, unit, _ in columns)
    stream.write(f"{','.join(headings)}\n".encode())
    row = ",".join(["%r"] * len(columns)) + "\n"
    for start in range(0, len(columns[0][2]), _ROWS_AT_ONCE):
        block = np.column_stack([values[start : start + _ROWS_AT_ONCE] for _, _, values in columns]) + 0.0
        stream.write((row * len(block) % tuple(block.ravel().tolist())).encode())
    return ["the table holds means over x and y; --slice gives a plane or a line"] * (is_profile and dimension == 3)
