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

# Each returns what the user should know about the file.
_Writer = Callable[[ExportRequest, BinaryIO], list[str]]
_UNIFORM: dict[str, _Writer] = {".cube": write_cube, ".cub": write_cube, ".dx": write_opendx}
_WRITERS: dict[str, _Writer] = _UNIFORM | {".vtr": write_rectilinear, ".csv": write_csv}


def write_export(request: ExportRequest, path: Path) -> list[str]:
    """Returns notes for the user. Whatever was at `path` stays whole until the new file is complete."""
    suffix, mesh = path.suffix.lower(), request.fields.mesh
    if suffix not in _WRITERS:
        raise CaseError(f"cannot tell the format of {path}; end its name in {listed(_WRITERS)}")
    if suffix in _UNIFORM and mesh.dimension < 3:
        kind = "an endless cylinder" if "r" in mesh.coords else f"{mesh.dimension}-D"
        raise CaseError(f"a {suffix} file is 3-D, and this result is {kind}; use .vtr or .csv")
    if suffix in _UNIFORM and request.cut:
        raise CaseError(f"a {suffix} file holds a volume, not a slice; use .vtr or .csv, or leave out --slice")
    if suffix not in _UNIFORM and request.grid_options:
        raise CaseError(f"a {suffix} file keeps the mesh as it is; leave out {listed(request.grid_options, 'and')}")
    require_writable(path)
    with replacing(path) as draft, draft.open("wb") as stream:
        return _WRITERS[suffix](request, stream)
