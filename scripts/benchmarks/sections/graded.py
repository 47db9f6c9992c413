"""What a node costs on a graded mesh, against a uniform one."""

from functools import partial

from benchmarks.bench import Bench, InvalidMeasurement, medians
from benchmarks.cases import CaseData
from benchmarks.commands import solve_seconds
from benchmarks.footprint import Footprint
from benchmarks.internals import all_nodes
from benchmarks.table import Report, Row, at_most, figure

_CAPACITANCE = 8.3023  # over ε₀, by Helsing and Perfekt


def _unit_cube(faces: str | CaseData, mesh: CaseData) -> CaseData:
    return {
        "units": "reduced",
        "domain": {axis: [-1, 1] for axis in "xyz"},
        "boundaries": {"all": faces},
        "conductors": [{"name": "cube", "box": {axis: [-0.5, 0.5] for axis in "xyz"}, "potential": 1}],
        "mesh": mesh,
        "solver": {"method": "multigrid"},
    }


def measure(bench: Bench) -> Report:
    graded = _unit_cube("open", {"spacing": bench.size(0.02, 0.1), "graded": True})
    nodes = all_nodes(graded)
    cells = 4 * round((nodes ** (1 / 3) - 1) / 4)  # which puts the cube's faces on nodes
    uniform, tiny = (_unit_cube({"potential": 0}, {"cells": count}) for count in (cells, 16))
    sides = (graded, uniform)
    counts = (nodes, (cells + 1) ** 3)
    footprints = [Footprint.of(case, tiny, case, bench.folder) for case in sides]
    if not abs((charge := footprints[0].solve.summary["charge.cube"]) / _CAPACITANCE - 1) < 0.01:
        raise InvalidMeasurement(f"the cube's capacitance is {charge}, not {_CAPACITANCE}")
    seconds = medians(bench.repeats, *(partial(solve_seconds, case, bench.folder) for case in sides))
    for what, totals, unit, limit in (
        ("time", [1e9 * each for each in seconds], "ns", 2.5),
        ("memory", [each.above_idle for each in footprints], "B", 1.5),
    ):
        ours, theirs = (total / count for total, count in zip(totals, counts, strict=True))
        name = f"Graded unit cube, {nodes:,} nodes: {what} a node"
        yield Row(name, f"{figure(ours)} {unit}", f"uniform {figure(theirs)} {unit}", ours / theirs, at_most(limit))
    yield footprints[0].prediction_row("Graded unit cube")
