"""Every use of the product's private names."""

import numpy as np

from benchmarks.cases import CaseData
from benchmarks.layered import LayeredEquations
from poisson_cli import Case, load_case
from poisson_cli.model.assembly import assemble
from poisson_cli.model.monolayer import as_domain
from poisson_cli.model.system import System
from poisson_cli.pipeline.planning import make_plan
from poisson_cli.pipeline.state import State
from poisson_cli.solvers.fields import merge_rows
from poisson_cli.solvers.red_black import RedBlack
from poisson_cli.solvers.threads import set_thread_count


def _system(case: Case) -> System:
    mesh = make_plan(case).mesh
    return assemble(as_domain(case, mesh), mesh, case.units, case.origin)


def deposited_charge(case: Case) -> float:
    """Put the case on its mesh, and add up the charge there."""
    return _system(case).charge.total() * case.units.epsilon0


def layered_equations(case: CaseData) -> LayeredEquations:
    """Of a linear monolayer whose electrode has a given charge."""
    system = _system(load_case(case))
    x, y, z = (conductance.ravel() for conductance in system.conductances)
    diagonal = 2 * x + 2 * y + z + np.roll(z, 1) + system.ions.screening * system.ion_volume.ravel()
    rhs = np.ascontiguousarray(system.charge.dense()[..., :-1])
    return LayeredEquations(diagonal[:-1], x[:-1], y[:-1], np.append(z[:-2], 0.0), rhs)


class Sweeper:
    """The product's red-black sweeps alone, from zero or from the planar start."""

    def __init__(self, case: CaseData, omega: float, planar_start: bool) -> None:
        self._state = State.of(_system(load_case(case)))
        equations = self._state.equations
        self._red_black = RedBlack(equations.stencil, equations.ion_term, omega, self._state.phi.shape)
        self._state.start_from(None if planar_start else np.zeros(()))

    def sweep(self, count: int, threads: int) -> None:
        set_thread_count(threads)
        self._red_black.sweep(self._state.equations.source, self._state.phi, count)
        set_thread_count(None)

    def potential(self) -> np.ndarray:
        return merge_rows(self._state.phi.copy())
