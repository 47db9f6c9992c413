"""A problem and its current potential, in the solvers' layout."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from poisson_cli.case.errors import Finding
from poisson_cli.model.rows import RowField
from poisson_cli.model.system import System
from poisson_cli.results.result import Summary
from poisson_cli.solvers.equations import Equations
from poisson_cli.solvers.fields import split_rows
from poisson_cli.solvers.iteration import Solution
from poisson_cli.solvers.planes import Planes


@dataclass
class State:
    equations: Equations
    charge: RowField
    phi: np.ndarray

    @classmethod
    def of(cls, system: System) -> "State":
        return cls(Equations.taking_over(system), system.charge, np.zeros(system.mesh.shape))

    def set_charge(self, charge: RowField) -> None:
        self.charge, self.equations = charge, self.equations.with_charge(charge)

    def start_from(self, potential: np.ndarray | None) -> None:
        """None stands for the solution of the laterally averaged problem."""
        if potential is not None and potential.any():
            self.phi[...] = potential
            split_rows(self.phi)
        self.equations.hold_electrodes(self.phi)
        if potential is None:
            Planes(self.equations).start(self.phi)


# Runs the case's method on the state. The argument scales the tolerance.
Iterate = Callable[[float], Solution]


class Job(Protocol):
    """What differs between a general case and a monolayer."""

    state: State
    warnings: list[Finding]

    def solve(self, iterate: Iterate) -> Solution: ...

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        """`charge_imbalance`, and the summary keys of this kind of case."""

    def profiles(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The fixed ions' density and potential."""


def imbalance(net: float, *parts: float) -> float:
    scale = max(map(abs, parts))
    return abs(net) / scale if scale else 0.0
