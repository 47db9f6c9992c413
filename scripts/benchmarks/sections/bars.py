"""How often the error bars hold the true value, over seeded cases with closed forms."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.bench import Bench
from benchmarks.table import Report, Row, at_least, at_most
from poisson_cli import ConvergenceError, load_case, solve
from poisson_cli.run.observer import Observer
from poisson_cli.run.series import extrapolate_results, solved_mesh
from poisson_cli.studies.convergence import plan_levels, solve_level

sys.path.append(str(Path(__file__).parents[3] / "tests"))
from reference.seeded_cases import seeded_case

Bars = dict[str, tuple[float | None, float | None]]  # the value and the bar, by key
_MOST_NODES = 3_000_000


def by_accuracy(case: dict[str, Any], seed: int) -> Bars:
    """A series that ends at `max_nodes` counts too, with the bars that it reached."""
    accuracy = 10 ** -(2 + 2 * (seed * 0.618034 % 1))
    try:
        summary = solve(load_case(case | {"mesh": {"accuracy": accuracy, "max_nodes": _MOST_NODES}})).summary
    except ConvergenceError as error:
        summary = error.result.summary
    return {key: (value, summary.get(f"error.{key}")) for key, value in summary.items()}


def by_converge(case: dict[str, Any], seed: int) -> Bars:
    cells = 14 + seed * 7 % 9 if len(case["domain"]) == 3 else 20 + seed * 7 % 31
    plans, series = plan_levels(load_case(case | {"mesh": {"cells": cells}}), 3), []
    for level, plan in enumerate(plans):
        result = solve_level(plan, lambda plan: Observer(), series[-1].summary if series else None)
        series.append(solved_mesh(2**level, plan, result))
    regularity = plans[0].model.regularity(plans[0].mesh, plans[1].mesh)
    found = extrapolate_results(series, plans[0], regularity, halving=True)
    return {key.text: (each.extrapolated, each.error) for key, each in found.items()}


def errors_in_bars(way: Callable[[dict[str, Any], int], Bars], seeds: range) -> Iterator[tuple[str, float | None]]:
    """For each known result, its name and its true error over its bar, if it has one."""
    for seed in seeds:
        name, case, truth = seeded_case(seed)
        bars = way(case, seed)
        for key, exact in truth.items():
            value, bar = bars[key]
            yield f"{key} of {name}, seed {seed}", abs(value - exact) / bar if value is not None and bar else None


def measure(bench: Bench) -> Report:
    seeds = range(bench.size(200, 14))
    for what, way in (("`accuracy` from 1e-2 to 1e-4", by_accuracy), ("`converge` on uniform meshes", by_converge)):
        every = dict(errors_in_bars(way, seeds))
        found = {name: share for name, share in every.items() if share is not None}
        held, worst = sum(share <= 1 for share in found.values()), max(found, key=found.__getitem__)
        yield Row(f"{what}: bars that hold", str(held), f"{len(found)} bars", held / len(found), at_least(0.97))
        yield Row(f"{what}: the worst error", worst, "its bar", found[worst], at_most(2))
        yield Row(f"{what}: the median error", "", "its bar", median(found.values()))
        yield f"{what}: {len(seeds)} cases, in which {len(every) - len(found)} known results got no bar"
