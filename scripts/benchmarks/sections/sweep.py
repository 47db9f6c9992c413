"""`poisson sweep` against a shell loop, and its memory as the points mount up."""

import csv
import json
import math
import shutil
from statistics import median
from typing import Any

from benchmarks.bench import THREADS, Bench, InvalidMeasurement, interleaved
from benchmarks.cases import DEFAULT_CASE
from benchmarks.processes import peak_bytes_of_tree, run
from benchmarks.table import Report, Row, at_least, at_most, duration, megabytes

_KEY, _THINNEST, _THICKEST = "sam.thickness", 8, 20
_LOOP = (
    f'case_file=$1; shift; for value; do poisson run "$case_file" --set {_KEY}=$value --json --no-plots || exit; done'
)
_FLAT = 1.1

Summaries = list[dict[str, Any]]


def _fresh_sweep(bench: Bench, points: int) -> list[object]:
    """The command, once no finished points are left for it to skip."""
    shutil.rmtree(bench.folder / "sweep", ignore_errors=True)
    values = f"{_KEY}={_THINNEST}:{_THICKEST}:{points}"
    return ["poisson", "sweep", DEFAULT_CASE, "--vary", values, "-o", "sweep", "--no-fields", "--jobs", THREADS]


def _sweep(bench: Bench, points: int) -> tuple[float, Summaries]:
    seconds = run(_fresh_sweep(bench, points), bench.folder).seconds
    with open(bench.folder / "sweep" / "summary.csv", encoding="utf-8-sig", newline="") as table:
        return seconds, list(csv.DictReader(table))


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
    values = [row[_KEY] for row in _sweep(bench, points)[1]]  # this also compiles the kernels
    if len(set(values)) != points:
        raise InvalidMeasurement(f"the sweep has {len(set(values))} distinct rows for {points} points")
    sweeps, loops = interleaved(bench.long_repeats, lambda: _sweep(bench, points), lambda: _loop(bench, values))
    _require_same_numbers(sweeps[0][1], loops[0][1])
    ours, loop = (median(seconds for seconds, _ in runs) for runs in (sweeps, loops))
    what = f"{points} thicknesses, same numbers: speed-up"
    yield Row(what, duration(ours), f"shell loop {duration(loop)}", loop / ours, at_least(8))
    few, many = (peak_bytes_of_tree(_fresh_sweep(bench, count), bench.folder) for count in (points, 10 * points))
    yield Row(
        "Peak memory of all processes: growth",
        f"{megabytes(many)} at {10 * points:,} points",
        f"{megabytes(few)} at {points}",
        many / few,
        at_most(_FLAT),
    )
