"""The line of headings above a table's numbers, and each heading's label and unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.tables.cells import split_cells
from poisson_cli.text.units import readings

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//|!|@) *(?:columns?\s*:)?", re.IGNORECASE)
_LINES_SEARCHED = 20
_LONGEST_LINE = 10_000
_LONGEST_HEADING = 300


class ColumnHeading(NamedTuple):
    text: str = ""
    label: str = ""  # the text without its unit
    unit: str = ""  # as typed, and perhaps not a unit at all
    name: str | None = None  # what the vocabulary calls it


class Vocabulary(Protocol):
    """What one kind of table calls its columns. It tells headings from titles, and labels from units."""

    example: str  # of a heading
    row_content: str  # what a row should hold

    def tidy(self, text: str) -> str:
        """A heading or a unit, without the parts that are neither label nor unit."""

    def name_of(self, label: str, unit: str) -> str | None:
        """`unit` is given only if it can be read."""

    def is_never_unit(self, heading: ColumnHeading) -> bool:
        """Whether this cell shows that its row holds names, and not units."""

    def is_telling(self, headings: list[ColumnHeading]) -> bool:
        """Whether these are headings, and not the words of a title."""


class HeadingLine(NamedTuple):
    headings: list[ColumnHeading]
    position: int | None = None  # among the lines searched, if the headings are telling


def find_headings(above: Sequence[str], width: int, separator: str, vocabulary: Vocabulary) -> HeadingLine:
    """From the nearest line that fits the columns, with the line below it if that holds their units.

    `above` holds the lines before the numbers, comments too.
    """
    unit_row: list[str] = []
    unknown: list[ColumnHeading] = []
    unclear = ""
    for position in reversed(range(len(above))[-_LINES_SEARCHED:]):
        line = above[position]
        splittings = _splittings(line[:_LONGEST_LINE], separator)
        cells = _fitting_cells(line[:_LONGEST_LINE], splittings, width, separator, vocabulary)
        bare = [vocabulary.tidy(plain(cell).strip("()[]-")) for cell in cells]
        may_be_units = not unit_row and _is_mostly_units(bare)
        if may_be_units and not any(map(vocabulary.is_never_unit, _parsed(bare + cells, vocabulary))):
            unit_row = bare
            continue
        headings = _parsed(cells, vocabulary, unit_row)
        if vocabulary.is_telling(headings):
            if unclear and not any(heading.unit for heading in headings):
                break
            return HeadingLine(headings, position)
        if not cells and any(vocabulary.is_telling(_parsed(words[:20], vocabulary)) for words in splittings):
            unclear = unclear or line
        if not unknown and len(cells) == width and not _COMMENT_MARK.match(line):
            unknown = headings
    if unclear:
        advice = f"give each one heading, such as {vocabulary.example}"
        raise CaseError(f"cannot match {shown(unclear.strip())} to the {width} columns; {advice}")
    if unit_row:
        return HeadingLine([ColumnHeading(unit=unit) for unit in unit_row])
    return HeadingLine(unknown or [ColumnHeading()] * width)


def _parsed(cells: list[str], vocabulary: Vocabulary, units: Sequence[str] = ()) -> list[ColumnHeading]:
    padded = [*units, *[""] * len(cells)]
    return [parse_heading(cell, vocabulary, unit) for cell, unit in zip(cells, padded, strict=False)]


def _is_mostly_units(cells: list[str]) -> bool:
    return 2 * sum(bool(readings(cell)) for cell in cells) >= sum(map(bool, cells)) > 0


def _splittings(line: str, separator: str) -> list[list[str]]:
    """Headings hold spaces, and a comment need not use the separator of the rows."""
    text = _COMMENT_MARK.sub("", line)
    glued = re.sub(r"\s+(?=/)|(?<=/)\s+|(?<=charge) (?=density)", "", text, flags=re.IGNORECASE)
    if re.match(r"\s*[^\s(\[]", glued):  # not a row of units alone
        glued = re.sub(r"\s+(?=[(\[])", "", glued)
    spaced = [re.findall(r"(?:[(\[][^)\]]*[)\]]|\S)+", glued), re.split(r"\s{2,}|\t", text.strip())]
    signed = [[cell.strip() for cell in text.split(sign)] for sign in ";," if sign in text]
    own = split_cells(text, separator)
    if separator == " ":
        return [*spaced, own, *signed]
    if separator == "\t" and line.startswith("\t#\t"):  # not a comment, but the unit of a counter
        signed.insert(0, ["", *own])
    return [own, *signed, *spaced]


def _fitting_cells(
    line: str, splittings: list[list[str]], width: int, separator: str, vocabulary: Vocabulary
) -> list[str]:
    def names(cells: list[str]) -> int:
        return sum(heading.name is not None for heading in _parsed(cells, vocabulary))

    cells = next((cells for cells in splittings if len(cells) == width), [])
    own = split_cells(_COMMENT_MARK.sub("", line), separator)
    if separator == " " or len(own) <= width:
        return cells
    # The last columns may be empty, and parting the line at its spaces may then fit by chance.
    has_lone_unit = any(heading.name is None and readings(heading.text) for heading in _parsed(own, vocabulary))
    is_plain = not (has_lone_unit or _COMMENT_MARK.match(line))
    return own if not cells or (is_plain and names(own) > names(cells)) else cells


def parse_heading(cell: str, vocabulary: Vocabulary, unit_below: str = "") -> ColumnHeading:
    """z, z (nm), z [nm], z / nm, z, nm, z in nm and z_nm are all understood."""
    typed = cell[:_LONGEST_HEADING].strip().strip('",;')
    text = vocabulary.tidy(plain(cell[:_LONGEST_HEADING]).strip('",;'))
    if name := vocabulary.name_of(text, ""):
        return ColumnHeading(typed, text, unit_below, name)
    if bracketed := _BRACKETED.fullmatch(text):
        label = bracketed[1].rstrip("/, ")
        return ColumnHeading(typed, label, bracketed[2], vocabulary.name_of(label, ""))
    cuts = [(text[: cut.start()], text[cut.end() :].replace("_", " ")) for cut in re.finditer(r" in |[\s/,_]+", text)]
    for label, unit in cuts:
        is_word = unit.lower() == "in" and not vocabulary.name_of(label, "")  # flow_in is not in inches
        if readings(unit) and not is_word:
            return ColumnHeading(typed, label, unit, vocabulary.name_of(label, unit))
    for label, unit in reversed(cuts):
        if name := vocabulary.name_of(label, ""):  # what follows may be a unit that we do not know
            return ColumnHeading(typed, label, unit, name)
    return ColumnHeading(typed, text, unit_below)
