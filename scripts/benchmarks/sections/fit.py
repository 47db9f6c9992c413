"""A three-parameter fit of a bare electrode, against importing the libraries that a run needs."""

import json
from functools import partial

import numpy as np

import poisson_cli
from benchmarks.bench import Bench, InvalidMeasurement, medians
from benchmarks.commands import write_case
from benchmarks.processes import import_seconds, run
from benchmarks.table import Report, Row, at_most, duration

_CASE = {"sam": {"thickness": 0}, "electrolyte": {"concentration": 0.1, "model": "steric", "ion_size": 6}}
_TRUTH = {"electrolyte.stern_permittivity": 45.0, "electrolyte.cation_size": 13.4, "electrolyte.anion_size": 7.2}
_STARTS = (78.5, 6, 6)
_SALTS = (0.005, 0.01, 0.02, 0.04, 0.1)


def _table(count: int) -> str:
    noise = np.random.default_rng(0)
    lines = ["concentration (M),potential (V),capacitance (F/m2)"]
    for salt in _SALTS:
        for potential in np.linspace(-0.75, 0.8, count).tolist():
            row = {"electrolyte.concentration": salt, "electrode.potential": potential}
            capacitance = poisson_cli.solve(poisson_cli.load_case(_CASE, _TRUTH | row)).summary["capacitance"]
            lines.append(f"{salt},{potential},{capacitance + noise.normal(0, 0.025)}")
    return "\n".join(lines)


def _fit_seconds(bench: Bench) -> float:
    freed = [f"--free={key}={start}" for key, start in zip(_TRUTH, _STARTS, strict=True)]
    process = run(["poisson", "fit", "case.yaml", "data.csv", *freed, "--jobs=2", "--json"], bench.folder)
    for key, found in json.loads(process.stdout)["parameters"].items():
        if not abs(found["value"] - _TRUTH[key]) < 4 * found["error"]:
            raise InvalidMeasurement(f"{key} is {found}, and the data were made with {_TRUTH[key]}")
    return process.seconds


def measure(bench: Bench) -> Report:
    count = bench.size(64, 8)
    write_case(_CASE, bench.folder)
    (bench.folder / "data.csv").write_text(_table(count))
    _fit_seconds(bench)  # fills the caches of kernels, bytecode and fonts
    baseline, seconds = medians(bench.repeats, partial(import_seconds, bench.folder), partial(_fit_seconds, bench))
    what = f"Three keys on {count * len(_SALTS)} rows, with its picture: time"
    yield Row(what, duration(seconds), f"imports {duration(baseline)}", seconds / baseline, at_most(20))
