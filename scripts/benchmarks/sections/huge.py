"""A monolayer of 100 million nodes."""

from benchmarks.bench import Bench
from benchmarks.cases import DEFAULT_CASE, bundled, monolayer
from benchmarks.commands import solve
from benchmarks.footprint import Footprint
from benchmarks.table import Report, Row, duration, within

_KEY = "head_plane_potential"


def measure(bench: Bench) -> Report:
    footprint = Footprint.of(
        case=monolayer(bench.size((240, 416, 1002), (48, 84, 250)), "nonlinear", "auto"),
        tiny=monolayer((8, 14, 40), "nonlinear", "auto"),
        warm_up=monolayer((64, 112, 255), "nonlinear", "auto"),
        folder=bench.folder,
    )
    summary = footprint.solve.summary
    seconds = footprint.solve.process.seconds
    coarse = solve(bundled(DEFAULT_CASE, "auto"), bench.folder).summary[_KEY]
    name = f"Monolayer, nonlinear, `{summary['method']}`, {summary['nodes']:,} nodes"
    yield Row(
        f"{name}: head-plane potential",
        f"{summary[_KEY]:.6f} V in {duration(seconds)}, of which solving {duration(summary['solve_seconds'])}",
        f"default mesh {coarse:.6f} V",
        summary[_KEY] / coarse,
        within(0.001),
    )
    yield footprint.prediction_row(name)
