"""Solving one point, wherever that happens."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.results.file_names import PARTIAL
from poisson_cli.results.replacing import kept_copy
from poisson_cli.results.result import Result
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan, make_plan
from poisson_cli.run.solve import failure_message, run_plan
from poisson_cli.run.start import Start, can_start_warm

# The status of a point that has no solver status, such as one that crashed or whose file could not be written.
FAILED = "failed"


@dataclass(frozen=True)
class Task:
    case: Case
    case_hash: str
    memory: float  # bytes
    file_stem: str | None  # None: the fields are not wanted


@dataclass(frozen=True)
class Outcome:
    summary: Summary = field(default_factory=lambda: {"status": FAILED})
    reason: str = ""  # empty if the solve finished
    warnings: tuple[Finding, ...] = ()
    file: str = ""


Outcomes = Generator[tuple[str, Outcome] | None, None, None]


class Workers(Protocol):
    def solve(self, tasks: Iterator[Task], count: int, folder: Path) -> Outcomes:
        """Yields each task's hash and outcome once its file is in `folder`, and None now and then while it waits.

        Only a few tasks are drawn ahead.
        """


class PointObserver(Observer):
    def __init__(self) -> None:
        self.findings: list[Finding] = []

    def warn(self, finding: Finding) -> None:
        self.findings.append(finding)


def unwritten(outcome: Outcome, error: OSError) -> Outcome:
    """What becomes of a point whose result file could not be written under its name."""
    if kept := kept_copy(error):
        warning = Finding(str(error.strerror), place=outcome.file)
        return replace(outcome, file=kept.name, warnings=(*outcome.warnings, warning))
    return Outcome(reason=f"cannot write its result file: {error.strerror}; make room, or use --no-fields")


@dataclass
class Neighbour:
    """The last solution of a worker, from which its next point may start."""

    start: Start | None = None


def _solved(plan: RunPlan, observer: PointObserver, neighbour: Neighbour | None) -> Result:
    """A warm start never decides how a point ends: if it goes wrong, the point is solved from its own start."""
    if neighbour is None or not can_start_warm(plan):
        return run_plan(plan, observer)
    from poisson_cli.run.one_mesh import solve_on_mesh

    solution = None
    if neighbour.start is not None:
        with suppress(Exception):  # one that is not the start's fault comes again
            solution = solve_on_mesh(plan, observer, neighbour.start)
        neighbour.start = None
    if solution is None or solution.as_start is None:
        solution = None  # its memory is needed
        observer.findings.clear()
        solution = solve_on_mesh(plan, observer)
    if solution.as_start is not None:
        neighbour.start = replace(solution.as_start, summary={}, is_neighbour=True)
    return solution.result


def solve_task(task: Task, folder: Path, observer: PointObserver, neighbour: Neighbour | None = None) -> Outcome:
    """Solve one point and save its result. Any error becomes the outcome, so that the other points go on."""
    try:
        plan = make_plan(task.case, check_memory=False)
        result = _solved(plan, observer, neighbour)
        reason, name = failure_message(result) or "", ""
        if task.file_stem:
            name = task.file_stem + (PARTIAL if reason else ".h5")
            try:
                result.save(folder / name)
            except OSError as error:
                return unwritten(Outcome(result.summary, reason, (*plan.warnings, *observer.findings), name), error)
    except CaseError as error:
        return Outcome(reason="; ".join(map(str, error.args)))
    except MemoryError:
        return Outcome(reason="out of memory; use fewer --jobs or a coarser mesh")
    except Exception as error:
        return Outcome(reason=f"{type(error).__name__}: {error}; `poisson run` on this point shows where")
    return Outcome(result.summary, reason, (*plan.warnings, *observer.findings), name)
