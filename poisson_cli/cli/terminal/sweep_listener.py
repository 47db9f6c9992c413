"""Following a sweep from the command line: one progress line, and each kind of message once."""

import time
from dataclasses import replace

from poisson_cli.cli.terminal.messages import note, note_compiling, report_finding
from poisson_cli.cli.terminal.progress import ProgressLine
from poisson_cli.cli.terminal.signals import allow_stops
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.spelling import without_numbers


class TerminalListener:
    def __init__(self, line: ProgressLine, quiet: bool) -> None:
        self._line, self._quiet = line, quiet
        self._said: set[object] = set()
        self._stage, self._start = "", 0.0

    def _is_new(self, kind: object) -> bool:
        known = kind in self._said
        self._said.add(kind)
        return not known

    def progress(self, stage: str, done: int, total: int) -> None:
        allow_stops()  # a signal that came during a library's callback was lost there
        if stage != self._stage:
            self._stage, self._start = stage, time.monotonic()
        left = (time.monotonic() - self._start) * (total - done) / done if done > 1 else None
        self._line.show(f"{stage} {done:,} of {total:,} points", done / total, left)

    def warn(self, finding: Finding, point: str) -> None:
        if self._is_new((finding.key, without_numbers(finding.message))):
            report_finding(replace(finding, message=f"{finding.message} (first at {point})"), self._quiet)

    def note(self, message: str) -> None:
        if self._is_new(message) and not self._quiet:
            note(message)

    def compiling(self, will_be_cached: bool) -> None:
        if self._is_new(note_compiling) and not self._quiet:
            note_compiling(will_be_cached)
