"""Assembling many overlapping dielectric balls, against solving with them and against a tenth as many."""

from functools import partial

from benchmarks.bench import Bench, interleaved
from benchmarks.cases import overlapping_balls
from benchmarks.internals import assembly_and_solve_seconds
from benchmarks.table import Report, Row, at_most, duration
from poisson_cli import load_case


def measure(bench: Bench) -> Report:
    side, count = bench.size((129, 10_000), (33, 200))
    assembly_and_solve_seconds(load_case(overlapping_balls(33, 20)))  # compiles the kernels
    sides = (partial(assembly_and_solve_seconds, load_case(overlapping_balls(side, n))) for n in (count // 10, count))
    # Other work on the machine only ever adds to a time, so the least is the best estimate.
    (few, few_solve), (many, solve) = (map(min, zip(*runs, strict=True)) for runs in interleaved(bench.repeats, *sides))
    for number, assembly, solving, target in ((count // 10, few, few_solve, None), (count, many, solve, at_most(3))):
        what = f"Assemble {number:,} overlapping balls, {side}³: time"
        yield Row(what, duration(assembly), f"solving {duration(solving)}", assembly / solving, target)
    against = f"{duration(few)} for {count // 10:,}"
    yield Row("Assemble ten times the balls: time", duration(many), against, many / few, at_most(12))
