"""Assembling many overlapping dielectric balls, against solving with them and against a tenth as many."""

from functools import partial
from typing import NamedTuple

from benchmarks.bench import Bench, interleaved
from benchmarks.cases import overlapping_balls
from benchmarks.internals import assembly_and_solve_seconds
from benchmarks.table import Report, Row, Target, at_most, duration
from poisson_cli import load_case


class _Seconds(NamedTuple):
    assembly: float
    solving: float


def _least(runs: list[tuple[float, float]]) -> _Seconds:
    """Other work on the machine only ever adds to a time, so the least is the best estimate."""
    assembly, solving = zip(*runs, strict=True)
    return _Seconds(min(assembly), min(solving))


def _row(count: int, side: int, seconds: _Seconds, target: Target | None = None) -> Row:
    what = f"Assemble {count:,} overlapping balls, {side}³: time"
    against = f"solving {duration(seconds.solving)}"
    return Row(what, duration(seconds.assembly), against, seconds.assembly / seconds.solving, target)


def measure(bench: Bench) -> Report:
    side = bench.size(129, 33)
    count = bench.size(10_000, 200)
    tenth = count // 10
    assembly_and_solve_seconds(load_case(overlapping_balls(33, 20)))  # compiles the kernels
    cases = [load_case(overlapping_balls(side, number)) for number in (tenth, count)]
    runs = interleaved(bench.repeats, *(partial(assembly_and_solve_seconds, case) for case in cases))
    few, many = map(_least, runs)
    yield _row(tenth, side, few)
    yield _row(count, side, many, at_most(3))
    what = "Assemble ten times the balls: time"
    against = f"{duration(few.assembly)} for {tenth:,}"
    yield Row(what, duration(many.assembly), against, many.assembly / few.assembly, at_most(12))
