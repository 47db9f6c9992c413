"""`poisson sweep` against a shell loop, and its memory as the points mount up."""

import json
import math
import shutil
from statistics import median
from typing import Any

from benchmarks.bench import THREADS, Bench, InvalidMeasurement, interleaved
from benchmarks.cases import DEFAULT_CASE
from benchmarks.commands import sweep_table
from benchmarks.processes import peak_bytes_of_tree, run
from benchmarks.table import Report, Row, at_least, at_most, duration, megabytes

_KEY = "sam.thickness"
_THINNEST = 8  # Å
_THICKEST = 20
_LOOP = (
    f'case_file=$1; shift; for value; do poisson run "$case_file" --set {_KEY}=$value --json --no-plots || exit; done'
)
_MOST_MEMORY_GROWTH = 1.1  # for ten times the points

Summaries = list[dict[str, Any]]


def _fresh_sweep(bench: Bench, points: int) -> list[object]:
    """The command, once no finished points are left for it to skip."""
    shutil.rmtree(bench.folder / "sweep", ignore_errors=True)
    values = f"{_KEY}={_THINNEST}:{_THICKEST}:{points}"
    return ["poisson", "sweep", DEFAULT_CASE, "--vary", values, "-o", "sweep", "--no-fields", "--jobs", THREADS]


def _sweep(bench: Bench, points: int) -> tuple[float, Summaries]:
    seconds = run(_fresh_sweep(bench, points), bench.folder).seconds
    return seconds, sweep_table(bench.folder / "sweep")


def _loop(bench: Bench, values: list[str]) -> tuple[float, Summaries]:
    loop = run(["sh", "-c", _LOOP, "sh", DEFAULT_CASE, *values], bench.folder)
    return loop.seconds, [json.loads(line) for line in loop.stdout.splitlines()]


def _require_same_numbers(swept: Summaries, looped: Summaries) -> None:
    for row, summary in zip(swept, looped, strict=True):
        for key, value in summary.items():
            if key == "solve_seconds" or not isinstance(value, int | float):
                continue
            if not math.isclose(float(row[key]), value, rel_tol=1e-9, abs_tol=1e-12):
                raise InvalidMeasurement(f"at {row[_KEY]} Å, {key} is {row[key]} in the sweep and {value} in the loop")


def measure(bench: Bench) -> Report:
    points = bench.size(100, 4)
    _, rows = _sweep(bench, points)  # this also compiles the kernels
    values = [row[_KEY] for row in rows]
    if len(set(values)) != points:
        raise InvalidMeasurement(f"the sweep has {len(set(values))} distinct rows for {points} points")
    sweeps, loops = interleaved(bench.long_repeats, lambda: _sweep(bench, points), lambda: _loop(bench, values))
    _, swept = sweeps[0]
    _, looped = loops[0]
    _require_same_numbers(swept, looped)
    ours = median(seconds for seconds, _ in sweeps)
    loop = median(seconds for seconds, _ in loops)
    what = f"{points} thicknesses, same numbers: speed-up"
    yield Row(what, duration(ours), f"shell loop {duration(loop)}", loop / ours, at_least(8))

    few = peak_bytes_of_tree(_fresh_sweep(bench, points), bench.folder)
    many = peak_bytes_of_tree(_fresh_sweep(bench, 10 * points), bench.folder)
    yield Row(
        "Peak memory of all processes: growth",
        f"{megabytes(many)} at {10 * points:,} points",
        f"{megabytes(few)} at {points}",
        many / few,
        at_most(_MOST_MEMORY_GROWTH),
    )
