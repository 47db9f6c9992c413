"""Following a solve from the command line: progress, warnings, and a hint when another method would be faster."""

import math
import time

from poisson_cli.casefile.overrides import unit_label
from poisson_cli.cli.terminal.messages import note, note_compiling, report_finding
from poisson_cli.cli.terminal.progress import ProgressLine
from poisson_cli.problem.errors import Finding
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan

_LONG_SECONDS = 5.0


class TerminalObserver(Observer):
    def __init__(self, plan: RunPlan, line: ProgressLine, quiet: bool, prefix: str = "") -> None:
        self._solver, self._line, self._quiet, self._prefix = plan.case.solver, line, quiet, prefix
        self._hint_due = not quiet and plan.method not in ("multigrid", "fft") and self._solver.criterion != "none"
        self._samples: list[tuple[float, int, float]] = []  # time, iteration, log of the measure
        self._measure, self._unit = "", unit_label(plan.case, "solver.tolerance")
        # Between checks, the error is only a guess from the updates.
        self._label = {"none": "update", "error": "error roughly"}.get(self._solver.criterion, self._solver.criterion)

    def compiling(self, will_be_cached: bool) -> None:
        if not self._quiet:
            note_compiling(will_be_cached)

    def warn(self, finding: Finding) -> None:
        report_finding(finding, self._quiet)

    def refining(self, number: int, nodes: int, reached: float | None) -> None:
        so_far = "" if reached is None else f"accuracy {reached:.0e} so far; "
        self._prefix, self._measure, self._samples = f"{so_far}mesh {number}, {nodes:,} nodes: ", "", []

    def progress(self, iteration: int, measure: float | None) -> None:
        now = time.monotonic()
        if measure is not None and 0 < measure < math.inf:
            self._samples.append((now, iteration, math.log(measure)))
            self._measure = f", {self._label} {measure:.1e} {self._unit}".rstrip()
        left = self._seconds_left(now)
        spent = now - self._samples[0][0] if self._samples else 0.0
        done = None if left is None else spent / (spent + left or 1.0)
        self._line.show(f"{self._prefix}iteration {iteration}{self._measure}", done, left)
        if self._hint_due and spent > _LONG_SECONDS:
            self._hint_due = False
            note("relaxation is slow on this mesh; --set solver.method=auto gives the same answer much sooner")

    def _seconds_left(self, now: float) -> float | None:
        """Extrapolate log(measure) to the tolerance, from the later half of the samples, where it falls steadily."""
        if len(self._samples) < 3:
            return None
        (then, first, high), (latest, last, low) = self._samples[len(self._samples) // 2], self._samples[-1]
        if self._solver.criterion == "none":
            share = ((self._solver.max_iterations or 0) - last) / max(1, last - first)
        elif low < high:
            share = (low - math.log(self._solver.tolerance)) / (high - low)
        else:
            return None
        return max(0.0, share * (latest - then) - (now - latest))
