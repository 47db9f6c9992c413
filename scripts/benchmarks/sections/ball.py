"""A charged ball in salt water against APBS, as whole processes."""

from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.bench import Bench, InvalidMeasurement, MissingPeer, interleaved
from benchmarks.cases import BOX_SIDE, PROBE_DISTANCE, charged_ball
from benchmarks.commands import solve
from benchmarks.peers.apbs import Apbs
from benchmarks.processes import Run
from benchmarks.radial import probe_potential
from benchmarks.table import Report, Row, at_least, at_most, duration, megabytes

_TOLERANCE = 1e-6  # volts
# Relative, per Å of spacing: APBS's ion boundary is a staircase. Leaving out the nonlinearity would cost far more.
_MESH_ERROR = 0.08
_LIKE_ERROR = 2  # the most that our error may be, over APBS's


class _Outcome(NamedTuple):
    seconds: float
    peak_bytes: float
    error: float  # relative, at the probe


def _ours(bench: Bench, side_nodes: int) -> tuple[Run, float]:
    case = charged_ball(side_nodes, "nonlinear", "auto")
    case["solver"]["tolerance"] = _TOLERANCE
    solved = solve(case, bench.folder)
    return solved.process, solved.summary["probe.outside"]


def _outcome(runs: list[tuple[Run, float]], exact: float) -> _Outcome:
    processes, potentials = zip(*runs, strict=True)
    return _Outcome(
        seconds=median(process.seconds for process in processes),
        peak_bytes=median(process.peak_bytes for process in processes),
        error=potentials[0] / exact - 1,
    )


def _rows(size: str, ours: _Outcome, apbs: _Outcome, speed_up: float) -> Report:
    yield Row(
        f"{size}: speed-up",
        duration(ours.seconds),
        f"APBS {duration(apbs.seconds)}",
        apbs.seconds / ours.seconds,
        at_least(speed_up),
    )
    yield Row(
        f"{size}: error",
        f"{ours.error:+.2%}",
        f"APBS {apbs.error:+.2%}",
        abs(ours.error / apbs.error),
        at_most(_LIKE_ERROR),
    )
    yield Row(
        f"{size}: peak memory",
        megabytes(ours.peak_bytes),
        f"APBS {megabytes(apbs.peak_bytes)}",
        ours.peak_bytes / apbs.peak_bytes,
    )


def measure(bench: Bench) -> Report:
    try:
        apbs = Apbs(bench.folder, _TOLERANCE)
    except MissingPeer as advice:
        yield str(advice)
        return
    exact = probe_potential()
    yield (
        f"APBS {apbs.version} with `etol {apbs.tolerance:g}`. Errors are those of the potential {PROBE_DISTANCE:g} Å "
        f"from the centre, which is {1e3 * exact:.3f} mV in the radial solution."
    )
    sizes = bench.size(((129, 2.2, bench.repeats), (257, 5, bench.long_repeats)), ((65, 1, bench.repeats),))
    wrong = []
    for side_nodes, speed_up, repeats in sizes:
        _ours(bench, side_nodes)  # compiles what this size needs
        runs = interleaved(repeats, partial(_ours, bench, side_nodes), partial(apbs.solve, side_nodes))
        ours, theirs = (_outcome(each, exact) for each in runs)
        size = f"{side_nodes}³"
        yield from _rows(size, ours, theirs, speed_up)
        spacing = BOX_SIDE / (side_nodes - 1)
        for name, outcome in (("poisson", ours), ("APBS", theirs)):
            if not abs(outcome.error) <= _MESH_ERROR * spacing:
                wrong.append(f"{name} is {outcome.error:+.1%} from the radial solution at {size}")
    if wrong:
        raise InvalidMeasurement(f"the times do not count, since {' and '.join(wrong)}")
