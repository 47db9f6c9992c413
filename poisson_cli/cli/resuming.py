"""Saving a solve's state as it goes, and finding it again."""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.sources import read_case_text
from poisson_cli.cli.terminal.messages import warn
from poisson_cli.cli.terminal.progress import ProgressLine
from poisson_cli.cli.terminal.signals import defer_stops, stop_requested
from poisson_cli.cli.terminal.solve_observer import TerminalObserver
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.results.replacing import kept_copy
from poisson_cli.results.result import Result
from poisson_cli.results.storage import read_description
from poisson_cli.run.plan import RunPlan
from poisson_cli.run.start import same_problem

_SAVE_SECONDS = "POISSON_SAVE_SECONDS"
_SOLVING_PER_SAVING = 20  # the least time between saves, as a multiple of the time that the last one took


def _is_state_of(path: Path, case: Case) -> bool:
    context, sam = read_description(path)[2], case.resolved.get("sam")
    if (
        context.format_version == 1
        and isinstance(sam, Mapping)
        and "ionisation" in sam
        and "sam" in context.case.resolved
    ):
        # Release 1.0.0 had no such key. Its state is a start for either law, so its job scripts still resume.
        stored = load_case(read_case_text(context.case_text, str(path)), {"sam.ionisation": sam["ionisation"]})
        return same_problem(stored, case)
    return same_problem(context.case, case)


def holds_state_of(path: Path, case: Case) -> bool:
    with suppress(CaseError):
        return _is_state_of(path, case)
    return False


def find_state(case: Case, expected: Path, others: list[Path]) -> Path | None:
    """The partial result to resume from: `expected` if it exists, or else the first of `others` for this problem.

    The state may be among `others` if the earlier run had other solver settings in its name.
    """
    if not expected.exists():
        return next((path for path in others if holds_state_of(path, case)), None)
    if not _is_state_of(expected, case):
        message = "this state belongs to a different problem or mesh; repeat its --set options, or leave out --resume"
        raise CaseError(Finding(message, place=str(expected)))
    return expected


class SavingObserver(TerminalObserver):
    """Also saves the state now and then, and turns a signal into an orderly stop."""

    def __init__(self, plan: RunPlan, line: ProgressLine, quiet: bool, partial: Path) -> None:
        super().__init__(plan, line, quiet)
        self._partial = partial
        self._kept: Path | None = None  # the latest state, if it could not take that name
        try:
            self._interval = float(os.environ.get(_SAVE_SECONDS, 60))
        except ValueError:
            raise CaseError(f"{_SAVE_SECONDS} must be a number of seconds") from None
        self._due = time.monotonic() + self._interval

    def should_stop(self) -> bool:
        defer_stops()  # until the first poll there is nothing to save
        return stop_requested()

    def should_save(self) -> bool:
        return time.monotonic() >= self._due

    def _supersede(self, kept: Path | None) -> None:
        if self._kept:
            with suppress(OSError):
                self._kept.unlink()
        self._kept = kept

    def save(self, state: Result) -> None:
        start = time.monotonic()
        try:
            state.save(self._partial)
        except OSError as failure:
            warn(f"cannot save the state to {self._partial}: {failure.strerror}; the solve goes on")
            if kept := kept_copy(failure):
                self._supersede(kept)
        else:
            self._supersede(None)
        now = time.monotonic()
        self._due = now + max(self._interval, _SOLVING_PER_SAVING * (now - start))
