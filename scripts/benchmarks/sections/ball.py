"""A charged ball in salt water against APBS, as whole processes."""

from functools import partial
from statistics import median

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
_LIKE_ERROR = 2


def _ours(bench: Bench, side_nodes: int) -> tuple[Run, float]:
    case = charged_ball(side_nodes, "nonlinear", "auto")
    case["solver"]["tolerance"] = _TOLERANCE
    solved = solve(case, bench.folder)
    return solved.process, solved.summary["probe.outside"]


def _digest(runs: list[tuple[Run, float]], exact: float) -> tuple[float, float, float]:
    """Seconds, peak bytes and the probe's relative error."""
    return median(run.seconds for run, _ in runs), median(run.peak_bytes for run, _ in runs), runs[0][1] / exact - 1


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
        sides = interleaved(repeats, partial(_ours, bench, side_nodes), partial(apbs.solve, side_nodes))
        (seconds, peak, error), (apbs_seconds, apbs_peak, apbs_error) = (_digest(runs, exact) for runs in sides)
        size = f"{side_nodes}³"
        against = f"APBS {duration(apbs_seconds)}"
        yield Row(f"{size}: speed-up", duration(seconds), against, apbs_seconds / seconds, at_least(speed_up))
        yield Row(
            f"{size}: error", f"{error:+.2%}", f"APBS {apbs_error:+.2%}", abs(error / apbs_error), at_most(_LIKE_ERROR)
        )
        yield Row(f"{size}: peak memory", megabytes(peak), f"APBS {megabytes(apbs_peak)}", peak / apbs_peak)
        wrong += [
            f"{name} is {each:+.1%} from the radial solution at {size}"
            for name, each in (("poisson", error), ("APBS", apbs_error))
            if not abs(each) <= _MESH_ERROR * BOX_SIDE / (side_nodes - 1)
        ]
    if wrong:
        raise InvalidMeasurement(f"the times do not count, since {' and '.join(wrong)}")
