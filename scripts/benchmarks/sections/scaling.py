"""Multigrid's iteration count and time, on larger and on harder problems."""

from functools import partial

from benchmarks.bench import Bench, medians
from benchmarks.cases import CaseData, ball, charged_ball, grounded_box, monolayer, two_conductors
from benchmarks.commands import solve, solve_seconds
from benchmarks.table import Report, Row, at_most, dimensions, duration

_METHOD = "multigrid"
_MOST_GROWTH = 3  # iterations, from the coarsest mesh to the finest
_MOST_ITERATIONS = 24


def _iterations(bench: Bench, case: CaseData) -> int:
    return solve(case, bench.folder).summary["iterations"]


def _inclusion(side_nodes: int, shape: CaseData, inside: float, outside: float) -> CaseData:
    """The charge grows with the background, so that the tolerance is as hard to meet as in vacuum."""
    return grounded_box(
        side_nodes,
        _METHOD,
        permittivity=outside,
        dielectrics=[shape | {"permittivity": inside}],
        charges=[{"point": [-30, 5, 2], "charge": outside}],
    )


def _hard_cases(bench: Bench) -> dict[str, CaseData]:
    side, prime = bench.size((129, 127), (33, 31))
    film, prime_film = bench.size(((64, 112, 255), (61, 107, 251)), ((16, 28, 63), (13, 23, 61)))
    blocks = {"region": "sin(x / 7) * sin(y / 7) * sin(z / 7) > 0.1"}
    return {
        f"Ball of ε = 100 in 1, {side}³": _inclusion(side, ball(20), 100, 1),
        f"Ball of ε = 10,000 in 1, {side}³": _inclusion(side, ball(20), 10_000, 1),
        f"Ball of ε = 1 in 10,000, {side}³": _inclusion(side, ball(20), 1, 10_000),
        f"Many islands of ε = 10,000 in 1, {side}³": _inclusion(side, blocks, 10_000, 1),
        f"Two conductors, {side}³": two_conductors(side, _METHOD),
        f"Graded monolayer, {dimensions(film)}": monolayer(film, "linear", _METHOD),
        f"Graded nonlinear monolayer, {dimensions(film)}": monolayer(film, "nonlinear", _METHOD),
        f"Charged ball, prime {prime}³": charged_ball(prime, "linear", _METHOD),
        f"Graded monolayer, prime {dimensions(prime_film)}": monolayer(prime_film, "linear", _METHOD),
    }


def measure(bench: Bench) -> Report:
    sides = bench.size((33, 65, 129, 257), (17, 33))
    for model in ("linear", "nonlinear"):
        counts = [_iterations(bench, charged_ball(side, model, _METHOD)) for side in sides]
        allowed = counts[0] + _MOST_GROWTH
        yield Row(
            f"Charged ball, {model}, {', '.join(f'{side}³' for side in sides)}: iterations",
            ", ".join(map(str, counts)),
            f"the first + {_MOST_GROWTH}",
            max(counts) / allowed,
            at_most(1),
        )
    for name, case in _hard_cases(bench).items():
        count = _iterations(bench, case)
        yield Row(f"{name}: iterations", str(count), f"limit {_MOST_ITERATIONS}", count / _MOST_ITERATIONS, at_most(1))
    for small, large in bench.size(((60, 129), (119, 257)), ((19, 41),)):
        cases = (charged_ball(side, "linear", _METHOD) for side in (small, large))
        short, long = medians(bench.repeats, *(partial(solve_seconds, case, bench.folder) for case in cases))
        node_ratio = (large / small) ** 3  # only about ten
        yield Row(
            "Charged ball, linear: time for ten times the nodes",
            f"{duration(long)} at {large}³",
            f"{duration(short)} at {small}³",
            long / short * 10 / node_ratio,
            at_most(13),
        )
