"""summary.csv."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path

from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import SOLVER_KEYS
from poisson_cli.studies.spreadsheets import write_spreadsheet
from poisson_cli.studies.sweep.currents import SlowScan
from poisson_cli.studies.sweep.points import SweepPoint
from poisson_cli.studies.sweep.tasks import Outcome

Rows = Callable[[], Iterator[tuple[SweepPoint, Outcome]]]

_HASH, CURRENT_COLUMN = "case_hash", "current"


def _trusted_summary(outcome: Outcome) -> Summary:
    """The summary, with the physical values of a failed solve blanked, so that nobody plots them as results."""
    is_sound = not outcome.reason or outcome.summary["status"] == "accuracy-limit"  # the bars say how good that is
    return {key: value if key in SOLVER_KEYS or is_sound else None for key, value in outcome.summary.items()}


def _cells(varied_keys: list[str], rows: Rows, scan: SlowScan | None) -> Iterator[list[object]]:
    keys = dict.fromkeys(SOLVER_KEYS)
    for _, outcome in rows():
        keys |= dict.fromkeys(outcome.summary)
    yield [*varied_keys, *keys, "reason", "warnings", "file", _HASH, *([CURRENT_COLUMN] if scan else [])]
    for point, outcome in rows():
        summary, warnings = _trusted_summary(outcome), " | ".join(map(str, outcome.warnings))
        cells = [*point.values, *map(summary.get, keys), outcome.reason, warnings, outcome.file, point.case_hash]
        yield [*cells, scan.current(summary)] if scan else cells


def write_table(path: Path, varied_keys: list[str], rows: Rows, scan: SlowScan | None) -> list[OSError]:
    """As `write_spreadsheet`. `rows` is called twice, for the columns and the cells, so that it need keep none."""
    return write_spreadsheet(path, _cells(varied_keys, rows, scan))


def hashes_in(path: Path) -> set[str | None]:
    """The case hashes in an existing table. None stands for a row, or a whole file, that no sweep wrote."""
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            reader = csv.DictReader(stream)
            headings = [heading for heading in reader.fieldnames or () if heading != CURRENT_COLUMN]
            return {row[_HASH] for row in reader} if headings[-1:] == [_HASH] else {None}
    except (ValueError, csv.Error):
        return {None}


def has_currents(path: Path) -> bool:
    """Whether a sweep with a scan rate wrote this table."""
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            return next(csv.reader(stream), [])[-2:] == [_HASH, CURRENT_COLUMN]
    except (OSError, ValueError, csv.Error):
        return False
