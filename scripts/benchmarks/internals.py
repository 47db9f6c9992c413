"""Every use of the product's private names."""

from time import perf_counter, process_time

import numpy as np

from benchmarks.bench import InvalidMeasurement
from benchmarks.cases import CaseData
from benchmarks.layered import LayeredEquations
from poisson_cli import Case, load_case
from poisson_cli.discretise.assembly import assemble
from poisson_cli.discretise.system import System
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.machine import available_cores
from poisson_cli.problem.case import SolverSettings
from poisson_cli.run.plan import make_plan
from poisson_cli.solvers.iteration import SolveRecord
from poisson_cli.solvers.operators.row_order import merge_rows
from poisson_cli.solvers.relaxation.point_methods import Relaxation
from poisson_cli.solvers.solver import Solver
from poisson_cli.solvers.threads import using_threads


def _system(case: Case) -> System:
    plan = make_plan(case)
    domain = plan.model.presentation(plan.mesh, {"ionised_fraction": 1.0}).domain
    return assemble(CutMesh(domain, plan.mesh), case.units, case.origin)


def _iterate(solver: Solver, settings: SolverSettings) -> None:
    status = solver.iterate(settings, SolveRecord(), lambda measure: None).status
    if not status.finished:
        raise InvalidMeasurement(f"a solve ended as {status.value}")


def deposited_charge(case: Case) -> float:
    """Put the case on its mesh, and add up the charge there."""
    return _system(case).charge.total() * case.units.epsilon0


def assembly_and_solve_seconds(case: Case) -> tuple[float, float]:
    """Processor time on one thread: from the case to its equations, and from there to a converged potential."""
    with using_threads(1):
        start = process_time()
        system = _system(case)
        assembled = process_time()
        solver = Solver(system)
        solver.start_from(np.zeros(()))
        _iterate(solver, case.solver)
        return assembled - start, process_time() - assembled


def method_seconds(case: CaseData, threads: int) -> float:
    """From the equations and their start to a converged potential, with the method's own set-up and error checks."""
    loaded = load_case(case)
    solver = Solver(_system(loaded))
    solver.start_from(None if "sam" in case else np.zeros(()))
    with using_threads(min(threads, available_cores())):
        start = perf_counter()
        _iterate(solver, loaded.solver)
        return perf_counter() - start


def layered_equations(case: CaseData) -> LayeredEquations:
    """Of a linear monolayer whose electrode has a given charge."""
    system = _system(load_case(case))
    x, y, z = (conductance.ravel() for conductance in system.coefficients.conductances)
    screening = system.ions.screening * system.coefficients.ion_volume.ravel()
    diagonal = 2 * x + 2 * y + z + np.roll(z, 1) + screening
    # The last plane is the far face, which is no unknown.
    rhs = np.ascontiguousarray(system.charge.dense()[..., :-1])
    return LayeredEquations(diagonal[:-1], x[:-1], y[:-1], np.append(z[:-2], 0.0), rhs)


class Sweeper:
    """The product's SOR without its stopping rule, from zero or from the planar start."""

    def __init__(self, case: CaseData, omega: float, planar_start: bool) -> None:
        solver = Solver(_system(load_case(case)))
        solver.start_from(None if planar_start else np.zeros(()))
        self._phi = solver._phi
        settings = SolverSettings("sor", omega=omega, plane_correction=False)
        self._relaxation = Relaxation(solver._equations, self._phi, settings, lambda: None)

    def sweep(self, count: int) -> None:
        self._relaxation.advance(0, count)

    def potential(self) -> np.ndarray:
        return merge_rows(self._phi.copy())


def all_nodes(case: CaseData) -> int:
    """With those beyond the open faces."""
    return make_plan(load_case(case)).mesh.size
