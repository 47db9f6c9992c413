"""VTK XML rectilinear grids: the mesh as it is, in the case's units, x fastest, as raw doubles.

An XML header describes the arrays. Their data are appended to it, each after a count of its bytes.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.exports.request import ExportRequest, ascii_unit, comment

_WORD = 8  # bytes in a value, and in the count that precedes each array
_VECTOR_NAME = "field_vector"


@dataclass(frozen=True)
class _Array:
    name: str
    components: int
    points: int
    blocks: Iterable[np.ndarray]  # its values, computed only as they are written

    @property
    def byte_count(self) -> int:
        return _WORD * self.components * self.points


def write_rectilinear(request: ExportRequest, stream: BinaryIO) -> list[str]:
    coordinates = _coordinate_arrays(request)
    point_count = math.prod(array.points for array in coordinates)
    point_data = [_Array(request.quantity.name.replace("-", "_"), 1, point_count, _scalars(request, request.quantity))]
    if request.components:
        point_data.append(_Array(_VECTOR_NAME, 3, point_count, _vectors(request)))

    stream.write(_header(request, coordinates, point_data).encode())
    for array in (*coordinates, *point_data):
        stream.write(array.byte_count.to_bytes(_WORD, "little"))
        stream.writelines(np.asarray(block, "<f8").tobytes() for block in array.blocks)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")
    return ["r is the file's x"] if "r" in request.fields.mesh.coords else []


def _file_axis(name: str) -> str:
    """A radius lies along x, so that a plane of r and z can be turned about the file's z axis."""
    return "x" if name == "r" else name


def _coordinate_arrays(request: ExportRequest) -> list[_Array]:
    """For x, y and z. An axis that the result lacks has a single point, at zero."""
    fields = request.fields
    positions = fields.positions(request.cut)
    by_axis = {name: np.zeros(1) for name in "xyz"}
    for index, axis in fields.mesh.named.items():
        by_axis[_file_axis(axis.name)] = positions[index]
    return [_Array(name, 1, len(nodes), [nodes]) for name, nodes in by_axis.items()]


def _scalars(request: ExportRequest, quantity: FieldQuantity) -> Iterator[np.ndarray]:
    fields = request.fields
    if request.cut:
        yield fields.on_cut(quantity, request.cut).ravel("F")
        return
    for slab in fields.slabs(axis=2):
        yield fields.on_slab(quantity, slab).ravel("F")


def _vectors(request: ExportRequest) -> Iterator[np.ndarray]:
    """The field, with a row for each point. It is zero along an axis that the result lacks."""
    columns = ["xyz".index(_file_axis(quantity.component)) for quantity in request.components]
    for blocks in zip(*(_scalars(request, quantity) for quantity in request.components), strict=True):
        vectors = np.zeros((len(blocks[0]), 3))
        for column, block in zip(columns, blocks, strict=True):
            vectors[:, column] = block
        yield vectors


def _header(request: ExportRequest, coordinates: list[_Array], point_data: list[_Array]) -> str:
    """Up to the underscore after which the data start."""
    units = request.fields.units
    extent = " ".join(f"0 {array.points - 1}" for array in coordinates)
    roles = f'Scalars="{point_data[0].name}"'
    if request.components:
        roles += f' Vectors="{_VECTOR_NAME}"'
    tags = list(_array_tags([*coordinates, *point_data]))
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="RectilinearGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<RectilinearGrid WholeExtent="{extent}">',
        "<FieldData>",
        _text_tag("title", comment(request.heading)),
        _text_tag("length_unit", ascii_unit(units.length) or "1"),
        _text_tag("value_unit", ascii_unit(request.quantity.unit(units)) or "1"),
        "</FieldData>",
        f'<Piece Extent="{extent}">',
        f"<PointData {roles}>",
        *tags[len(coordinates) :],
        "</PointData>",
        "<Coordinates>",
        *tags[: len(coordinates)],
        "</Coordinates>",
        "</Piece>",
        "</RectilinearGrid>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    return "\n".join(lines)


def _array_tags(arrays: list[_Array]) -> Iterator[str]:
    """For arrays in the order in which they are appended."""
    offset = 0
    for array in arrays:
        yield (
            f'<DataArray type="Float64" Name="{array.name}" NumberOfComponents="{array.components}" '
            f'format="appended" offset="{offset}"/>'
        )
        offset += _WORD + array.byte_count


def _text_tag(name: str, text: str) -> str:
    """The format spells a string as character codes, and ends it with a zero."""
    codes = " ".join(map(str, text.encode() + b"\0"))
    return f'<Array type="String" Name="{name}" NumberOfTuples="1" format="ascii">{codes}</Array>'
