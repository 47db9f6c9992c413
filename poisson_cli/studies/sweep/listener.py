"""How a caller follows a sweep."""

from poisson_cli.problem.errors import Finding


class Listener:
    """Does nothing, so that a sweep prints nothing unless its caller does."""

    def progress(self, stage: str, done: int, total: int) -> None:
        """Called several times a second."""

    def warn(self, finding: Finding, point: str) -> None:
        """The same finding may come for many points, and more than once for each."""

    def note(self, message: str) -> None:
        """Likewise, it may come more than once."""

    def compiling(self, will_be_cached: bool) -> None:
        """Called for each local worker that has to compile a kernel."""
