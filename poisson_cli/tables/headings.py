"""Finding the line of headings above a table's numbers, and each heading's label and unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.tables.cells import split_cells
from poisson_cli.tables.instruments import INSTRUMENTS
from poisson_cli.text.units import is_unit

_BRACKETED = re.compile(r"(?P<label>.*?)\s*[(\[]\s*(?P<unit>.*?)\s*[)\]]")
_BEFORE_A_UNIT = re.compile(r" in |[\s/,_]+")
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//|!|@) *(?:columns?\s*:)?", re.IGNORECASE)
_SPACE_WITHIN_A_HEADING = re.compile(r"\s+(?=/)|(?<=/)\s+|(?<=charge) (?=density)", re.IGNORECASE)
_WORD_WITH_ITS_BRACKETS = re.compile(r"(?:[(\[][^)\]]*[)\]]|\S)+")
_DOUBLE_PRIME = re.compile(r'(?<=Z)["″”]')  # which is no quotation mark
_UNIT_ROW_STARTS = tuple(start for instrument in INSTRUMENTS for start in instrument.unit_row_starts)
_LINES_SEARCHED = 20
_WORDS_SEARCHED = 20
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
        """What a column with this label is called, if it is known. `unit` is given only if it can be read."""

    def is_never_unit(self, heading: ColumnHeading) -> bool:
        """Whether this cell shows that its row holds names, and not units."""

    def are_headings(self, headings: list[ColumnHeading]) -> bool:
        """Whether these are recognised as headings, and so are not the words of a title."""


class HeadingLine(NamedTuple):
    headings: list[ColumnHeading]
    position: int | None = None  # among the lines above the numbers; None if the headings are not recognised


def find_headings(above: Sequence[str], width: int, separator: str, vocabulary: Vocabulary) -> HeadingLine:
    """The headings on the nearest line that fits the columns, with the line below it if that holds their units.

    `above` holds the lines before the numbers, comments too.
    """
    unit_row: list[str] = []
    unrecognised: list[ColumnHeading] = []  # of the nearest line that has the right width
    misfit = ""  # the nearest line that has known headings, but too many or too few
    for position in reversed(range(len(above))[-_LINES_SEARCHED:]):
        line = above[position]
        splittings = _splittings(line[:_LONGEST_LINE], separator)
        cells = _fitting_cells(line[:_LONGEST_LINE], splittings, width, separator, vocabulary)
        if not unit_row:
            unit_row = _as_units(cells, vocabulary)
            if unit_row:
                continue

        headings = _parse_all(cells, vocabulary, unit_row)
        if vocabulary.are_headings(headings):
            if misfit and not any(heading.unit for heading in headings):
                break
            return HeadingLine(headings, position)
        if not cells and not misfit and _holds_headings(splittings, vocabulary):
            misfit = line
        if not unrecognised and len(cells) == width and not _COMMENT_MARK.match(line):
            unrecognised = headings

    if misfit:
        advice = f"give each one heading, such as {vocabulary.example}"
        raise CaseError(f"cannot match {shown(misfit.strip())} to the {width} columns; {advice}")
    if unit_row:
        return HeadingLine([ColumnHeading(unit=unit) for unit in unit_row])
    return HeadingLine(unrecognised or [ColumnHeading()] * width)


def _parse_all(cells: list[str], vocabulary: Vocabulary, unit_row: Sequence[str] = ()) -> list[ColumnHeading]:
    headings = []
    for position, cell in enumerate(cells):
        unit_below = unit_row[position] if position < len(unit_row) else ""
        headings.append(parse_heading(cell, vocabulary, unit_below))
    return headings


def _holds_headings(splittings: list[list[str]], vocabulary: Vocabulary) -> bool:
    return any(vocabulary.are_headings(_parse_all(words[:_WORDS_SEARCHED], vocabulary)) for words in splittings)


def _as_units(cells: list[str], vocabulary: Vocabulary) -> list[str]:
    """The units of a row in which at least half of the filled cells are units. For any other row, nothing."""
    units = [vocabulary.tidy(plain(cell).strip("()[]-")) for cell in cells]
    filled = [unit for unit in units if unit]
    if not filled or 2 * sum(map(is_unit, filled)) < len(filled):
        return []
    if any(map(vocabulary.is_never_unit, _parse_all(units + cells, vocabulary))):
        return []
    return units


def _splittings(line: str, separator: str) -> list[list[str]]:
    """The ways to split a line into headings, the likeliest first.

    There are several, because headings hold spaces, and a comment need not use the separator of the rows.
    """
    text = _COMMENT_MARK.sub("", line)
    at_separator = split_cells(text, separator)
    at_punctuation = [_split_and_strip(text, sign) for sign in ";," if sign in text]
    if len(at_separator) == 1:  # the whole line may be in quotes
        text = text.strip().strip('"')
    at_spaces = [_split_at_spaces(text), re.split(r"\s{2,}|\t", text.strip())]
    if separator == " " and line.startswith(_UNIT_ROW_STARTS):
        return [["", *split_cells(text.strip(), "\t")], *at_spaces]
    if separator == " ":
        return [*at_spaces, at_separator, *at_punctuation]
    if separator == "\t" and line.startswith(_UNIT_ROW_STARTS):
        with_first_unit = ["", *at_separator]  # what was taken off as a comment mark was a cell
        return [at_separator, with_first_unit, *at_punctuation, *at_spaces]
    return [at_separator, *at_punctuation, *at_spaces]


def _split_and_strip(text: str, sign: str) -> list[str]:
    return [cell.strip() for cell in text.split(sign)]


def _split_at_spaces(text: str) -> list[str]:
    """But not at those between a label and its unit."""
    text = _SPACE_WITHIN_A_HEADING.sub("", text)
    begins_with_label = re.match(r"\s*[^\s(\[]", text)  # and so is not a row of units alone
    if begins_with_label:
        text = re.sub(r"\s+(?=[(\[])", "", text)
    return _WORD_WITH_ITS_BRACKETS.findall(text)


def _fitting_cells(
    line: str, splittings: list[list[str]], width: int, separator: str, vocabulary: Vocabulary
) -> list[str]:
    """The splitting of a line that fits `width` columns, or nothing."""
    fitting = next((cells for cells in splittings if len(cells) == width), [])
    at_separator = split_cells(_COMMENT_MARK.sub("", line), separator)
    if separator == " " or len(at_separator) <= width:
        return fitting
    # There are more headings than cells. The last columns may be empty, and another splitting may then fit by chance.
    if not fitting:
        return at_separator
    headings = _parse_all(at_separator, vocabulary)
    has_lone_unit = any(heading.name is None and is_unit(heading.text) for heading in headings)
    if has_lone_unit or _COMMENT_MARK.match(line):
        return fitting
    knows_more = _count_known(headings) > _count_known(_parse_all(fitting, vocabulary))
    return at_separator if knows_more else fitting


def _count_known(headings: list[ColumnHeading]) -> int:
    return sum(heading.name is not None for heading in headings)


def parse_heading(cell: str, vocabulary: Vocabulary, unit_below: str = "") -> ColumnHeading:
    """Splits a heading into label and unit: `z`, `z (nm)`, `z [nm]`, `z / nm`, `z, nm`, `z in nm` or `z_nm`."""
    cell = cell[:_LONGEST_HEADING]
    cell = _DOUBLE_PRIME.sub("''", cell) if cell.count('"') < 2 else cell
    typed = cell.strip().strip('",;')
    text = vocabulary.tidy(plain(cell).strip('",;'))
    if name := vocabulary.name_of(text, ""):
        return ColumnHeading(typed, text, unit_below, name)
    if bracketed := _BRACKETED.fullmatch(text):
        label = bracketed["label"].rstrip("/, ")
        return ColumnHeading(typed, label, bracketed["unit"], vocabulary.name_of(label, ""))

    splits = [(text[: gap.start()], text[gap.end() :].replace("_", " ")) for gap in _BEFORE_A_UNIT.finditer(text)]
    readings = []
    for label, unit in splits:
        is_word = unit.lower() == "in" and not vocabulary.name_of(label, "")  # flow_in is not in inches
        if is_unit(unit) and not is_word:
            readings.append(ColumnHeading(typed, label, unit, vocabulary.name_of(label, unit)))
    if readings:  # a known label is preferred, since E_p,a / mV is not in amperes per millivolt
        return next((reading for reading in readings if reading.name), readings[0])
    # A known label may be followed by a unit that we do not know.
    for label, unit in reversed(splits):
        if name := vocabulary.name_of(label, ""):
            return ColumnHeading(typed, label, unit, name)
    return ColumnHeading(typed, text, unit_below)
