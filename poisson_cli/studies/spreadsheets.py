"""CSV tables that hold users' text, for scripts and for spreadsheets."""

import codecs
import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from poisson_cli.results.replacing import going_on_if_kept, replacing

# Where a spreadsheet would see a formula begin. One that parts cells at semicolons or tabs does not see our
# quotes, so a cell may also begin after either, or after a line break.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+@-])""")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA_START.sub("'", value) if isinstance(value, str) else value


def excel_copy(table: Path) -> Path:
    return table.with_stem(f"{table.stem}_excel")


def write_spreadsheet(path: Path, rows: Iterable[Iterable[object]]) -> list[OSError]:
    """Returns the errors of files that were kept under another name.

    Excel garbles UTF-8 that has no byte-order mark, and to a script the mark is part of the first heading.
    So a table that is not all ASCII gets a copy with one.
    """
    errors: list[OSError] = []
    with going_on_if_kept(errors), replacing(path) as draft:
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
            csv.writer(stream).writerows(map(_cell, row) for row in rows)
        content = draft.read_bytes()
        if content.isascii():
            with suppress(OSError):
                excel_copy(path).unlink()  # it would show an earlier table
        else:
            with going_on_if_kept(errors), replacing(excel_copy(path)) as copy:
                copy.write_bytes(codecs.BOM_UTF8 + content)
    return errors
