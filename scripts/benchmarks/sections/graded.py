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


def _row(what: str, graded: float, uniform: float, unit: str, limit: float) -> Row:
    return Row(what, f"{figure(graded)} {unit}", f"uniform {figure(uniform)} {unit}", graded / uniform, at_most(limit))


def measure(bench: Bench) -> Report:
    graded = _unit_cube("open", {"spacing": bench.size(0.02, 0.1), "graded": True})
    graded_nodes = all_nodes(graded)
    cells = 4 * round((graded_nodes ** (1 / 3) - 1) / 4)  # a multiple of 4 puts the cube's faces on nodes
    uniform = _unit_cube({"potential": 0}, {"cells": cells})
    uniform_nodes = (cells + 1) ** 3
    tiny = _unit_cube({"potential": 0}, {"cells": 16})

    graded_memory = Footprint.of(graded, tiny, graded, bench.folder)
    uniform_memory = Footprint.of(uniform, tiny, uniform, bench.folder)
    charge = graded_memory.solve.summary["charge.cube"]
    if not abs(charge / _CAPACITANCE - 1) < 0.01:
        raise InvalidMeasurement(f"the cube's capacitance is {charge}, not {_CAPACITANCE}")
    sides = [partial(solve_seconds, case, bench.folder) for case in (graded, uniform)]
    graded_seconds, uniform_seconds = medians(bench.repeats, *sides)

    name = f"Graded unit cube, {graded_nodes:,} nodes"
    nanoseconds = (1e9 * graded_seconds / graded_nodes, 1e9 * uniform_seconds / uniform_nodes)
    yield _row(f"{name}: time a node", *nanoseconds, unit="ns", limit=2.5)
    node_bytes = (graded_memory.above_idle / graded_nodes, uniform_memory.above_idle / uniform_nodes)
    yield _row(f"{name}: memory a node", *node_bytes, unit="B", limit=1.5)
    yield graded_memory.prediction_row("Graded unit cube")
