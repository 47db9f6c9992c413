"""Everything that can be settled or refused before a solve. Loads no compiled code."""

import math
from dataclasses import dataclass

from poisson_cli.case.errors import Finding
from poisson_cli.case.spec import Case, Domain, Method, Monolayer
from poisson_cli.model.assembly import is_layered
from poisson_cli.model.irregularities import irregularity_warnings
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.meshing import plan_mesh
from poisson_cli.model.pitfalls import open_face_warnings, oversize_warnings, refuse_collapsing_ions
from poisson_cli.model.resolution import resolution_warnings
from poisson_cli.pipeline.memory import available_bytes, needed_bytes, size_text


@dataclass(frozen=True)
class Plan:
    case: Case
    mesh: Mesh
    method: Method  # never auto
    memory: float  # bytes
    warnings: tuple[Finding, ...]


def _chosen_method(case: Case, layered: bool) -> Method:
    method, electrolyte = case.solver.method, case.problem.electrolyte
    if method == "fft" and not layered:
        assert isinstance(case.problem, Domain)
        last = list(case.problem.spans)[-1]
        message = (
            f"fft needs a case without conductors whose materials vary along {last} alone; use multigrid, auto or sor"
        )
        raise case.origin.error("solver.method", message)
    if method == "minimise" and electrolyte and electrolyte.model in ("nonlinear", "steric"):
        message = (
            f"minimise serves linear problems, and this electrolyte is {electrolyte.model}; use sor, multigrid or auto"
        )
        raise case.origin.error("solver.method", message)
    return method if method != "auto" else "fft" if layered else "multigrid"


def _refuse_probes_past_the_bulk(case: Case, mesh: Mesh) -> None:
    z = mesh.axes[2]
    for name, position in case.probes.items():
        if position[-1] > z.closed[-1] + z.slack:
            top = f"{z.closed[-1]:.4g} {case.units.length}"
            raise case.origin.error(
                f"probes.{name}",
                f"the probe is outside the domain, which ends at z = {top}; lower it, or raise electrolyte.depth",
            )


def _require_memory(case: Case, shape: tuple[int, ...], needed: float, available: float) -> None:
    if needed > available:
        counts = " × ".join(f"{count:,}" if count < 1e7 else f"{count:.2g}" for count in shape)
        bare = f" (a bare length is in {case.units.length})" if case.units.length and case.mesh.spacing else ""
        raise case.origin.error(
            "mesh.spacing" if case.mesh.spacing else "mesh.cells",
            f"a mesh of {counts} = {math.prod(map(float, shape)):.3g} nodes would need {size_text(needed)} of "
            f"memory, and {size_text(available)} is available; use a coarser mesh{bare}",
        )


def make_plan(case: Case, refinement: int = 1, check_memory: bool = True) -> Plan:
    """`refinement` splits every cell of the case's mesh into so many along each axis."""
    layered = isinstance(case.problem, Monolayer) or is_layered(case.problem)
    method, outline = _chosen_method(case, layered), plan_mesh(case).refined(refinement)
    available = available_bytes() if check_memory else 2.0**48
    # First a lower bound, since even the axes of an absurd mesh would not fit.
    _require_memory(case, outline.shape, needed_bytes(case, outline.shape, method, layered, None), available)
    mesh = outline.build()
    if not all((axis.steps > 1e3 * axis.slack).all() for axis in mesh.named.values()):
        raise case.origin.error(
            "mesh",
            "some cells are too small for double precision to tell their ends apart; check the lengths and their units",
        )
    memory = needed_bytes(case, outline.shape, method, layered, mesh)
    _require_memory(case, outline.shape, memory, available)
    warnings = [*case.warnings, *resolution_warnings(case, mesh)]
    if isinstance(case.problem, Monolayer):
        _refuse_probes_past_the_bulk(case, mesh)
    else:
        refuse_collapsing_ions(case, case.problem, mesh)
        warnings += (*open_face_warnings(case, case.problem), *irregularity_warnings(case, case.problem, mesh))
        warnings += oversize_warnings(case, case.problem)
    return Plan(case, mesh, method, memory, tuple(warnings))
