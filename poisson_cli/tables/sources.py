"""Where tables come from: a text file, BioLogic's binary file, or columns that are already in memory."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_TABLE_ROWS
from poisson_cli.problem.spelling import shown
from poisson_cli.tables.cells import trimmed
from poisson_cli.tables.headings import Vocabulary, parse_heading
from poisson_cli.tables.instruments import BIOLOGIC, INSTRUMENTS, UNKNOWN, Instrument
from poisson_cli.tables.lab_headings import FREQUENCY, IMAGINARY, REAL
from poisson_cli.tables.reader import read_tables
from poisson_cli.tables.table import Row, Table
from poisson_cli.text.decoding import decode, read_bytes

Source = Path | str | Mapping[str, Any]  # a file, or columns by their headings

IN_MEMORY = Path("data")  # stands for the file, where there is none
_MPR_START = b"BIO-LOGIC MODULAR FILE"
_MPR_SETTINGS = ("technique", "reference_electrode")
# A computed voltammogram or spectrum has these headings, and is in SI units.
_CURVES = ({"time", "potential", "current"}, {"frequency", "real", "imaginary"})
_COMPUTED = Instrument(
    "a computed curve",
    implied_units={"time": "s", "potential": "V", "current": "A", FREQUENCY: "Hz", REAL: "ohm", IMAGINARY: "ohm"},
    sign="anodic",
)


def tables_of(source: Source, vocabulary: Vocabulary) -> list[Table]:
    if not isinstance(source, Path | str):
        columns = {str(heading): column for heading, column in source.items()}
        instrument = _COMPUTED if set(columns) in _CURVES else UNKNOWN
        return [_table_of_columns(IN_MEMORY, columns, vocabulary, instrument)]

    path = Path(source)
    content = read_bytes(path)
    if content.startswith(_MPR_START):
        columns, header = _read_mpr(path)
        return [_table_of_columns(path, columns, vocabulary, BIOLOGIC, header)]
    maker = next((each for each in INSTRUMENTS if path.suffix.lower() in each.native_suffixes), None)
    try:
        text = decode(content).text
    except CaseError as error:
        raise (_unreadable(path, maker) if b"\0" in content else _error(path, str(error))) from None
    try:
        return read_tables(path, text, vocabulary)
    except CaseError:
        if maker is None:
            raise
        raise _unreadable(path, maker) from None  # some makers' own formats are text, but no tables


def _error(path: Path, message: str) -> CaseError:
    return CaseError(Finding(message, place=str(path)))


def _unreadable(path: Path, maker: Instrument | None) -> CaseError:
    if maker is None:
        return _error(path, "this is not a text file, or it is cut short; export the data as text or CSV")
    return _error(path, f"a {path.suffix} file cannot be read; {maker.export}")


def _table_of_columns(
    path: Path, columns: Mapping[str, Any], vocabulary: Vocabulary, instrument: Instrument, header: str = ""
) -> Table:
    """Its lines are the numbers of its rows, from 1."""
    cells: dict[str, list[str]] = {}
    for heading, column in columns.items():
        values = _as_array(path, heading, column)
        if np.iscomplexobj(values):
            unit = parse_heading(heading, vocabulary).unit
            in_unit = f" ({unit})" if unit else ""
            cells[f"Re(Z){in_unit}"] = _as_cells(values.real)
            cells[f"Im(Z){in_unit}"] = _as_cells(values.imag)
        else:
            cells[heading] = _as_cells(values)

    length = max(map(len, cells.values()), default=0)
    if length == 0:
        raise _error(path, "there are no rows; give a column of numbers for each heading")
    for heading, column in cells.items():
        if len(column) == 1:  # one value holds for all rows
            column *= length
        elif len(column) != length:
            raise _error(path, f"{shown(heading)} has {len(column):,} values, where another column has {length:,}")
    by_row = zip(*cells.values(), strict=True)
    rows = [Row(number, trimmed(list(row)), len(cells)) for number, row in enumerate(by_row, 1)]
    headings = [parse_heading(heading, vocabulary) for heading in cells]
    return Table(path, "\t", headings, 1, rows, header=header, instrument=instrument)


def _as_array(path: Path, heading: str, column: Any) -> np.ndarray:
    with suppress(ValueError):  # lists of different lengths
        values = np.atleast_1d(column)
        if values.ndim == 1 and len(values) <= MAX_TABLE_ROWS:
            return values
    raise _error(path, f"give {shown(heading)} as one column of at most {MAX_TABLE_ROWS:,} numbers")


def _as_cells(values: Iterable[Any]) -> list[str]:
    """Each number as the shortest text that reads back exactly."""
    return ["" if value is None else str(value) for value in values]


def _read_mpr(path: Path) -> tuple[dict[str, Any], str]:
    """The columns and the header, spelt as EC-Lab's text export spells them."""
    try:
        from yadg.extractors import extract  # optional, and slow to import
    except ImportError:
        remedy = "install it with pip install 'poisson-cli[biologic]', or export the data from EC-Lab as text (.mpt)"
        raise _error(path, f"BioLogic's binary files are read by yadg, which is not installed; {remedy}") from None
    try:
        tree = extract("eclab.mpr", path, timezone="UTC")
        metadata = json.loads(tree.attrs["original_metadata"])
    except Exception as error:  # a damaged or newer file may fail in any way
        problem = f"yadg cannot read this file ({shown(error)})"
        raise _error(path, f"{problem}; export it from EC-Lab as text (.mpt)") from None

    columns = {}
    for name, variable in tree.data_vars.items():
        if variable.values.ndim == 1 and not name.endswith("_uncertainty"):
            unit = variable.attrs.get("units")
            columns[f"{name}/{unit}" if unit else name] = variable.values
    # The area is left out, since it comes without its unit.
    lines = [f"{name.replace('_', ' ')} : {metadata['settings'].get(name)}" for name in _MPR_SETTINGS]
    lines += [f"{name} {values[0]}" for name, values in metadata["params"].items() if values]
    return columns, "\n".join(lines)
