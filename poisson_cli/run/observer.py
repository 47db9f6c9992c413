"""How a caller follows, saves and stops a solve."""

from poisson_cli.problem.errors import Finding
from poisson_cli.results.result import Result


class Observer:
    """The base class, which does nothing. Its methods are called several times a second, from the solving thread."""

    def compiling(self, will_be_cached: bool) -> None:
        """Called once, if a kernel has to be compiled."""

    def warn(self, finding: Finding) -> None:
        """A warning that the plan did not have."""

    def progress(self, iteration: int, measure: float | None) -> None:
        """Show an iteration. `measure` is what the criterion compares with the tolerance, if there is a new value."""

    def refining(self, number: int, nodes: int, reached: float | None) -> None:
        """A mesh of a series is begun. `reached` is the accuracy of those before it."""

    def should_stop(self) -> bool:
        return False

    def should_save(self) -> bool:
        return False

    def save(self, state: Result) -> None:
        """Store an unfinished result. It shares the solver's memory, so it is valid only during the call."""
