"""Reading large cases, and refusing absurd ones."""

import math
import os
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.bench import Bench, InvalidMeasurement, medians
from benchmarks.cases import BOX_SIDE, grounded_box
from benchmarks.commands import write_case
from benchmarks.internals import deposited_charge
from benchmarks.processes import import_seconds, run
from benchmarks.table import Report, Row, at_most, duration
from poisson_cli import load_case

_BAD_INPUT = 2
# The limit on processor time ends a check that would otherwise never return.
_CAPPED = ("sh", "-c", f'ulimit -v {2 * 10**9 // 1024} && ulimit -t 60 && exec "$@"', "sh")
_A_FEW_SECONDS = 5  # in import times


def _case_file(bench: Bench, name: str, ending: str) -> Path:
    """A valid case, followed by `ending`."""
    path = write_case(grounded_box(65, "auto"), bench.folder).rename(bench.folder / f"{name}.yaml")
    path.write_text(path.read_text() + ending)
    return path


def _point_charges(bench: Bench, count: int) -> Path:
    points = np.random.default_rng(count).uniform(-0.45 * BOX_SIDE, 0.45 * BOX_SIDE, (count, 3))
    lines = (f"  - {{point: [{x:.4f}, {y:.4f}, {z:.4f}], charge: 1}}\n" for x, y, z in points)
    return _case_file(bench, f"charges-{count}", "charges:\n" + "".join(lines))


def _reading_seconds(path: Path, count: int) -> float:
    start = perf_counter()
    total = deposited_charge(load_case(path))
    seconds = perf_counter() - start
    if not math.isclose(total, count):
        raise InvalidMeasurement(f"{count} unit charges add up to {total} on the mesh")
    return seconds


def _absurd_files(bench: Bench) -> dict[str, Path]:
    levels = ""
    for level in range(10):  # each holds the one before ten times
        aliases = ", ".join([f"*level{level}"] * 10)
        levels += f"  - &level{level + 1} [{aliases}]\n"
    gigabyte = _case_file(bench, "gigabyte", "")
    os.truncate(gigabyte, 10**9)
    return {
        "an alias bomb": _case_file(bench, "aliases", f"charges:\n  - &level0 [0]\n{levels}"),
        "10,000 nested brackets": _case_file(bench, "brackets", f"charges: {'[' * 10_000}{']' * 10_000}\n"),
        "`9^9^9^9` in a formula": _case_file(bench, "powers", 'charges: [{density: "x * 9^9^9^9"}]\n'),
        "a 1 GB file": gigabyte,
    }


def measure(bench: Bench) -> Report:
    def check(path: Path, status: int = _BAD_INPUT) -> float:
        return run([*_CAPPED, "poisson", "check", path], bench.folder, status=status).seconds

    few, many = bench.size((10_000, 100_000), (1_000, 10_000))
    read_few = partial(_reading_seconds, _point_charges(bench, few), few)
    read_many = partial(_reading_seconds, _point_charges(bench, many), many)
    read_few()  # imports what reading needs
    short, long = medians(bench.repeats, read_few, read_many)
    what = f"Read and deposit {many:,} point charges: time"
    yield Row(what, duration(long), f"{duration(short)} for {few:,}", long / short, at_most(12))

    check(_case_file(bench, "valid", ""), status=0)  # so that it is neither the cap nor the rest that gets refused
    files = _absurd_files(bench)
    baseline, *times = medians(
        bench.repeats, partial(import_seconds, bench.folder), *(partial(check, path) for path in files.values())
    )
    for name, seconds in zip(files, times, strict=True):
        against = f"imports {duration(baseline)}"
        yield Row(f"Refuse {name}: time", duration(seconds), against, seconds / baseline, at_most(_A_FEW_SECONDS))
