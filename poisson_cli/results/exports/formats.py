"""Choosing the format by a file's suffix, and refusing what that format cannot hold."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import listed
from poisson_cli.results.exports.csv_table import write_csv
from poisson_cli.results.exports.cube import write_cube
from poisson_cli.results.exports.opendx import write_opendx
from poisson_cli.results.exports.request import ExportRequest
from poisson_cli.results.exports.vtk import write_rectilinear
from poisson_cli.results.replacing import replacing, require_writable

# A writer returns what the user should know about the file.
_Writer = Callable[[ExportRequest, BinaryIO], list[str]]
_GRID_WRITERS: dict[str, _Writer] = {".cube": write_cube, ".cub": write_cube, ".dx": write_opendx}  # uniform and 3-D
_MESH_WRITERS: dict[str, _Writer] = {".vtr": write_rectilinear, ".csv": write_csv}  # these keep the mesh as it is
_WRITERS = _GRID_WRITERS | _MESH_WRITERS


def write_export(request: ExportRequest, path: Path) -> list[str]:
    """Returns notes for the user. Whatever was at `path` stays whole until the new file is complete."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise CaseError(f"cannot tell the format of {path}; end its name in {listed(_WRITERS)}")
    if suffix in _GRID_WRITERS:
        _require_volume(request, suffix)
    elif request.grid_options:
        raise CaseError(f"a {suffix} file keeps the mesh as it is; leave out {listed(request.grid_options, 'and')}")
    require_writable(path)
    with replacing(path) as draft, draft.open("wb") as stream:
        return _WRITERS[suffix](request, stream)


def _require_volume(request: ExportRequest, suffix: str) -> None:
    mesh = request.fields.mesh
    if mesh.dimension < 3:
        kind = "an endless cylinder" if "r" in mesh.coords else f"{mesh.dimension}-D"
        raise CaseError(f"a {suffix} file is 3-D, and this result is {kind}; use .vtr or .csv")
    if request.cut:
        raise CaseError(f"a {suffix} file holds a volume, not a slice; use .vtr or .csv, or leave out --slice")
