"""Following a solve from the command line: progress, warnings, and a hint when another method would be faster."""

import math
import time
from typing import NamedTuple

from poisson_cli.casefile.overrides import unit_label
from poisson_cli.cli.terminal.messages import note, note_compiling, report_finding
from poisson_cli.cli.terminal.progress import ProgressLine
from poisson_cli.problem.errors import Finding
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan

_SLOW_SECONDS = 5.0  # a relaxation that takes longer gets the hint
# What the progress line calls each criterion's measure. Between checks, the error is only a guess from the updates.
_MEASURE_NAMES = {"none": "update", "error": "error roughly"}


class _Sample(NamedTuple):
    time: float
    iteration: int
    log_measure: float


class TerminalObserver(Observer):
    def __init__(self, plan: RunPlan, line: ProgressLine, quiet: bool, prefix: str = "") -> None:
        self._solver = plan.case.solver
        self._line = line
        self._quiet = quiet
        self._prefix = prefix
        self._measure_name = _MEASURE_NAMES.get(self._solver.criterion, self._solver.criterion)
        self._measure_unit = unit_label(plan.case, "solver.tolerance")
        self._measure_text = ""
        self._samples: list[_Sample] = []
        is_relaxation = plan.method not in ("multigrid", "fft")
        self._may_hint = is_relaxation and self._solver.criterion != "none" and not quiet

    def compiling(self, will_be_cached: bool) -> None:
        if not self._quiet:
            note_compiling(will_be_cached)

    def warn(self, finding: Finding) -> None:
        report_finding(finding, self._quiet)

    def refining(self, number: int, nodes: int, reached: float | None) -> None:
        so_far = "" if reached is None else f"accuracy {reached:.0e} so far; "
        self._prefix = f"{so_far}mesh {number}, {nodes:,} nodes: "
        self._measure_text = ""
        self._samples = []

    def progress(self, iteration: int, measure: float | None) -> None:
        now = time.monotonic()
        if measure is not None and 0 < measure < math.inf:
            self._samples.append(_Sample(now, iteration, math.log(measure)))
            self._measure_text = f", {self._measure_name} {measure:.1e} {self._measure_unit}".rstrip()
        seconds_left = self._seconds_left(now)
        seconds_spent = now - self._samples[0].time if self._samples else 0.0
        fraction_done = None
        if seconds_left is not None:
            fraction_done = seconds_spent / (seconds_spent + seconds_left) if seconds_spent else 0.0
        self._line.show(f"{self._prefix}iteration {iteration}{self._measure_text}", fraction_done, seconds_left)
        if self._may_hint and seconds_spent > _SLOW_SECONDS:
            self._may_hint = False
            note("relaxation is slow on this mesh; --set solver.method=auto gives the same answer much sooner")

    def _seconds_left(self, now: float) -> float | None:
        """Extrapolate log(measure) to the tolerance, from the later half of the samples, where it falls steadily."""
        if len(self._samples) < 3:
            return None
        middle = self._samples[len(self._samples) // 2]
        latest = self._samples[-1]
        if self._solver.criterion == "none":
            to_go: float = (self._solver.max_iterations or 0) - latest.iteration
            gained: float = max(1, latest.iteration - middle.iteration)
        else:
            to_go = latest.log_measure - math.log(self._solver.tolerance)
            gained = middle.log_measure - latest.log_measure
        if gained <= 0:
            return None
        end_time = latest.time + to_go / gained * (latest.time - middle.time)
        return max(0.0, end_time - now)
