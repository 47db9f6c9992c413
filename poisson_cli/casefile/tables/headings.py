"""The line of headings above a table's numbers, and each heading's label and unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from poisson_cli.casefile.tables.cells import split_cells
from poisson_cli.casefile.text.units import readings
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_COMMENT_MARK = re.compile(r"^(\s*)(?:#+|%+|//|!|@) *(?:columns?\s*:)?", re.IGNORECASE)
_LINES_SEARCHED = 20
_LONGEST_LINE = 10_000
_LONGEST_HEADING = 300


class Heading(NamedTuple):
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

    def is_never_unit(self, heading: Heading) -> bool:
        """Whether this cell shows that its row holds names, and not units."""

    def is_telling(self, headings: list[Heading]) -> bool:
        """Whether these are headings, and not the words of a title."""


class HeadingLine(NamedTuple):
    headings: list[Heading]
    position: int | None = None  # among the lines searched, if the headings are telling


def find_headings(above: Sequence[str], width: int, separator: str, vocabulary: Vocabulary) -> HeadingLine:
    """From the nearest line that fits the columns, with the line below it if that holds their units.

    `above` holds the lines before the numbers, comments too.
    """
    unit_row: list[str] = []
    unknown: list[Heading] = []
    unclear = ""
    for position in reversed(range(len(above))[-_LINES_SEARCHED:]):
        line = above[position]
        splittings = _splittings(line[:_LONGEST_LINE], separator)
        cells = _fitting_cells(line[:_LONGEST_LINE], splittings, width, separator, vocabulary)
        bare = [vocabulary.tidy(plain(cell).strip("()[]-")) for cell in cells]
        if not unit_row and _is_unit_row(bare, vocabulary):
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
        return HeadingLine([Heading(unit=unit) for unit in unit_row])
    return HeadingLine(unknown or [Heading()] * width)


def _parsed(cells: list[str], vocabulary: Vocabulary, units: Sequence[str] = ()) -> list[Heading]:
    padded = [*units, *[""] * len(cells)]
    return [parse_heading(cell, vocabulary, unit) for cell, unit in zip(cells, padded, strict=False)]


def _is_unit_row(cells: list[str], vocabulary: Vocabulary) -> bool:
    if not 2 * sum(bool(readings(cell)) for cell in cells) >= sum(map(bool, cells)) > 0:
        return False
    return not any(map(vocabulary.is_never_unit, _parsed(cells, vocabulary)))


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
    indented = split_cells(_COMMENT_MARK.sub(r"\1", line), separator)  # the # may be the unit of a counter
    return [own, indented, *signed, *spaced]


def _fitting_cells(
    line: str, splittings: list[list[str]], width: int, separator: str, vocabulary: Vocabulary
) -> list[str]:
    def names(cells: list[str]) -> int:
        return sum(heading.name is not None for heading in _parsed(cells, vocabulary))

    cells = next((cells for cells in splittings if len(cells) == width), [])
    own = split_cells(_COMMENT_MARK.sub("", line), separator)
    if separator != " " and len(own) > width and (not cells or names(own) > names(cells)):
        return own  # the last columns may be empty
    return cells


def parse_heading(cell: str, vocabulary: Vocabulary, unit_below: str = "") -> Heading:
    """z, z (nm), z [nm], z / nm, z, nm, z in nm and z_nm are all understood."""
    typed = cell[:_LONGEST_HEADING].strip().strip('",;')
    text = vocabulary.tidy(plain(cell[:_LONGEST_HEADING]).strip('",;'))
    if name := vocabulary.name_of(text, ""):
        return Heading(typed, text, unit_below, name)
    if bracketed := _BRACKETED.fullmatch(text):
        label = bracketed[1].rstrip("/, ")
        return Heading(typed, label, bracketed[2], vocabulary.name_of(label, ""))
    cuts = [(text[: cut.start()], text[cut.end() :].replace("_", " ")) for cut in re.finditer(r" in |[\s/,_]+", text)]
    for label, unit in cuts:
        if readings(unit):
            return Heading(typed, label, unit, vocabulary.name_of(label, unit))
    for label, unit in reversed(cuts):
        if name := vocabulary.name_of(label, ""):  # what follows may be a unit that we do not know
            return Heading(typed, label, unit, name)
    return Heading(typed, text, unit_below)
