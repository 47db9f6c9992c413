"""The default run, against importing the libraries that it needs."""

import tempfile
from functools import partial

from benchmarks.bench import Bench, InvalidMeasurement, medians
from benchmarks.cases import DEFAULT_CASE
from benchmarks.processes import import_seconds, run
from benchmarks.table import Report, Row, at_most, duration


def _run_seconds(bench: Bench, *options: str, **environment: str) -> float:
    return run(["poisson", "run", DEFAULT_CASE, *options], bench.folder, environment).seconds


def _first_run_seconds(bench: Bench) -> float:
    cache = bench.folder / tempfile.mkdtemp(dir=bench.folder)
    seconds = _run_seconds(bench, NUMBA_CACHE_DIR=str(cache))
    if not any(cache.rglob("*.nbc")):
        raise InvalidMeasurement("the first run compiled nothing into its empty cache")
    return seconds


def measure(bench: Bench) -> Report:
    _run_seconds(bench)  # fills the caches of kernels, bytecode and fonts
    imports, without_pictures, with_pictures, first_run = medians(
        bench.repeats,
        partial(import_seconds, bench.folder),
        partial(_run_seconds, bench, "--no-plots"),
        partial(_run_seconds, bench),
        partial(_first_run_seconds, bench),
    )

    def row(name: str, seconds: float, limit: float) -> Row:
        against = f"imports {duration(imports)}"
        return Row(f"{name}: time", duration(seconds), against, seconds / imports, at_most(limit))

    yield row("Default case without pictures", without_pictures, limit=3)
    yield row("Default case with pictures", with_pictures, limit=3)
    yield row("The same on the very first run", first_run, limit=12)
