"""The columns of a sweep's table, and what an existing summary.csv tells of the sweep that wrote it."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path

from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import SOLVER_KEYS
from poisson_cli.studies.sweep.currents import SlowScan
from poisson_cli.studies.sweep.points import SweepPoint
from poisson_cli.studies.sweep.tasks import Outcome

Rows = Callable[[], Iterator[tuple[SweepPoint, Outcome]]]

_HASH_COLUMN = "case_hash"
CURRENT_COLUMN = "current"


def _trusted_summary(outcome: Outcome) -> Summary:
    """The summary, with the physical values of a failed solve blanked, so that nobody plots them as results."""
    is_sound = not outcome.reason or outcome.summary["status"] == "accuracy-limit"  # the bars say how good that is
    return {key: value if key in SOLVER_KEYS or is_sound else None for key, value in outcome.summary.items()}


def table_cells(varied_keys: list[str], rows: Rows, scan: SlowScan | None) -> Iterator[list[object]]:
    """The headings, and then each row. `rows` is called twice, for the columns and the cells, so it need keep none."""
    summary_keys = dict.fromkeys(SOLVER_KEYS)
    for _, outcome in rows():
        summary_keys |= dict.fromkeys(outcome.summary)
    headings: list[object] = [*varied_keys, *summary_keys, "reason", "warnings", "file", _HASH_COLUMN]
    if scan:
        headings.append(CURRENT_COLUMN)
    yield headings

    for point, outcome in rows():
        summary = _trusted_summary(outcome)
        results = [summary.get(key) for key in summary_keys]
        warnings = " | ".join(map(str, outcome.warnings))
        cells = [*point.values, *results, outcome.reason, warnings, outcome.file, point.case_hash]
        if scan:
            cells.append(scan.current(summary))
        yield cells


def hashes_in(path: Path) -> set[str | None]:
    """The case hashes in an existing table. None stands for a row, or a whole file, that no sweep wrote."""
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            reader = csv.DictReader(stream)
            headings = [heading for heading in reader.fieldnames or () if heading != CURRENT_COLUMN]
            return {row[_HASH_COLUMN] for row in reader} if headings[-1:] == [_HASH_COLUMN] else {None}
    except (ValueError, csv.Error):
        return {None}


def has_currents(path: Path) -> bool:
    """Whether a sweep with a scan rate wrote this table."""
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            return next(csv.reader(stream), [])[-2:] == [_HASH_COLUMN, CURRENT_COLUMN]
    except (OSError, ValueError, csv.Error):
        return False
