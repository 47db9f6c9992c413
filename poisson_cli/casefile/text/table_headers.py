"""Which column of a profile table is which, and in what unit."""

import re
from collections.abc import Callable
from typing import NamedTuple

from poisson_cli.casefile.text.units import DENSITY, LENGTH, POTENTIAL, conversion, readings
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import folded, plain, shown
from poisson_cli.problem.unit_systems import UnitSystem

KINDS = {"z": LENGTH, "density": DENSITY, "potential": POTENTIAL}
_NAMES = {
    "z": re.compile(r"z|x|height|distance|position|zcoord(inate)?|zpos(ition)?"),
    "density": re.compile(r"(ion(ic|s)?|net)?(rho|ρ|charge|(charge)?density)(ion(ic|s)?)?"),
    "potential": re.compile(r"(electric|electrostatic)?potential|phi|φ|psi|ψ|v|u|voltage"),
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_COMMENT_MARK = re.compile(r"^\s*(?:#+|%+|//|!|@) *(?:columns?\s*:)?", re.IGNORECASE)
_HEADER_LINES = 20


class TableColumn(NamedTuple):
    name: str
    position: int
    unit: str


class _ColumnHeading(NamedTuple):
    text: str
    name: str | None
    unit: str


class Header(NamedTuple):
    columns: list[TableColumn]
    width: int
    notes: list[str]


def read_header(
    above: list[str], filled: list[bool], split: Callable[[str], list[str]], by_spaces: bool, units: UnitSystem
) -> Header:
    """`above` holds the lines before the numbers, comments too. `filled` tells which columns hold anything."""
    headings = _find_headings(above[-_HEADER_LINES:], len(filled), split, by_spaces)
    positions = [position for position, is_filled in enumerate(filled) if is_filled]
    used = [headings[position] for position in positions]
    names = [heading.name for heading in used]
    if repeated := [name for name in KINDS if names.count(name) > 1]:
        raise CaseError(f"two columns are headed {repeated[0]}; keep one")
    notes = []
    if "z" in names and "density" in names:
        for position, heading in enumerate(headings):
            if heading.text and not (heading.name and position in positions):
                reason = "it is empty in most rows" if heading.name else "the known ones are z, density and potential"
                notes.append(f"the table's column {shown(heading.text)} is not used; {reason}")
    else:
        usual = list(KINDS)[: len(used)]
        if len(used) > len(KINDS) or any(name not in (None, place) for name, place in zip(names, usual, strict=True)):
            raise CaseError("cannot tell which column is which; head them z, density and, if there is one, potential")
        if any(heading.text and not heading.name and not heading.unit for heading in used):
            notes = [f"the table's headings are not all known, so its columns were taken as {', '.join(usual)}"]
        names = list(usual)
    columns = [TableColumn(name, at, headings[at].unit) for at, name in zip(positions, names, strict=True) if name]
    for column in columns:
        if column.unit == "MV":  # headings are often set in capitals
            raise CaseError("MV would be megavolts; write mV")
        if column.unit:
            conversion(column.unit, KINDS[column.name], units)
    return Header(sorted(columns, key=lambda column: list(KINDS).index(column.name)), len(headings), notes)


def _find_headings(
    above: list[str], width: int, split: Callable[[str], list[str]], by_spaces: bool
) -> list[_ColumnHeading]:
    """From the nearest line that fits the columns, with the line below it if that holds their units."""
    unit_row: list[str] = []
    unknown: list[_ColumnHeading] = []
    unclear = ""
    for line in reversed(above):
        text = _COMMENT_MARK.sub("", line)[:2000]
        splittings = _splittings(text, split, by_spaces)
        cells = next((cells for cells in splittings if len(cells) == width), [])
        if not cells and not by_spaces and len(split(text)) > width:  # the last columns may be empty
            cells = split(text)
        bare = [plain(cell).strip("()[]-") for cell in cells]
        if not unit_row and _is_unit_row(bare):
            unit_row = bare
            continue
        headings = [_heading(cell, unit) for cell, unit in zip(cells, unit_row + [""] * len(cells), strict=False)]
        if _is_telling(headings):
            if unclear and not any(heading.unit for heading in headings):
                break
            return headings
        if not cells and any(_is_telling([_heading(cell, "") for cell in cells[:20]]) for cells in splittings):
            unclear = unclear or line
        if not unknown and len(cells) == width and not _COMMENT_MARK.match(line):
            unknown = headings
    if unclear:
        raise CaseError(
            f"cannot match {shown(unclear.strip())} to the {width} columns; give each one heading, such as z (nm)"
        )
    if unit_row:
        return [_ColumnHeading("", None, unit) for unit in unit_row]
    return unknown or [_ColumnHeading("", None, "")] * width


def _is_unit_row(cells: list[str]) -> bool:
    if any(_heading(cell, "").name in ("z", "density") and not readings(cell) for cell in cells):
        return False
    return bool(cells) and 2 * sum(bool(readings(cell)) for cell in cells) >= sum(map(bool, cells)) > 0


def _is_telling(headings: list[_ColumnHeading]) -> bool:
    """Whether these are headings, and not the words of a title."""
    names = [heading.name for heading in headings if heading.name]
    has_unit = any(_name_by_unit(heading.unit) for heading in headings)
    return has_unit or 2 * len(names) >= len(headings) > 0 or ("z" in names and len(names) > 1)


def _splittings(text: str, split: Callable[[str], list[str]], by_spaces: bool) -> list[list[str]]:
    """Headings hold spaces, and a comment need not use the separator of the rows."""
    glued = re.sub(r"\s+(?=/)|(?<=/)\s+|(?<=charge) (?=density)", "", text, flags=re.IGNORECASE)
    if re.match(r"\s*[^\s(\[]", glued):  # not a row of units alone
        glued = re.sub(r"\s+(?=[(\[])", "", glued)
    spaced = [re.findall(r"(?:[(\[][^)\]]*[)\]]|\S)+", glued), re.split(r"\s{2,}|\t", text.strip())]
    signed = [[cell.strip() for cell in text.split(sign)] for sign in ";," if sign in text]
    return [*spaced, split(text), *signed] if by_spaces else [split(text), *signed, *spaced]


def _name_of(label: str) -> str | None:
    label = folded(re.sub(r"\(z\)", "", label[:100]))
    return next((name for name, spellings in _NAMES.items() if spellings.fullmatch(label)), None)


def _heading(cell: str, unit_below: str) -> _ColumnHeading:
    """z, z (nm), z [nm], z / nm, z, nm, z in nm and z_nm are all understood."""
    text = re.sub(r"\(z\)", "", plain(cell).strip('",;'))
    if name := _name_of(text):
        return _ColumnHeading(text, name, unit_below)
    if bracketed := _BRACKETED.fullmatch(text):
        return _ColumnHeading(text, _name_of(bracketed[1].rstrip("/, ")), bracketed[2])
    cuts = [(text[: cut.start()], text[cut.end() :].replace("_", " ")) for cut in re.finditer(r" in |[\s/,_]+", text)]
    for label, unit in cuts:
        if readings(unit):
            return _ColumnHeading(text, _name_of(label) or _name_by_unit(unit), unit)
    for label, unit in reversed(cuts):
        if name := _name_of(label):  # what follows may be a unit that we do not know, and must not be ignored
            return _ColumnHeading(text, name, unit)
    return _ColumnHeading(text, None, unit_below)


def _name_by_unit(unit: str) -> str | None:
    dimensions = {reading.dimension for reading in readings(unit)}
    return next((name for name, kind in KINDS.items() if readings(kind.si)[-1].dimension in dimensions), None)
