"""A fit of a bare electrode and one of a voltammogram in time, against importing the libraries that a run needs."""

import json
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

import poisson_cli
from benchmarks.bench import Bench, InvalidMeasurement, medians
from benchmarks.commands import write_case
from benchmarks.processes import import_seconds, run
from benchmarks.table import Report, Row, at_most, duration

sys.path.append(str(Path(__file__).parents[3] / "tests"))
from reference.smeared_film import Cell, SmearedFilm, SmearedGroup
from reference.voltammetry import voltammogram

_BARE_CASE = {"sam": {"thickness": 0}, "electrolyte": {"concentration": 0.1, "model": "steric", "ion_size": 6}}
_BARE_TRUTH = {"electrolyte.stern_permittivity": 45.0, "electrolyte.cation_size": 13.4, "electrolyte.anion_size": 7.2}
_BARE_STARTS = (78.5, 6, 6)
_SALTS = (0.005, 0.01, 0.02, 0.04, 0.1)

_FILM_CASE = {
    "sam": {"thickness": 12, "permittivity": 2.5, "smeared": True, "charge": 0, "formal_potential": 0},
    "electrode": {"potential": 0},
    "electrolyte": {"concentration": 1},
    "cell": {"area": 0.2},
}
_FILM_TRUTH = {"sam.formal_potential": 0.19, "sam.rate_constant": 50.0, "sam.spread": 0.08, "sam.coverage": 1e-10}
_FILM_STARTS = (0, 1, 0, 3e-11)
_FILM_OPTIONS = ("--baseline=2", "--window=-0.1:0.55")


def _capacitance_table(count: int) -> str:
    noise = np.random.default_rng(0)
    lines = ["concentration (M),potential (V),capacitance (F/m2)"]
    for salt in _SALTS:
        for potential in np.linspace(-0.75, 0.8, count).tolist():
            row = {"electrolyte.concentration": salt, "electrode.potential": potential}
            capacitance = poisson_cli.solve(poisson_cli.load_case(_BARE_CASE, _BARE_TRUTH | row)).summary["capacitance"]
            lines.append(f"{salt},{potential},{capacitance + noise.normal(0, 0.025)}")
    return "\n".join(lines)


def _scan_table(count: int) -> str:
    """One cycle at 3 V/s from the independent solver, on a curved background."""
    couple = SmearedGroup(0, **{key.removeprefix("sam."): value for key, value in _FILM_TRUTH.items()})
    film = SmearedFilm(((12, 2.5),), (couple,), ions=((1, 1), (-1, 1)))
    scan = voltammogram(film, -0.2, 0.7, 3, Cell(area=0.2), step=1.8 / count, tolerance=1e-7)
    background = 0.1 + 0.5 * scan.potential + 0.8 * scan.potential**2
    noise = np.random.default_rng(0).normal(0, 0.02, len(scan.time))
    currents = scan.current + scan.current.max() * (background + noise)
    rows = [f"{t},{e},{i}" for t, e, i in zip(scan.time, scan.potential, currents, strict=True)]
    return "\n".join(["time (s),potential (V),current (A)", *rows[1:]])


def _fit_seconds(bench: Bench, truth: Mapping[str, float], starts: Sequence[float], *options: str) -> float:
    freed = [f"--free={key}={start}" for key, start in zip(truth, starts, strict=True)]
    process = run(["poisson", "fit", "case.yaml", "data.csv", *freed, *options, "--jobs=2", "--json"], bench.folder)
    for key, found in json.loads(process.stdout)["parameters"].items():
        if not abs(found["value"] - truth[key]) < 4 * found["error"]:
            raise InvalidMeasurement(f"{key} is {found}, and the data were made with {truth[key]}")
    return process.seconds


def _row(bench: Bench, what: str, fit: Callable[[], float], limit: float) -> Row:
    fit()  # fills the caches of kernels, bytecode and fonts
    imports, seconds = medians(bench.repeats, partial(import_seconds, bench.folder), fit)
    against = f"imports {duration(imports)}"
    return Row(f"{what}, with its picture: time", duration(seconds), against, seconds / imports, at_most(limit))


def measure(bench: Bench) -> Report:
    count = bench.size(64, 8)
    write_case(_BARE_CASE, bench.folder)
    (bench.folder / "data.csv").write_text(_capacitance_table(count))
    fit = partial(_fit_seconds, bench, _BARE_TRUTH, _BARE_STARTS)
    yield _row(bench, f"Three keys on {count * len(_SALTS)} rows", fit, limit=20)

    count = bench.size(900, 180)
    write_case(_FILM_CASE, bench.folder)
    (bench.folder / "data.csv").write_text(_scan_table(count))
    fit = partial(_fit_seconds, bench, _FILM_TRUTH, _FILM_STARTS, *_FILM_OPTIONS)
    yield _row(bench, f"Four keys and a baseline on a scan of {count} rows, in time", fit, limit=15)
