"""`poisson converge`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from poisson_cli.cli.options import case_argument, json_option, set_option, threads_option
from poisson_cli.cli.terminal.messages import NOT_CONVERGED, error, note, report_finding, warn
from poisson_cli.problem.errors import Finding

if TYPE_CHECKING:
    from poisson_cli.quantities.description import Key
    from poisson_cli.run.extrapolation import Estimate
    from poisson_cli.run.plan import RunPlan


@click.command(short_help="Refine the mesh, and give each result an error bar.")
@case_argument
@click.option("--levels", type=click.IntRange(2, 20), default=3, show_default=True, help="The number of meshes.")
@set_option
@json_option
@threads_option
def converge(case_file: Path, levels: int, assignments: tuple[str, ...], as_json: bool, threads: int | None) -> None:
    """Solve CASE on its own mesh and on meshes of halving spacing, and extrapolate each result to zero spacing.

    \b
    Example:
      poisson converge case.yaml --set mesh.spacing=0.5 --levels 4
    """
    from poisson_cli.casefile.loading import load_case
    from poisson_cli.casefile.overrides import parse_assignments
    from poisson_cli.cli.terminal.progress import ProgressLine
    from poisson_cli.cli.terminal.solve_observer import TerminalObserver
    from poisson_cli.cli.terminal.summaries import print_json
    from poisson_cli.protocol import Regularity
    from poisson_cli.quantities.catalogue import MATRIX_ENTRY
    from poisson_cli.results.contents import SolvedMesh
    from poisson_cli.run.series import extrapolate_results, solved_mesh
    from poisson_cli.run.solve import ConvergenceError
    from poisson_cli.solvers.threads import set_thread_count
    from poisson_cli.studies.convergence import plan_levels, solve_level

    plans = plan_levels(load_case(case_file, parse_assignments(assignments)), levels)
    set_thread_count(threads)
    series: list[SolvedMesh] = []
    findings: list[Finding] = []

    class MeshObserver(TerminalObserver):
        """Keeps the latest solve's warnings, since those of the coarser meshes may have gone."""

        def __init__(self, plan: "RunPlan") -> None:
            super().__init__(plan, line, False, f"mesh {len(series) + 1} of {levels}: ")
            findings[:] = plan.warnings

        def warn(self, finding: Finding) -> None:
            findings.append(finding)

    try:
        with ProgressLine() as line:
            for level, plan in enumerate(plans):
                coarsest = series[0].summary if series else None
                series.append(solved_mesh(2**level, plan, solve_level(plan, MeshObserver, coarsest)))
    except ConvergenceError as failure:
        error(f"mesh {len(series) + 1} of {levels} {failure}")
        sys.exit(NOT_CONVERGED)
    for finding in findings:
        report_finding(finding)
    regularity = plans[0].meshing.regularity or plans[0].model.regularity(*(plan.mesh for plan in plans[-3:][:2]))
    found = extrapolate_results(series, plans[0], regularity, halving=True)
    if as_json:
        print_json({key.text: asdict(estimate) for key, estimate in found.items()})
    else:
        click.echo(_table(plans, found))
    meeting = [key for key in plans[0].model.without_limit(plans[0].mesh) if key.quantity is MATRIX_ENTRY]
    if unsettled := [
        key.text
        for key, estimate in found.items()
        if estimate.error is None and estimate.values[-1] is not None and key not in meeting
    ]:
        warn(
            f"not converging on these meshes: {', '.join(unsettled)}. A value on a point charge has no limit; "
            "for any other, start from a finer mesh"
        )
    if regularity is Regularity.UNKNOWN:
        warn("these meshes miss a thin layer, so the changes between them say nothing of the error")
    if regularity is Regularity.ERRATIC:
        note(
            "sharp edges, thin layers or steps in a formula lie between this mesh's lines; their error is "
            "irregular, so no order is trusted and the bars are wide"
        )
    if levels == 2:
        warn("two meshes show no order, so the error bars assume one; use --levels 3 to check")


def _with_error_bar(estimate: "Estimate", unit: str, factor: float) -> str:
    from poisson_cli.cli.terminal.digits import with_bar

    value, bar = estimate.extrapolated, estimate.error
    if value is None or bar is None:
        return "not converging" if estimate.values[-1] is not None else "-"
    return f"{with_bar(value * factor, bar * factor)} {unit}"


def _table(plans: list["RunPlan"], found: dict["Key", "Estimate"]) -> str:
    from poisson_cli.cli.terminal.digits import number_text
    from poisson_cli.quantities.significance import entries_of_meeting_faces, mirrored_entries, unprinted_keys

    case, model = plans[0].case, plans[0].model
    description = model.description
    rows = [["nodes", *(f"{plan.mesh.inner.size:,}" for plan in plans), "order", "extrapolated"]]
    limits = {
        key.text: each.values[-1] if each.extrapolated is None else each.extrapolated for key, each in found.items()
    }
    limits |= {key.bar_text: each.error for key, each in found.items()}
    silent = {*description.uninformative, *unprinted_keys(limits, {}), *mirrored_entries(description.matrix_rows)}
    silent |= entries_of_meeting_faces(description.matrix_rows, model.without_limit(plans[0].mesh))
    for key, estimate in found.items():
        order = "-" if estimate.order is None else f"{estimate.order:.2f}"
        unit, factor = description.shown_unit(description.unit(key))
        values = (number_text(value and value * factor, 7) for value in estimate.values)
        if key not in silent:
            rows.append([description.label(key), *values, order, _with_error_bar(estimate, unit, factor)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([label.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), limit]).rstrip()
        for label, *numbers, limit in rows
    )
    return "\n".join([*([case.title, ""] if case.title else []), *lines])
