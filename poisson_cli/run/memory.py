"""How much memory a solve will take. It is counted in fields of 8 bytes a node, with factors fitted to measurements."""

import math

from poisson_cli.discretise.system import HIGH_CONTRAST
from poisson_cli.mesh.coarsening import coarse_share
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case
from poisson_cli.protocol import Structure

_PACKED_WIDTH = 16  # a packed row is padded to a multiple of this


def _relaxation_fields(case: Case, structure: Structure, method: str) -> float:
    if method == "jacobi":
        return 1.0  # the previous iterate
    has_closed_form_omega = structure.rows_alike and case.solver.plane_correction
    if method == "sor" and case.solver.omega is None and not has_closed_form_omega:
        return 3.2  # the estimate of ω
    return 0.0


def _transform_fields(case: Case, method: str, is_line: bool) -> float:
    """The fields that the fast transforms take, which solve a layered problem or bound a relaxation's error."""
    nonlinear_fields = 4.0 if method == "fft" else 3.5
    fields = nonlinear_fields if case.is_nonlinear else 1.0
    return fields + 36 if is_line else fields  # on a line, what is otherwise one row is a whole field


def _multigrid_fields(case: Case, structure: Structure, shape: tuple[int, ...], mesh: Mesh | None) -> float:
    fields = 34.1 if len(shape) == 1 else 4.1
    if mesh is None:
        return fields
    if structure.contrast > HIGH_CONTRAST:
        return fields + 3 + 23 * coarse_share(mesh)
    row = shape[-1]
    padding = _PACKED_WIDTH * math.ceil(row / _PACKED_WIDTH) / row
    packed_fields = (1.6 if case.is_nonlinear else 1.1) * padding
    row_tables = 10.5 / row
    return fields + (1 + coarse_share(mesh)) * (packed_fields + row_tables)


def needed_bytes(case: Case, structure: Structure, shape: tuple[int, ...], method: str, mesh: Mesh | None) -> float:
    """The peak memory above an idle process. Without the `mesh`, multigrid's coarse levels are left out."""
    fields = 2.0 if case.is_nonlinear else 1.0  # the potential, and the ions' slope
    fields += 1.5 * len(case.output.snapshots)
    fields += structure.stored_fields
    fields += _relaxation_fields(case, structure, method)
    if structure.is_layered and method != "multigrid":
        fields += _transform_fields(case, method, is_line=len(shape) == 1)
    else:
        fields += _multigrid_fields(case, structure, shape, mesh)
    return 8 * fields * math.prod(map(float, shape))


def size_text(count: float) -> str:
    """A number of bytes, to three digits."""
    for power, prefix in enumerate("kMG", start=1):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g} {prefix}B"
    return f"{count / 1000**4:.3g} TB"
