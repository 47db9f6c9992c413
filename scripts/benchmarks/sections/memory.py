"""Peak memory per node, and against the prediction."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.cases import CONFIGS, CaseData, ball, bundled, charged_ball, grounded_box, monolayer, two_conductors
from benchmarks.footprint import Footprint
from benchmarks.table import Report, Row, at_most

# The most bytes a node.
_LAYERED_SOR = 48
_GENERAL_MULTIGRID = 130


def _sheet(side_nodes: int) -> CaseData:
    return bundled(CONFIGS / "square_coax.yaml", "multigrid") | {"mesh": {"cells": side_nodes - 1}}


def _large_ball(side_nodes: int) -> CaseData:
    """The surface term's share of the memory grows with the area of a dielectric."""
    contents = {"dielectrics": [ball(40) | {"permittivity": 10}], "charges": [{"point": [-45, 5, 2], "charge": 1}]}
    return grounded_box(side_nodes, "multigrid", **contents)


def _cases(bench: Bench) -> Iterator[tuple[str, list[CaseData], int | None]]:
    """A name, the case on its measured and on its tiny mesh, and the most bytes a node."""
    films = (bench.size((80, 140, 360), (32, 56, 160)), (8, 14, 40))
    cubes = (bench.size(161, 49), 17)
    for method, limit in (("sor", _LAYERED_SOR), ("fft", None), ("multigrid", _GENERAL_MULTIGRID)):
        for model in ("linear", "nonlinear"):
            yield f"Monolayer, {model}, `{method}`", [monolayer(shape, model, method) for shape in films], limit
    for method, limit in (("multigrid", _GENERAL_MULTIGRID), ("sor", None)):
        yield f"Charged ball, nonlinear, `{method}`", [charged_ball(side, "nonlinear", method) for side in cubes], limit
        yield f"Two conductors, `{method}`", [two_conductors(side, method) for side in cubes], limit
    yield "Large dielectric ball, `multigrid`", [_large_ball(side) for side in cubes], None
    yield "Square coaxial line, 2-D, `multigrid`", [_sheet(bench.size(2049, 513)), _sheet(33)], _GENERAL_MULTIGRID


def measure(bench: Bench) -> Report:
    for name, (case, tiny), limit in _cases(bench):
        footprint = Footprint.of(case, tiny, case, bench.folder)
        if limit:
            what = f"{name}, {footprint.solve.summary['nodes']:,} nodes: bytes a node"
            yield Row(what, f"{footprint.per_node:.1f}", f"limit {limit}", footprint.per_node / limit, at_most(1))
        yield footprint.prediction_row(name)
