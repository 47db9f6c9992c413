"""A charged ball in salt water against APBS, as whole processes."""

from functools import partial
from statistics import median

from benchmarks.bench import Bench, InvalidMeasurement, MissingPeer, interleaved
from benchmarks.cases import BOX_SIDE, PROBE_DISTANCE, charged_ball
from benchmarks.commands import solve
from benchmarks.peers.apbs import Apbs
from benchmarks.processes import Run
from benchmarks.radial import probe_potential
from benchmarks.table import Report, Row, at_least, duration, megabytes

_TOLERANCE = 1e-6  # volts
# Relative, per Å of spacing: APBS's ion boundary is a staircase. Leaving out the nonlinearity would cost far more.
_MESH_ERROR = 0.05


def _ours(bench: Bench, side_nodes: int) -> tuple[Run, float]:
    case = charged_ball(side_nodes, "nonlinear", "auto")
    case["solver"]["tolerance"] = _TOLERANCE
    solved = solve(case, bench.folder)
    return solved.process, solved.summary["probe.outside"]


def _digest(name: str, runs: list[tuple[Run, float]], exact: float, side_nodes: int) -> tuple[float, float, str]:
    """Seconds, peak bytes, and the time with the probe's error as text."""
    error = runs[0][1] / exact - 1
    if not abs(error) <= _MESH_ERROR * BOX_SIDE / (side_nodes - 1):
        raise InvalidMeasurement(f"{name} is {error:+.1%} from the radial solution at {side_nodes}³")
    seconds, peak = median(run.seconds for run, _ in runs), median(run.peak_bytes for run, _ in runs)
    return seconds, peak, f"{duration(seconds)} (error {error:+.2%})"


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
    sizes = bench.size(((129, 1, bench.repeats), (257, 2, bench.long_repeats)), ((65, 1, bench.repeats),))
    for side_nodes, speed_up, repeats in sizes:
        _ours(bench, side_nodes)  # compiles what this size needs
        ours, theirs = interleaved(repeats, partial(_ours, bench, side_nodes), partial(apbs.solve, side_nodes))
        seconds, peak, text = _digest("poisson", ours, exact, side_nodes)
        apbs_seconds, apbs_peak, apbs_text = _digest("APBS", theirs, exact, side_nodes)
        yield Row(f"{side_nodes}³: speed-up", text, f"APBS {apbs_text}", apbs_seconds / seconds, at_least(speed_up))
        yield Row(f"{side_nodes}³: peak memory", megabytes(peak), f"APBS {megabytes(apbs_peak)}", peak / apbs_peak)
