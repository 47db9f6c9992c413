"""VTK XML rectilinear grids: the mesh as it is, in the case's units, x fastest, as raw doubles."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from poisson_cli.mesh.slabs import slabs_of
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.exports.request import ExportRequest, ascii_unit, comment

_WORD = 8  # bytes in a value, and in the count that precedes each array


@dataclass(frozen=True)
class _Array:
    name: str
    components: int
    points: int
    blocks: Iterable[np.ndarray]

    @property
    def size(self) -> int:
        return _WORD * self.components * self.points


def _file_axis(name: str) -> str:
    """A radius lies along x, so that a plane of r and z can be turned about the file's z axis."""
    return "x" if name == "r" else name


def _values(request: ExportRequest, quantity: FieldQuantity) -> Iterator[np.ndarray]:
    fields = request.fields
    if request.cut:
        yield fields.on_cut(quantity, request.cut).ravel("F")
    else:
        yield from (fields.on_slab(quantity, slab).ravel("F") for slab in slabs_of(fields.mesh, axis=2))


def _vectors(request: ExportRequest) -> Iterator[np.ndarray]:
    for blocks in zip(*(_values(request, component) for component in request.components), strict=True):
        by_axis = {
            _file_axis(component.component): block for component, block in zip(request.components, blocks, strict=True)
        }
        yield np.column_stack([by_axis.get(name, np.zeros_like(blocks[0])) for name in "xyz"])


def _text(name: str, text: str) -> str:
    """The format spells strings as character codes, each ending in a zero."""
    codes = " ".join(map(str, text.encode() + b"\0"))
    return f'<Array type="String" Name="{name}" NumberOfTuples="1" format="ascii">{codes}</Array>'


def write_rectilinear(request: ExportRequest, stream: BinaryIO) -> list[str]:
    fields, name = request.fields, request.quantity.name.replace("-", "_")
    given = {
        _file_axis(axis.name): nodes
        for axis, nodes in zip(fields.mesh.axes, fields.positions(request.cut), strict=True)
    }
    coords = {axis: given.get(axis, np.zeros(1)) for axis in "xyz"}
    points = math.prod(map(len, coords.values()))
    arrays = [_Array(axis, 1, len(nodes), [nodes]) for axis, nodes in coords.items()]
    arrays.append(_Array(name, 1, points, _values(request, request.quantity)))
    roles = f'Scalars="{name}"'
    if request.components:
        arrays.append(_Array("field_vector", 3, points, _vectors(request)))
        roles += ' Vectors="field_vector"'
    offsets = accumulate((_WORD + array.size for array in arrays), initial=0)
    tags = [
        f'<DataArray type="Float64" Name="{array.name}" NumberOfComponents="{array.components}" '
        f'format="appended" offset="{offset}"/>'
        for array, offset in zip(arrays, offsets, strict=False)
    ]
    extent = " ".join(f"0 {len(nodes) - 1}" for nodes in coords.values())
    header = [
        '<?xml version="1.0"?>',
        '<VTKFile type="RectilinearGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<RectilinearGrid WholeExtent="{extent}">',
        "<FieldData>",
        _text("title", comment(request.heading)),
        _text("length_unit", ascii_unit(fields.units.length) or "1"),
        _text("value_unit", ascii_unit(request.quantity.unit(fields.units)) or "1"),
        "</FieldData>",
        f'<Piece Extent="{extent}">',
        *(f"<PointData {roles}>", *tags[3:], "</PointData>"),
        *("<Coordinates>", *tags[:3], "</Coordinates>"),
        "</Piece>",
        "</RectilinearGrid>",
        '<AppendedData encoding="raw">',
        "_",
    ]
    stream.write("\n".join(header).encode())
    for array in arrays:
        stream.write(array.size.to_bytes(_WORD, "little"))
        stream.writelines(np.asarray(block, "<f8").tobytes() for block in array.blocks)
    stream.write(b"\n</AppendedData>\n</VTKFile>\n")
    return ["r is the file's x"] * ("r" in fields.mesh.coords)
