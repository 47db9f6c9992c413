"""The SOR sweep against a plain loop and the memory's bandwidth."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.bench import THREADS, Bench, InvalidMeasurement, medians, seconds_of
from benchmarks.cases import Shape, monolayer
from benchmarks.commands import solve
from benchmarks.internals import Sweeper, layered_equations
from benchmarks.layered import largest_error
from benchmarks.peers.plain_loop import plain_sweeps
from benchmarks.peers.streaming import bandwidth_probes
from benchmarks.table import Report, Row, at_least, at_most, dimensions, figure

_OMEGA = 1.8
_BYTES_PER_UPDATE = 32
_SWEEPS_PER_CALL = 20  # as between two residuals


def _rate(updates_per_second: float) -> str:
    return f"{figure(updates_per_second / 1e6)} M updates/s"


def _sweep_rate(bench: Bench, sweep: Callable[[int], object], shape: Shape) -> Callable[[], float]:
    """A measurement that lasts long enough to be timed on any mesh."""
    updates = _SWEEPS_PER_CALL * math.prod(shape)
    calls = math.ceil(bench.size(3e8, 2e7) / updates)

    def sweep_often() -> None:
        for _ in range(calls):
            sweep(_SWEEPS_PER_CALL)

    sweep(1)  # compiles it
    return lambda: calls * updates / seconds_of(sweep_often)


def _our_rate(bench: Bench, shape: Shape, model: str) -> Callable[[], float]:
    sweeper = Sweeper(monolayer(shape, model, "sor"), _OMEGA, planar_start=True)
    return _sweep_rate(bench, sweeper.sweep, shape)


def _plain_rate(bench: Bench, shape: Shape) -> Callable[[], float]:
    """Once it has been seen to do the same work as ours."""
    case = monolayer(shape, "linear", "sor")
    equations = layered_equations(case)
    phi = np.zeros(shape)
    ours = Sweeper(case, _OMEGA, planar_start=False)
    sweep = partial(plain_sweeps, phi, equations.rhs, equations.profiles, _OMEGA)
    sweep(_SWEEPS_PER_CALL)
    ours.sweep(_SWEEPS_PER_CALL)
    difference = largest_error(ours.potential(), phi)
    if not difference < 1e-5 * np.abs(phi).max():
        raise InvalidMeasurement(f"our sweeps and the plain loop's differ by {difference:.1e} V")
    return _sweep_rate(bench, sweep, shape)


def measure(bench: Bench) -> Report:
    shape = bench.size((128, 224, 524), (36, 64, 224))

    def whole_solve_rate() -> float:
        summary = solve(monolayer(shape, "linear", "sor"), bench.folder).summary
        return summary["nodes"] * summary["iterations"] / summary["solve_seconds"]

    probes = bandwidth_probes(bench.size(8e8, 1e8))
    linear, nonlinear, plain, whole, *bandwidths = medians(
        bench.repeats,
        _our_rate(bench, shape, "linear"),
        _our_rate(bench, shape, "nonlinear"),
        _plain_rate(bench, shape),
        whole_solve_rate,
        *probes.values(),
    )
    limit = max(bandwidths) / _BYTES_PER_UPDATE
    size = dimensions(shape)
    against = f"{figure(max(bandwidths) / 1e9)} GB/s allow {_rate(limit)}"
    yield Row(
        f"Linear sweep, {size}: speed-up", _rate(linear), f"plain loop {_rate(plain)}", linear / plain, at_least(4)
    )
    yield Row("Linear sweep: share of the bandwidth limit", _rate(linear), against, linear / limit, at_least(0.85))
    yield Row("Whole SOR solve: share of the bandwidth limit", _rate(whole), against, whole / limit, at_least(0.85))
    yield Row("Nonlinear sweep: cost", _rate(nonlinear), f"linear {_rate(linear)}", linear / nonlinear, at_most(2))
    each = ", ".join(f"{name} {figure(rate / 1e9)}" for name, rate in zip(probes, bandwidths, strict=True))
    yield f"bandwidth on {THREADS} threads in GB/s: {each}."
