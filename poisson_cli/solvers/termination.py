"""How a solve ends."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    CONVERGED = "converged"
    COMPLETED = "completed"
    ITERATION_LIMIT = "iteration-limit"
    DIVERGED = "diverged"
    STALLED = "stalled"
    UNBALANCED = "unbalanced"  # a film's fractions did not settle
    ACCURACY_LIMIT = "accuracy-limit"  # no mesh within the limits reached `mesh.accuracy`
    INTERRUPTED = "interrupted"

    @property
    def finished(self) -> bool:
        return self in (Status.CONVERGED, Status.COMPLETED)


@dataclass(frozen=True)
class Termination:
    """How a solve ended. The potential is in the array that was passed in."""

    status: Status
    error: float  # an estimate of max |φ − exact discrete solution|


class Interrupted(Exception):
    """Raised from a poll, to leave a long auxiliary solve. The potential is untouched."""
