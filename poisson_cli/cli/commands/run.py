"""`poisson run`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from poisson_cli.cli.options import case_argument, json_option, quiet_option, set_option, threads_option
from poisson_cli.cli.terminal.messages import NOT_CONVERGED, error, note, report_finding
from poisson_cli.cli.terminal.signals import allow_stops

if TYPE_CHECKING:
    from poisson_cli.results.result import Result
    from poisson_cli.run.plan import RunPlan


@click.command(short_help="Solve a case, and write the result and its pictures.")
@case_argument
@click.option("-o", "--output", metavar="OUT.h5", help="The result file.  [default: named after CASE and --set]")
@set_option
@json_option
@click.option("--no-plots", is_flag=True, help="Draw no pictures.")
@quiet_option
@threads_option
@click.option("--resume", is_flag=True, help="Continue from OUT.partial.h5, if there is one.")
def run(
    case_file: Path,
    output: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
    no_plots: bool,
    quiet: bool,
    threads: int | None,
    resume: bool,
) -> None:
    """Solve CASE, print the summary, and write the potential to HDF5 with pictures beside it.

    A run that is interrupted or does not converge leaves its state in OUT.partial.h5.

    \b
    Example:
      poisson run case.yaml --set sam.thickness=10 --set solver.method=auto -o thin.h5
    """
    from poisson_cli.casefile.loading import load_case
    from poisson_cli.casefile.overrides import parse_assignments
    from poisson_cli.cli.output_paths import partial_path, partials_of, result_path
    from poisson_cli.cli.painting import standard_painter, stem_of, write_pictures
    from poisson_cli.cli.resuming import find_state, holds_state_of
    from poisson_cli.cli.terminal.summaries import print_summary
    from poisson_cli.results.contents import context_of
    from poisson_cli.run.plan import make_plan
    from poisson_cli.run.solve import failure_message
    from poisson_cli.solvers.threads import set_thread_count

    overrides = parse_assignments(assignments)
    case = load_case(case_file, overrides)
    plan = make_plan(case)
    target = result_path(plan, case_file, overrides, output)
    partial = partial_path(target)
    state = find_state(case, partial, [] if output or case.output.file else partials_of(case_file)) if resume else None
    for finding in plan.warnings:
        report_finding(finding, quiet)
    set_thread_count(threads)
    with standard_painter(plan.mesh.size) if case.output.plots and not no_plots else nullcontext() as painted:
        result = _solve(plan, quiet, partial, _resumed(state, partial, quiet) if resume else None)

        failure = failure_message(result)
        written = partial if failure else target
        try:
            result.save(written)
        finally:  # the numbers outlive a full disk
            if as_json or not quiet:
                print_summary(result.summary, context_of(result), as_json)
        for spent in {state, partial} - {written}:
            if spent and spent.exists() and holds_state_of(spent, case):
                spent.unlink(missing_ok=True)
        if result.summary["status"] == "interrupted":
            note(f"the state is in {partial}; the same command with --resume continues from it")
        allow_stops()
        pictures = write_pictures(painted(result), stem_of(written)) if painted else []
    if not quiet:
        click.echo(f"\nwrote {', '.join(map(str, [written, *pictures]))}", err=True)
    if failure:
        error(failure + (f". {target} is still the earlier result" if target.exists() else ""))
        sys.exit(NOT_CONVERGED)


def _resumed(state: Path | None, expected: Path, quiet: bool) -> "Result | None":
    from poisson_cli.results.result import load_result

    earlier = load_result(state) if state else None
    if earlier is None:
        message = f"there is no {expected}, so the solve starts from the beginning"
    elif earlier.summary["status"] == "diverged":
        earlier, message = None, f"the solve in {state} diverged, so this one starts from the beginning"
    else:
        message = f"resuming {state} at iteration {earlier.summary['iterations']}"
    if not quiet:
        note(message)
    return earlier


def _solve(plan: "RunPlan", quiet: bool, partial: Path, resumed: "Result | None") -> "Result":
    from poisson_cli.cli.resuming import SavingObserver
    from poisson_cli.cli.terminal.progress import ProgressLine
    from poisson_cli.run.solve import run_plan

    with ProgressLine(quiet) as line:
        return run_plan(plan, SavingObserver(plan, line, quiet, partial), resumed)
