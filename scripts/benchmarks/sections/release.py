"""Whole commands against release 1.0.0, on its own case files."""

import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import median
from typing import Any, NamedTuple

from benchmarks.bench import THREADS, Bench, InvalidMeasurement, MissingPeer, interleaved, warm_up
from benchmarks.commands import sweep_table
from benchmarks.peers.release import OURS, Program, Release
from benchmarks.processes import run
from benchmarks.table import Report, Row, at_most, duration

VERSION = "1.0.0"
_PH = "electrolyte.pH"
_POTENTIALS = ("head_plane_potential", "stern_plane_potential", "site_potential")
_VOLTS = 2e-6  # each side may be off by the tolerance
_FRACTION = 1e-5
_RELATIVE_CAPACITANCE = 1e-3
# Ionised fractions at pH 8, from docs/upgrading.md.
_CORRECTED = 0.441
_FRACTIONAL = 0.631

Summary = Mapping[str, Any]


class _Timed(NamedTuple):
    seconds: float
    summaries: Sequence[Summary]  # one for each point


def _solved(bench: Bench, arguments: Sequence[object], side: Program) -> _Timed:
    command = [*side.command, "run", *arguments, "-o", "result.h5", "--json", "--no-plots"]
    process = run(command, bench.folder, side.environment)
    return _Timed(process.seconds, [json.loads(process.stdout)])


def _swept(bench: Bench, arguments: Sequence[object], side: Program) -> _Timed:
    output = bench.folder / "sweep"
    shutil.rmtree(output, ignore_errors=True)
    command = [*side.command, "sweep", *arguments, "-o", output, "--no-fields", "--jobs", THREADS]
    process = run(command, bench.folder, side.environment)
    return _Timed(process.seconds, sweep_table(output))


def _require_agreement(what: str, found: Sequence[Summary], expected: Sequence[Summary]) -> None:
    for one, other in zip(found, expected, strict=True):
        limits = dict.fromkeys(_POTENTIALS, _VOLTS) | {"nodes": 0, "ionised_fraction": _FRACTION}
        limits["capacitance"] = _RELATIVE_CAPACITANCE * float(other["capacitance"])
        for key, limit in limits.items():
            if not abs(float(one[key]) - float(other[key])) <= limit:
                where = f" at pH {one[_PH]}" if _PH in one else ""
                raise InvalidMeasurement(f"{what}{where}: {key} is {one[key]} against {other[key]}")


def _require_fraction(who: str, rows: Sequence[Summary], expected: float) -> None:
    at_ph_8 = min(rows, key=lambda row: abs(float(row[_PH]) - 8))
    found = float(at_ph_8["ionised_fraction"])
    if not abs(found - expected) <= 1e-3:
        raise InvalidMeasurement(f"{who} gives an ionised fraction of {found} at pH 8, not {expected}")


def _in_turns(bench: Bench, work: Callable[[Program], _Timed], old: Program) -> list[list[_Timed]]:
    """Our runs, and the release's."""
    sides = [partial(work, OURS), partial(work, old)]
    warm_up(*sides)
    return interleaved(bench.repeats, *sides)


def _row(what: str, our_runs: list[_Timed], their_runs: list[_Timed], limit: float) -> Row:
    ours = median(each.seconds for each in our_runs)
    theirs = median(each.seconds for each in their_runs)
    return Row(f"{what}: time", duration(ours), f"{VERSION} {duration(theirs)}", ours / theirs, at_most(limit))


def _titration(bench: Bench, release: Release, old: Program) -> Row:
    """The model has been corrected, so 1.0.0 is checked against the old model, and our sweep against lone runs."""
    case = release.configs / "titration.yaml"
    points = bench.size(101, 6)
    arguments = [case, f"--vary={_PH}=2:12:{points}"]
    our_runs, their_runs = _in_turns(bench, partial(_swept, bench, arguments), old)

    old_model = _swept(bench, [*arguments, "--set=sam.ionisation=fractional", "--no-plots"], OURS).summaries
    fifth = points // 5
    sampled = slice(fifth, None, 2 * fifth)
    lone_runs: list[Summary] = []
    for row in old_model[sampled]:
        lone_runs += _solved(bench, [case, f"--set={_PH}={row[_PH]}"], OURS).summaries

    for ours, theirs in zip(our_runs, their_runs, strict=True):
        _require_fraction("the sweep", ours.summaries, _CORRECTED)
        _require_agreement("the sweep and a lone run differ", ours.summaries[sampled], lone_runs)
        _require_fraction(VERSION, theirs.summaries, _FRACTIONAL)
        _require_agreement(f"{VERSION} and `ionisation: fractional` differ", theirs.summaries, old_model)
    return _row(f"Titration of the lattice, {points} points with curves", our_runs, their_runs, limit=0.4)


def _relaxation(bench: Bench, release: Release, old: Program) -> Row:
    spacing = bench.size(0.0625, 0.5)
    arguments = [release.configs / "cooh_sam_au111.yaml", f"--set=mesh.spacing={spacing}", "--set=solver.method=sor"]
    our_runs, their_runs = _in_turns(bench, partial(_solved, bench, arguments), old)
    for ours, theirs in zip(our_runs, their_runs, strict=True):
        _require_agreement(f"the monolayer differs from {VERSION}'s", ours.summaries, theirs.summaries)
    return _row(f"Default monolayer by SOR at {spacing} Å", our_runs, their_runs, limit=0.7)


def measure(bench: Bench) -> Report:
    try:
        release = Release(VERSION, bench.folder)
    except MissingPeer as advice:
        yield str(advice)
        return
    old = release.program
    yield _titration(bench, release, old)
    yield _relaxation(bench, release, old)
