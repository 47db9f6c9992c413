"""A sweep from start to end: check every point, solve those that are missing, and keep the table up to date.

Nothing here prints, and nothing is written unless the options name a folder.
"""

import io
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from poisson_cli.machine import available_bytes, job_count
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.errors import CaseError
from poisson_cli.solvers.threads import thread_count
from poisson_cli.studies.sweep.currents import VOLTAMMOGRAM_HINT, SlowScan, has_redox_wave, require_scanned_film
from poisson_cli.studies.sweep.folder import Folder, opened
from poisson_cli.studies.sweep.grid import ParameterGrid
from poisson_cli.studies.sweep.identity import case_hash
from poisson_cli.studies.sweep.ledger import Ledger
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.points import SweepPoint, check_points
from poisson_cli.studies.sweep.summary_table import table_cells
from poisson_cli.studies.sweep.tasks import FAILED, Outcome, Task, Workers
from poisson_cli.studies.sweep.workers.local import LocalWorkers, has_room_for_neighbours

# The least time between rewrites of the table: in seconds, and as a multiple of the time that the last one took.
TABLE_SECONDS = 2.0
SOLVING_PER_WRITING = 20


@dataclass(frozen=True)
class SweepOptions:
    folder: Path | None = None  # for the table and the results. Points that it holds are not solved again
    keep_fields: bool = True  # whether the folder gets a result file for each point
    scan: SlowScan | None = None  # adds the current to the table
    jobs: int | None = None  # how many points at once; by default one a core
    memory: float | None = None  # the bytes that local workers may share; by default all that are free
    scheduler: str | None = None  # the address of a Dask scheduler, whose workers then solve the points


def run_sweep(
    grid: ParameterGrid, options: SweepOptions | None = None, listener: Listener | None = None
) -> list[dict[str, object]]:
    """The rows of the table, in the grid's order. A point that fails is a row with its `reason`."""
    with open_sweep(grid, options or SweepOptions(), listener or Listener()) as sweep:
        try:
            sweep.solve_missing()
        finally:
            sweep.write_table()
        headings, *rows = sweep.table()
    return [dict(zip(map(str, headings), row, strict=True)) for row in rows]


@contextmanager
def open_sweep(grid: ParameterGrid, options: SweepOptions, listener: Listener) -> Iterator["Sweep"]:
    """Check every point, and then hold the workers and the folder. A mistake is raised before anything is written."""
    points, case = check_points(grid, check_memory=options.scheduler is None, listener=listener)
    if options.scan:
        require_scanned_film(grid, case, points)
    elif has_redox_wave(grid, case, points):
        listener.note(VOLTAMMOGRAM_HINT)
    # In a study of the solver or the mesh, each point's own count of iterations is a result.
    may_start_warm = not grid.varies_numerics(case)
    with (
        _workers(options, points, may_start_warm, listener) as workers,
        opened(options.folder) if options.folder else nullcontext() as folder,
    ):
        if folder and folder.make_room(points):
            listener.note(f"the files of another sweep were moved to {folder.earlier}")
        ledger = folder.ledger if folder else Ledger(io.BytesIO())
        yield Sweep(grid, points, case, options, workers, ledger, folder, listener)


def _workers(
    options: SweepOptions, points: Sequence[SweepPoint], may_start_warm: bool, listener: Listener
) -> AbstractContextManager[Workers]:
    if options.scheduler is not None:
        from poisson_cli.studies.sweep.workers.cluster import connected

        return connected(options.scheduler, options.jobs, listener)
    jobs = job_count(options.jobs)
    memory = options.memory or available_bytes()
    start_warm = may_start_warm and has_room_for_neighbours([point.memory for point in points], jobs, memory)
    return nullcontext(LocalWorkers(jobs, thread_count(), memory, start_warm, listener))


@dataclass
class Sweep:
    """Made by `open_sweep`. Outcomes are read from the ledger as they are needed, so memory does not grow with them."""

    grid: ParameterGrid
    points: Sequence[SweepPoint]
    case: Case  # the first point's, for what all have in common
    options: SweepOptions
    workers: Workers
    ledger: Ledger
    folder: Folder | None
    listener: Listener
    solved: int = 0  # by this sweep, and not by an earlier one into the same folder

    def rows(self) -> Iterator[tuple[SweepPoint, Outcome]]:
        """The points that have an outcome, each with it, in the grid's order."""
        for point in self.points:
            if outcome := self._outcome(point):
                yield point, outcome

    def summaries(self) -> Iterator[Summary | None]:
        """One for every point, in the grid's order. None where it has failed or is missing."""
        for outcome in map(self._outcome, self.points):
            yield outcome.summary if outcome and not outcome.reason else None

    def table(self) -> Iterator[list[object]]:
        """The headings, and then a row for each finished point."""
        return table_cells(list(self.grid.variations), self.rows, self.options.scan)

    def write_table(self) -> None:
        if self.folder:
            self.folder.write_table(self.table())

    def solve_missing(self) -> None:
        """The table is rewritten now and then. The caller writes it at the end, however this ends."""
        if self.folder:
            self.folder.remove_voltammogram()  # the same points may now have another area or rate
        missing = self._missing_points()
        if self.folder and missing:
            self.folder.remove_curves()

        tasks = map(self._task, missing.values())
        result_folder = self.folder.path if self.folder else Path()  # without a folder, no task names a file
        table_due = time.monotonic() + TABLE_SECONDS
        with closing(self.workers.solve(tasks, len(missing), result_folder)) as outcomes:
            for finished in outcomes:
                if finished:
                    point_hash, outcome = finished
                    self._record(missing[point_hash], outcome)
                    if time.monotonic() >= table_due:
                        table_due = self._refresh_table()
                self.listener.progress("solved", self.solved, len(missing))

    @property
    def _writes_fields(self) -> bool:
        return self.folder is not None and self.options.keep_fields

    def _outcome(self, point: SweepPoint) -> Outcome | None:
        return self.folder.outcome(point) if self.folder else self.ledger.get(point.case_hash)

    def _missing_points(self) -> dict[str, SweepPoint]:
        """By case hash. The warnings of the other points are repeated."""
        missing = {}
        for point in self.points:
            outcome = self._outcome(point)
            if outcome and self._is_final(outcome):
                self._pass_on_warnings(point, outcome)
            else:
                missing[point.case_hash] = point
        return missing

    def _is_final(self, outcome: Outcome) -> bool:
        """A solve that did not converge would end the same way again. A crash or a full disk may not recur."""
        lacks_file = self._writes_fields and not outcome.file
        return outcome.summary["status"] != FAILED and not lacks_file

    def _task(self, point: SweepPoint) -> Task:
        case = self.grid.case_at(point.typed)
        if case_hash(case) != point.case_hash:
            raise CaseError(f"an input file of {point.label} changed during the sweep; run it again")
        return Task(case, point.case_hash, point.memory, point.file_stem if self._writes_fields else None)

    def _record(self, point: SweepPoint, outcome: Outcome) -> None:
        self.ledger.add(point.case_hash, outcome)
        self.solved += 1
        self._pass_on_warnings(point, outcome)

    def _pass_on_warnings(self, point: SweepPoint, outcome: Outcome) -> None:
        for finding in outcome.warnings:
            self.listener.warn(finding, point.label)

    def _refresh_table(self) -> float:
        """Write it, and return the time at which it is next due."""
        began = time.monotonic()
        self.write_table()
        now = time.monotonic()
        return now + max(TABLE_SECONDS, SOLVING_PER_WRITING * (now - began))
