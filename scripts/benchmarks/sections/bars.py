"""How often the error bars hold the true value, over seeded cases with closed forms."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.bench import Bench
from benchmarks.table import Report, Row, at_least, at_most
from poisson_cli import ConvergenceError, load_case, solve
from poisson_cli.studies.convergence import study_convergence

sys.path.append(str(Path(__file__).parents[3] / "tests"))
from reference.seeded_cases import seeded_case

Bars = dict[str, tuple[float | None, float | None]]  # the value and the bar, by key
_MOST_NODES = 3_000_000


def by_accuracy(case: dict[str, Any], seed: int) -> Bars:
    """A series that ends at `max_nodes` counts too, with the bars that it reached."""
    fraction = seed * 0.618034 % 1  # multiples of the golden ratio spread evenly
    accuracy = 10 ** -(2 + 2 * fraction)
    try:
        summary = solve(load_case(case | {"mesh": {"accuracy": accuracy, "max_nodes": _MOST_NODES}})).summary
    except ConvergenceError as error:
        summary = error.result.summary
    return {key: (value, summary.get(f"error.{key}")) for key, value in summary.items()}


def by_converge(case: dict[str, Any], seed: int) -> Bars:
    is_3d = len(case["domain"]) == 3
    cells = 14 + seed * 7 % 9 if is_3d else 20 + seed * 7 % 31
    study = study_convergence(load_case(case | {"mesh": {"cells": cells}}), levels=3)
    return {key.text: (estimate.extrapolated, estimate.error) for key, estimate in study.estimates.items()}


def errors_in_bars(way: Callable[[dict[str, Any], int], Bars], seeds: range) -> Iterator[tuple[str, float | None]]:
    """For each known result, its name and its true error over its bar, if it has one."""
    for seed in seeds:
        name, case, truth = seeded_case(seed)
        bars = way(case, seed)
        for key, exact in truth.items():
            value, bar = bars[key]
            has_bar = value is not None and bar
            yield f"{key} of {name}, seed {seed}", abs(value - exact) / bar if has_bar else None


def measure(bench: Bench) -> Report:
    seeds = range(bench.size(200, 14))
    for what, way in (("`accuracy` from 1e-2 to 1e-4", by_accuracy), ("`converge` on uniform meshes", by_converge)):
        every = dict(errors_in_bars(way, seeds))
        found = {name: share for name, share in every.items() if share is not None}
        held = sum(share <= 1 for share in found.values())
        worst = max(found, key=found.__getitem__)
        yield Row(f"{what}: bars that hold", str(held), f"{len(found)} bars", held / len(found), at_least(0.97))
        yield Row(f"{what}: the worst error", worst, "its bar", found[worst], at_most(2))
        yield Row(f"{what}: the median error", "", "its bar", median(found.values()))
        yield f"{what}: {len(seeds)} cases, in which {len(every) - len(found)} known results got no bar"
