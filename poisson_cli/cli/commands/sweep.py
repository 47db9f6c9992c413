"""`poisson sweep`."""

import sys
from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from poisson_cli.cli.options import PATH, case_argument, set_option
from poisson_cli.cli.terminal.messages import FAILED, NOT_CONVERGED, error, note
from poisson_cli.cli.terminal.progress import ProgressLine
from poisson_cli.cli.terminal.signals import Stopped, allow_stops, defer_stops
from poisson_cli.cli.terminal.sweep_listener import TerminalListener
from poisson_cli.problem.errors import failure_text
from poisson_cli.problem.spelling import listed, without_numbers

if TYPE_CHECKING:
    from poisson_cli.studies.sweep.points import SweepPoint
    from poisson_cli.studies.sweep.schedule import Sweep
    from poisson_cli.studies.sweep.tasks import Workers


@click.command(short_help="Solve a case over ranges of values, and write a table and curves.")
@case_argument
@click.option(
    "--vary",
    "variations",
    multiple=True,
    required=True,
    metavar="KEY=VALUES",
    help="A dotted key with a,b,c or start:stop:count[:log]. Several give every combination.",
)
@click.option("-o", "--output", required=True, type=PATH, metavar="DIR", help="The folder to write to.")
@set_option
@click.option("--area", metavar="A", help="The electrode's area, such as 0.12cm2, for a film's current.")
@click.option("--scan-rate", metavar="V", help="Such as 10mV/s. With --area, it adds the current and a voltammogram.")
@click.option(
    "-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Solve N points at once.  [default: one a core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
@click.option("--no-fields", is_flag=True, help="Write no result file for each point.")
@click.option("--no-plots", is_flag=True, help="Draw no curves.")
@click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
def sweep(
    case_file: Path,
    variations: tuple[str, ...],
    output: Path,
    assignments: tuple[str, ...],
    area: str | None,
    scan_rate: str | None,
    jobs: int | None,
    scheduler: str | None,
    no_fields: bool,
    no_plots: bool,
    quiet: bool,
) -> None:
    """Solve CASE at every combination of the varied values. DIR gets summary.csv, curves and a result for each point.

    A point that fails is a row with its reason, and the exit status is then 3. Running a sweep again solves only
    the points that are missing or have changed.

    \b
    Example:
      poisson sweep case.yaml --vary sam.thickness=8:20:13 --vary electrolyte.concentration=1mM:1M:4:log -o study
    """
    from poisson_cli.cli.curve_painting import curve_painter
    from poisson_cli.cli.terminal.table_units import units_line
    from poisson_cli.studies.sweep.currents import VOLTAMMOGRAM_HINT, has_redox_wave, read_scan, require_scanned_film
    from poisson_cli.studies.sweep.folder import opened
    from poisson_cli.studies.sweep.grid import read_grid
    from poisson_cli.studies.sweep.points import survey
    from poisson_cli.studies.sweep.schedule import Sweep

    scan = read_scan(area, scan_rate)
    grid = read_grid(case_file, assignments, variations)
    with ProgressLine(quiet) as line:
        watching = TerminalListener(line, quiet)
        points, case = survey(grid, scheduler is None, watching)
        if scan:
            require_scanned_film(grid, case, points)
        elif has_redox_wave(grid, case, points):
            watching.note(VOLTAMMOGRAM_HINT)
        # In a study of the solver or the mesh, each point's own count is a result.
        may_start_warm = not grid.varies_numerics(case)
        with (
            curve_painter(grid, case, scan) if case.output.plots and not no_plots else nullcontext() as write_curves,
            _workers(scheduler, jobs, points, may_start_warm, watching) as workers,
            opened(output) as folder,
        ):
            if folder.make_room(points):
                watching.note(f"the files of another sweep were moved to {folder.earlier}")
            study = Sweep(grid, points, folder, not no_fields, watching, scan)
            _solve(study, workers)
            pictures = write_curves(study) if write_curves else []
            failed, failures = _failures(study)
            units = "" if quiet else units_line(study, case)
    if not quiet:
        click.echo(f"{_counted(len(points), 'point')}: {study.solved:,} solved now, {failed:,} failed")
    if not quiet and not folder.displaced:
        if units:
            click.echo(f"units of the table: {units}", err=True)
        named = [str(path) for path in pictures if path == folder.voltammogram]
        curves = [_counted(len(pictures) - len(named), "curve")] * (len(pictures) > len(named))
        click.echo(f"wrote {listed([str(folder.table), *named, *curves], 'and')}", err=True)
    for failure in failures:
        error(failure)
    if failed or folder.displaced:
        sys.exit(FAILED if folder.displaced else NOT_CONVERGED)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _workers(
    scheduler: str | None,
    jobs: int | None,
    points: "list[SweepPoint]",
    may_start_warm: bool,
    watching: TerminalListener,
) -> "AbstractContextManager[Workers]":
    if scheduler is not None:
        from poisson_cli.studies.sweep.workers.cluster import connected

        return connected(scheduler, jobs, watching)
    from poisson_cli.machine import available_bytes, job_count
    from poisson_cli.solvers.threads import thread_count
    from poisson_cli.studies.sweep.workers.local import LocalWorkers, has_room_for_neighbours

    jobs, memory = job_count(jobs), available_bytes()
    warm = may_start_warm and has_room_for_neighbours([point.memory for point in points], jobs, memory)
    return nullcontext(LocalWorkers(jobs, thread_count(), memory, warm, watching))


def _solve(study: "Sweep", workers: "Workers") -> None:
    """Solve the missing points. However that ends, the table is written with the finished ones."""
    try:
        study.solve_missing(workers)
    except Stopped:
        done = sum(1 for _ in study.rows())
        note(f"{done:,} of {len(study.points):,} points are finished; the same command solves the rest")
        raise
    finally:
        defer_stops()
        study.write_table()
        for failure in study.folder.displaced:
            error(failure_text(failure))
    allow_stops()


def _failures(study: "Sweep") -> tuple[int, list[str]]:
    """How many points failed, and a message for each kind of reason."""
    from poisson_cli.studies.sweep.points import point_label

    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for point, outcome in study.rows():
        if outcome.reason:
            counts[kind := without_numbers(outcome.reason)] += 1
            examples.setdefault(kind, f"{point_label(point.typed)}: {outcome.reason}")
    return counts.total(), [
        f"{_counted(count, 'point')} failed, {'first ' * (count > 1)}at {examples[kind]}"
        for kind, count in counts.items()
    ]
