"""Saving a solve's state as it goes, and finding it again."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.overrides import resolved_value
from poisson_cli.casefile.sources import read_case_text
from poisson_cli.cli.terminal.messages import note, warn
from poisson_cli.cli.terminal.progress import ProgressLine
from poisson_cli.cli.terminal.signals import defer_stops, stop_requested
from poisson_cli.cli.terminal.solve_observer import TerminalObserver
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.results.replacing import kept_copy
from poisson_cli.results.result import Result, load_result
from poisson_cli.results.storage import read_description
from poisson_cli.run.plan import RunPlan
from poisson_cli.run.start import same_problem

_INTERVAL_VARIABLE = "POISSON_SAVE_SECONDS"
_DEFAULT_INTERVAL = 60  # seconds
SOLVING_PER_SAVING = 20  # the least time between saves, as a multiple of the time that the last one took
# Release 1.0.0 had no such key. Its state is a start for any value, so its job scripts still resume.
_KEY_UNKNOWN_TO_FORMAT_1 = "sam.ionisation"


def _is_state_of(path: Path, case: Case) -> bool:
    """Raises `CaseError` if the file cannot be read."""
    _, _, context = read_description(path)
    stored_case = context.case
    if context.format_version == 1:
        with suppress(CaseError):  # either case may have no place for the key
            if value := resolved_value(case, _KEY_UNKNOWN_TO_FORMAT_1):
                stored_text = read_case_text(context.case_text, str(path))
                stored_case = load_case(stored_text, {_KEY_UNKNOWN_TO_FORMAT_1: value})
    return same_problem(stored_case, case)


def _is_readable_state_of(path: Path, case: Case) -> bool:
    try:
        return _is_state_of(path, case)
    except CaseError:
        return False


def find_state(case: Case, expected: Path, others: list[Path]) -> Path | None:
    """The partial result to resume from: `expected` if it exists, or else the first of `others` for this problem.

    The state may be among `others` if the earlier run had other solver settings in its name.
    """
    if not expected.exists():
        return next((path for path in others if _is_readable_state_of(path, case)), None)
    if not _is_state_of(expected, case):
        message = "this state belongs to a different problem or mesh; repeat its --set options, or leave out --resume"
        raise CaseError(Finding(message, place=str(expected)))
    return expected


def load_state(found: Path | None, expected: Path, quiet: bool) -> Result | None:
    """What `find_state` found, if a solve can go on from it. A note says where the solve starts."""
    state = load_result(found) if found else None
    if state is None:
        message = f"there is no {expected}, so the solve starts from the beginning"
    elif state.summary["status"] == "diverged":
        state = None
        message = f"the solve in {found} diverged, so this one starts from the beginning"
    else:
        message = f"resuming {found} at iteration {state.summary['iterations']}"
    if not quiet:
        note(message)
    return state


def remove_states(case: Case, paths: Iterable[Path]) -> None:
    """Only those of this problem, since a file of the same name may hold another's."""
    for path in paths:
        if path.exists() and _is_readable_state_of(path, case):
            path.unlink(missing_ok=True)


class SavingObserver(TerminalObserver):
    """Also saves the state now and then, and turns a signal into an orderly stop."""

    def __init__(self, plan: RunPlan, line: ProgressLine, quiet: bool, partial: Path) -> None:
        super().__init__(plan, line, quiet)
        self._partial = partial
        self._copy: Path | None = None  # holds the latest state, if that could not take the name `partial`
        try:
            self._interval = float(os.environ.get(_INTERVAL_VARIABLE, _DEFAULT_INTERVAL))
        except ValueError:
            raise CaseError(f"{_INTERVAL_VARIABLE} must be a number of seconds") from None
        self._save_due = time.monotonic() + self._interval

    def should_stop(self) -> bool:
        defer_stops()  # not sooner, since before the first poll there is nothing to save
        return stop_requested()

    def should_save(self) -> bool:
        return time.monotonic() >= self._save_due

    def save(self, state: Result) -> None:
        began = time.monotonic()
        try:
            state.save(self._partial)
        except OSError as failure:
            warn(f"cannot save the state to {self._partial}: {failure.strerror}; the solve goes on")
            if copy := kept_copy(failure):
                self._remove_copy()
                self._copy = copy
        else:
            self._remove_copy()
        now = time.monotonic()
        self._save_due = now + max(self._interval, SOLVING_PER_SAVING * (now - began))

    def _remove_copy(self) -> None:
        if self._copy:
            with suppress(OSError):
                self._copy.unlink()
        self._copy = None
