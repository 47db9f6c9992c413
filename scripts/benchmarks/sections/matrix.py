"""A capacitance matrix of ten conductors against a single run, as whole processes."""

from functools import partial

from benchmarks.bench import Bench, InvalidMeasurement, medians
from benchmarks.cases import ten_conductors
from benchmarks.commands import process_seconds, solve
from benchmarks.table import Report, Row, at_most, duration


def measure(bench: Bench) -> Report:
    side = bench.size(129, 49)
    single = ten_conductors(side)
    matrix = single | {"output": {"capacitance": True}}
    summary = solve(matrix, bench.folder).summary  # compiles the kernels too
    potentials = {each["name"]: each["potential"] for each in single["conductors"]}
    for name in potentials:
        charge = sum(summary[f"capacitance.{name}.{other}"] * value for other, value in potentials.items())
        if abs(charge - summary[f"charge.{name}"]) > 1e-5 * summary[f"capacitance.{name}.{name}"]:
            raise InvalidMeasurement(f"the matrix gives {name} a charge of {charge}, not {summary[f'charge.{name}']}")
    sides = [partial(process_seconds, case, bench.folder) for case in (single, matrix)]
    once, whole = medians(bench.long_repeats, *sides)
    what = f"Ten conductors and six faces, {side}³: time for the matrix"
    yield Row(what, duration(whole), f"one run {duration(once)}", whole / once, at_most(7))
