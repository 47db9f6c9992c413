"""Which column of a profile table is which, and in what unit."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from poisson_cli.case.errors import CaseError
from poisson_cli.case.spelling import folded, plain, shown
from poisson_cli.case.unit_systems import UnitSystem
from poisson_cli.case.units import DENSITY, LENGTH, POTENTIAL, conversion, readings

KINDS = {"z": LENGTH, "density": DENSITY, "potential": POTENTIAL}
_NAMES = {
    "z": re.compile(r"z|x|height|distance|position|zcoord(inate)?|zpos(ition)?"),
    "density": re.compile(r"(ion(ic|s)?|net)?(rho|ρ|charge|(charge)?density)(ion(ic|s)?)?"),
    "potential": re.compile(r"(electric|electrostatic)?potential|phi|φ|psi|ψ|v|u|voltage"),
}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]")
_HEADER_LINES = 20


class Column(NamedTuple):
    name: str
    index: int  # type: ignore[assignment]
    unit: str


class _Heading(NamedTuple):
    text: str
    name: str | None
    unit: str


def read_header(
    above: list[str], first_row: list[str], split: Callable[[str], list[str]], units: UnitSystem
) -> tuple[list[Column], list[str]]:
    """The columns to read, and notes. `above` holds the lines before the numbers, comments too."""
    headings = _find_headings(above[-_HEADER_LINES:], len(first_row), split)
    filled = [index for index, cell in enumerate(first_row) if cell]
    names = [headings[index].name for index in filled]
    if repeated := [name for name in KINDS if names.count(name) > 1]:
        raise CaseError(f"two columns are headed {repeated[0]}; keep one")
    notes = []
    if "z" in names and "density" in names:
        unused = [shown(headings[index].text) for index in filled if not headings[index].name and headings[index].text]
        notes = [f"the table's column {text} is not used; the known ones are z, density, potential" for text in unused]
    else:
        usual = list(KINDS)[: len(filled)]
        if len(filled) > len(KINDS) or any(name not in (None, place) for name, place in zip(names, usual, strict=True)):
            raise CaseError("cannot tell which column is which; head them z, density and, if there is one, potential")
        if any(headings[index].text and not headings[index].name and not headings[index].unit for index in filled):
            notes = [f"the table's headings are not all known, so its columns were taken as {', '.join(usual)}"]
        names = list(usual)
    columns = [Column(name, index, headings[index].unit) for index, name in zip(filled, names, strict=True) if name]
    for column in columns:
        if column.unit:
            conversion(column.unit, KINDS[column.name], units)
    return sorted(columns, key=lambda column: list(KINDS).index(column.name)), notes


def _find_headings(above: list[str], width: int, split: Callable[[str], list[str]]) -> list[_Heading]:
    """From the nearest line that fits the columns, with the line below it if that holds their units."""
    unit_row = [""] * width
    unclear = None
    for line in reversed(above):
        text = re.sub(r"^\s*(?:#+|%+|//|!|@)\s*(?:columns?\s*:)?", "", plain(line) if " " in line else line, flags=re.I)
        cells = next((cells for cells in _splittings(text[:2000], split) if len(cells) == width), None)
        if cells is None:
            if any(readings(unit) for unit in re.findall(r"[(\[]([^()\[\]]{1,30})[)\]]", text[:2000])):
                unclear = unclear or line
            continue
        bare = [plain(cell).strip("()[]") for cell in cells]
        if not any(unit_row) and all(readings(cell) for cell in bare if cell):
            unit_row = bare
            continue
        headings = [_heading(cell, unit) for cell, unit in zip(cells, unit_row, strict=True)]
        is_nearest = line is above[-1] and text.strip() == plain(line).strip()
        if is_nearest or any(heading.name or readings(heading.unit) for heading in headings):
            if unclear and not any(heading.unit for heading in headings):
                break
            return headings
    if unclear and not any(unit_row):
        raise CaseError(
            f"cannot match the units in {shown(unclear.strip())} to the {width} columns; "
            "give each column one heading, such as z (nm)"
        )
    return [_Heading("", None, unit) for unit in unit_row]


def _splittings(text: str, split: Callable[[str], list[str]]) -> list[list[str]]:
    """Headings hold spaces, and a comment need not use the separator of the rows."""
    text = text.strip(" ")
    glued = re.sub(r"\s+(?=[(\[/])|(?<=/)\s+|(?<=charge) (?=density)", "", text, flags=re.IGNORECASE)
    words = re.findall(r"(?:[(\[][^)\]]*[)\]]|\S)+", glued)
    by_spaces = [words, re.split(r"\s{2,}|\t", text)]
    by_signs = [[cell.strip() for cell in text.split(sign)] for sign in ";,"]
    return [*by_spaces, split(text), *by_signs] if split("a b") == ["a", "b"] else [split(text), *by_signs, *by_spaces]


def _name_of(label: str) -> str | None:
    label = folded(re.sub(r"\(z\)", "", label[:100]))
    return next((name for name, spellings in _NAMES.items() if spellings.fullmatch(label)), None)


def _heading(cell: str, unit_below: str) -> _Heading:
    """z, z (nm), z [nm], z / nm, z, nm, z in nm and z_nm are all understood."""
    text = re.sub(r"\(z\)", "", plain(cell).strip('",;'))
    if name := _name_of(text):
        return _Heading(text, name, unit_below)
    if bracketed := _BRACKETED.fullmatch(text):
        return _Heading(text, _name_of(bracketed[1].rstrip("/, ")), bracketed[2])
    cuts = [(text[: cut.start()], text[cut.end() :].replace("_", " ")) for cut in re.finditer(r" in |[\s/,_]+", text)]
    for label, unit in cuts:
        if readings(unit):
            return _Heading(text, _name_of(label) or _name_by_unit(unit), unit)
    for label, unit in reversed(cuts):
        if name := _name_of(label):  # what follows may be a unit that we do not know, and must not be ignored
            return _Heading(text, name, unit)
    return _Heading(text, None, unit_below)


def _name_by_unit(unit: str) -> str | None:
    for name, kind in KINDS.items():
        with suppress(IndexError):
            if readings(unit)[-1].dimension == readings(kind.si)[-1].dimension:
                return name
    return None
