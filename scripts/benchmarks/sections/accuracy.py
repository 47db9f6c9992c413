"""The time to an answer that is right to 1e-4, against NGSolve: whole processes, on one thread, with one symmetry."""

import math
import sys
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import median
from typing import NamedTuple

import yaml

from benchmarks.bench import Bench, InvalidMeasurement, interleaved, medians, warm_up
from benchmarks.cases import DEFAULT_CASE, CaseData
from benchmarks.commands import process_seconds, solve
from benchmarks.processes import run
from benchmarks.table import Report, Row, at_most, duration

_ACCURACY = 1e-4
_PEER = Path(__file__).parents[1] / "peers" / "ngsolve_problems.py"
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Problem(NamedTuple):
    what: str
    peer_name: str
    case: CaseData
    key: str
    exact: float
    slowest: float  # the target, in multiples of the peer's time


def _self_capacitance(a: float, b: float, apart: float) -> float:
    """Of a sphere of radius a beside a grounded one, by Maxwell's series."""
    u = math.acosh((apart**2 - a * a - b * b) / (2 * a * b))
    terms = (1 / (b * math.sinh(n * u) + a * math.sinh((n - 1) * u)) for n in range(1, 60))
    return 4 * math.pi * a * b * math.sinh(u) * sum(terms)


def _spheres(lateral: str) -> CaseData:
    origin = [0] * len(lateral)
    return {
        "domain": {axis: [0, 3] for axis in lateral} | {"z": [-2, 8]},
        "boundaries": {"all": "open"} | {f"{axis}_min": "insulating" for axis in lateral if axis != "r"},
        "conductors": [
            {"name": "a", "ball": {"center": [*origin, 0], "radius": 1}, "potential": 1},
            {"name": "b", "ball": {"center": [*origin, 5], "radius": 2}, "potential": 0},
        ],
    }


_MICROSTRIP = {
    "domain": {"x": [-10, 10], "y": [0, 10]},
    "boundaries": {"all": {"potential": 0}},
    "dielectrics": [{"box": {"y": [0, 1]}, "permittivity": 4.4}],
    "conductors": [{"name": "strip", "box": {"x": [-1, 1], "y": [1, 1]}, "potential": 1}],
}
_BALL = {
    "domain": {"r": [0, 3], "z": [-3, 3]},
    "boundaries": {"all": {"potential": "-z * (1 - 0.5 / (r^2 + z^2)^1.5)"}},
    "dielectrics": [{"ball": {"center": [0, 0], "radius": 1}, "permittivity": 4}],
    "probes": {"inside": [0, 0.5]},
}
_SPHERE = _self_capacitance(1, 2, 5)
PROBLEMS = (
    Problem("Microstrip", "microstrip", _MICROSTRIP, "charge.strip", 14.18595, 2),
    Problem("Two spheres, a quarter in 3-D", "spheres_quartered", _spheres("xy"), "charge.a", _SPHERE / 4, 3),
    Problem("Two spheres in (r, z)", "spheres_about_axis", _spheres("r"), "charge.a", _SPHERE, 1.5),
    Problem("Dielectric ball in (r, z)", "dielectric_ball", _BALL, "probe.inside", -0.25, 1.5),
)


class Answer(NamedTuple):
    seconds: float
    error: float  # relative


def _median_answer(runs: list[Answer]) -> Answer:
    return Answer(median(each.seconds for each in runs), median(each.error for each in runs))


def _ours(bench: Bench, problem: Problem) -> Answer:
    case = problem.case | {"units": "reduced", "mesh": {"accuracy": _ACCURACY}}
    solved = solve(case, bench.folder, _ONE_THREAD)
    return Answer(solved.process.seconds, solved.summary[problem.key] / problem.exact - 1)


def _peer(bench: Bench, problem: Problem) -> Answer:
    process = run([sys.executable, _PEER, problem.peer_name], bench.folder, _ONE_THREAD)
    value = float(process.stdout.split()[-1])
    return Answer(process.seconds, value / problem.exact - 1)


def _against_ngsolve(bench: Bench, problem: Problem) -> Row:
    sides = [partial(_ours, bench, problem), partial(_peer, bench, problem)]
    warm_up(*sides)
    ours, peer = map(_median_answer, interleaved(bench.repeats, *sides))
    if max(abs(ours.error), abs(peer.error)) > _ACCURACY:
        raise InvalidMeasurement(f"{problem.what}: our error is {ours.error:.1e}, and NGSolve's {peer.error:.1e}")
    return Row(
        f"{problem.what}: time and error",
        f"{duration(ours.seconds)}, {ours.error:+.0e}",
        f"NGSolve {duration(peer.seconds)}, {peer.error:+.0e}",
        ours.seconds / peer.seconds,
        at_most(problem.slowest),
    )


def _monolayer(bench: Bench) -> Row:
    default = yaml.safe_load(DEFAULT_CASE.read_text(encoding="utf-8"))
    accuracy = bench.size(1e-5, 1e-3)
    accurate = default | {"mesh": {"accuracy": accuracy}}
    sides = [partial(process_seconds, case, bench.folder) for case in (default, accurate)]
    warm_up(*sides)
    plain, refined = medians(bench.repeats, *sides)
    what = f"The default monolayer to {accuracy:g}, on two threads: time"
    return Row(what, duration(refined), f"as bundled {duration(plain)}", refined / plain, at_most(5))


def measure(bench: Bench) -> Report:
    yield _monolayer(bench)
    try:
        peer = f"NGSolve {version('ngsolve')}"
    except PackageNotFoundError:
        yield "NGSolve is not installed; it comes with the `benchmark` extra"
        return
    yield f"{peer}, with meshes and orders tuned against the known answers. Ours has only `accuracy: 1e-4`."
    for problem in PROBLEMS:
        yield _against_ngsolve(bench, problem)
