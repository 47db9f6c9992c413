"""How a solve ends."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    CONVERGED = "converged"
    COMPLETED = "completed"  # it ran all its iterations, under `criterion: none`
    ITERATION_LIMIT = "iteration-limit"
    DIVERGED = "diverged"
    STALLED = "stalled"  # rounding allows no better
    UNBALANCED = "unbalanced"  # a film's fractions did not settle
    ACCURACY_LIMIT = "accuracy-limit"  # no mesh within the limits reached `mesh.accuracy`
    INTERRUPTED = "interrupted"

    @property
    def finished(self) -> bool:
        return self in (Status.CONVERGED, Status.COMPLETED)


@dataclass(frozen=True)
class Termination:
    """How a solve ended. The potential stays in the `Solver`."""

    status: Status
    error: float  # an estimate of max |φ − exact discrete solution|


class Interrupted(Exception):
    """Raised by a watcher or a poll, to stop a solve. The potential stays as the last whole iteration left it."""
