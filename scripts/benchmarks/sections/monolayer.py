"""The linear monolayer against hypre and PyAMG, to the same true error."""

from functools import partial

import numpy as np

from benchmarks.bench import THREADS, Bench, InvalidMeasurement, MissingPeer, medians
from benchmarks.cases import CaseData, Shape, monolayer
from benchmarks.commands import solve, solve_seconds
from benchmarks.internals import layered_equations
from benchmarks.layered import largest_error
from benchmarks.peers.hypre import Driver, TunedHypre
from benchmarks.peers.ruge_stuben import solve_with_pyamg
from benchmarks.table import Report, Row, at_least, dimensions, duration
from poisson_cli import load_result

_TOLERANCE = 1e-8  # volts
_SPEED_UPS = {"auto": 10, "multigrid": 3.5}


def _case(shape: Shape, method: str, graded: bool) -> CaseData:
    case = monolayer(shape, "linear", method, graded)
    case["solver"]["tolerance"] = _TOLERANCE
    return case


def _accuracy(iterations: int, error: float) -> str:
    return f"{iterations} it., error {error:.0e} V"


def _verified(bench: Bench, case: CaseData, exact: np.ndarray) -> str:
    ours = solve(case, bench.folder)
    error = largest_error(load_result(ours.result_file).potential[..., :-1], exact)
    if not error <= _TOLERANCE:
        raise InvalidMeasurement(f"the error of {ours.summary['method']} is {error:.1e} V")
    return _accuracy(ours.summary["iterations"], error)


def _on_one_mesh(bench: Bench, shape: Shape, graded: bool, driver: Driver | None) -> Report:
    mesh = f"{dimensions(shape)}, {'graded' if graded else 'uniform'}"
    cases = {method: _case(shape, method, graded) for method in _SPEED_UPS}
    equations = layered_equations(cases["auto"])
    exact = equations.exact_solution()
    for_peers = equations.after_planar_start()
    accuracy = {method: _verified(bench, case, exact) for method, case in cases.items()}
    sides = {method: partial(solve_seconds, case, bench.folder) for method, case in cases.items()}
    hypre = TunedHypre(driver, for_peers, _TOLERANCE, min(bench.repeats, 3)) if driver else None
    if hypre:
        sides["hypre"] = hypre.seconds
    seconds = dict(zip(sides, medians(bench.repeats, *sides.values()), strict=True))

    def row(method: str, peer: str, peer_seconds: float, peer_accuracy: str) -> Row:
        return Row(
            f"`{method}`, {mesh}: speed-up",
            f"{duration(seconds[method])} ({accuracy[method]})",
            f"{peer} {duration(peer_seconds)} ({peer_accuracy})",
            peer_seconds / seconds[method],
            at_least(_SPEED_UPS[method]) if peer == "hypre" else None,
        )

    if hypre:
        for method in cases:
            yield row(method, "hypre", seconds["hypre"], _accuracy(hypre.iterations, hypre.error))
        yield f"hypre's fastest cycle on {mesh}: {hypre.cycle}."
    if not graded:
        try:
            pyamg = solve_with_pyamg(for_peers, _TOLERANCE)
        except MissingPeer as advice:
            yield str(advice)
        else:
            yield row("multigrid", f"PyAMG {pyamg.version}", pyamg.seconds, _accuracy(pyamg.iterations, pyamg.error))


def measure(bench: Bench) -> Report:
    driver = None
    try:
        driver = Driver.build(bench.folder)
        yield f"hypre {driver.version}, PFMG-CG on {THREADS} ranks."
    except MissingPeer as advice:
        yield str(advice)
    for graded in (False, True):
        yield from _on_one_mesh(bench, bench.size((64, 112, 255), (16, 28, 63)), graded, driver)
