"""How a caller follows a sweep."""

from typing import Protocol

from poisson_cli.problem.errors import Finding


class Listener(Protocol):
    def progress(self, stage: str, done: int, total: int) -> None:
        """Called several times a second."""

    def warn(self, finding: Finding, point: str) -> None:
        """The same finding may come for many points, and more than once for each."""

    def note(self, message: str) -> None: ...

    def compiling(self, will_be_cached: bool) -> None:
        """Called by each local worker that has to compile a kernel."""
