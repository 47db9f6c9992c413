"""The columns of a measured table: what each may hold, by its heading or as --column says, and how to name it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import folded, listed, plain, shown
from poisson_cli.tables.cell_values import is_missing
from poisson_cli.tables.cells import has_number
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.instruments import INSTRUMENTS, UNKNOWN, Flag, by_signature
from poisson_cli.tables.lab_headings import heading_unit, is_negated
from poisson_cli.tables.table import Table
from poisson_cli.tables.vocabulary import Certainty, Choice, Meaning, MeasurementVocabulary, Role
from poisson_cli.text.units import QuantityKind, is_unit, parse_unit

_CYCLE = r"(?:cycle|scan)(?:[ _]?(?:number|no\.?|index))?"
_ZERO = re.compile(r"[+-]?0*[.,]?0*(?:[eE][+-]?\d+)?")


@dataclass(frozen=True)
class Column:
    position: int
    title: str  # for messages
    selector: str  # for --column
    label: str
    unit: str
    role: Role
    key: str
    certainty: Certainty
    is_negated: bool = False  # as -Im(Z) is

    @property
    def is_doubtful(self) -> bool:
        return self.certainty == Certainty.DOUBTFUL

    @property
    def is_chosen(self) -> bool:
        return self.certainty == Certainty.CHOSEN


class TableColumns:
    """A table, with what is needed to say what its columns hold.

    A column's position is its index among the cells. Its number is what the user counts, from 1.
    """

    def __init__(self, table: Table, vocabulary: MeasurementVocabulary) -> None:
        self.table = table
        self.vocabulary = vocabulary
        headings = table.headings
        spellings = [heading.text for heading in headings] + [heading.label for heading in headings]
        self.instrument = table.instrument
        if self.instrument is UNKNOWN:
            self.instrument = by_signature(spellings, [vocabulary.keys.own_tables, *INSTRUMENTS])
        # Rows may begin with a separator, and nobody counts the empty column before it.
        used = (position for position, heading in enumerate(headings) if heading.text or any(table.column(position)))
        self.positions = range(next(used, 0), len(headings))
        # For each HEADING of a --column that this table has, the positions that it names.
        self.matches: dict[str, list[int]] = {}
        for name in vocabulary.choices:
            if positions := self._positions_named(name):
                self.matches[name] = positions
        # The positions of the columns that say something of each row of a scan.
        self.cycle = self._marker(_CYCLE)
        self.overload = self._marker(self.instrument.overload.heading)
        self.idle = self._marker(self.instrument.idle.heading) if self.instrument.idle else None

    def _marker(self, heading: str) -> int | None:
        """The column with such a heading, unless --column names it."""
        named = {position for positions in self.matches.values() for position in positions}
        for position in self.positions:
            if position not in named and re.fullmatch(heading, self.table.headings[position].text, re.IGNORECASE):
                return position
        return None

    def flagged(self, position: int | None, flag: Flag | None) -> list[bool]:
        """For each row, whether the column at this position marks it."""
        if position is None or flag is None:
            return [False] * len(self.table.rows)
        raised = re.compile(flag.raised, re.IGNORECASE)
        return [bool(raised.match(cell)) for cell in self.table.column(position)]

    def number(self, position: int) -> str:
        return str(position - self.positions.start + 1)

    def heading(self, position: int) -> str:
        """The heading as typed, with its unit if that stands in the row below."""
        heading = self.table.headings[position]
        has_unit_below = heading.unit and self.vocabulary.tidy(plain(heading.text)) == heading.label
        return f"{heading.text} ({heading.unit})".strip() if has_unit_below else heading.text

    def selector(self, position: int) -> str:
        """What names just this column in a --column: its heading if possible, or else its number."""
        return self.heading(position) if self._is_named_by_heading(position) else self.number(position)

    def _is_named_by_heading(self, position: int) -> bool:
        heading = self.heading(position)
        return bool(heading) and "'" not in heading and self._positions_named(heading) == [position]

    def column(self, position: int, meaning: Meaning, unit: str = "") -> Column:
        heading = self.heading(position)
        if self._is_named_by_heading(position):
            title = f"column {shown(heading)}"
        elif heading:
            title = f"column {self.number(position)} ({shown(heading)})"
        else:
            title = f"column {self.number(position)}"
        label = self.table.headings[position].label
        holds_negative = is_negated(label) or label in self.instrument.negated_labels
        return Column(position, title, self.selector(position), label, unit, *meaning, holds_negative)

    def error(self, problem: str) -> CaseError:
        """The problem, followed by a list of the headings."""
        headed = [position for position in self.positions if self.heading(position)]
        if not headed:
            return self.table.error(f"{problem}. The {len(self.positions)} columns have no headings")
        found = ", ".join(f"{self.number(position)} {shown(self.heading(position))}" for position in headed)
        return self.table.error(f"{problem}. The headings are: {found}")

    def has_values(self, position: int) -> bool:
        return any(not is_missing(row.cell(position)) for row in self.table.rows)

    def has_numbers(self, position: int) -> bool:
        return has_number(self.table.column(position))

    def varies(self, position: int) -> bool:
        return len(set(self.table.column(position)) - {""}) > 1

    def _guess(self, heading: ColumnHeading) -> Meaning | None:
        meaning = self.vocabulary.guess(heading)
        if meaning and self.instrument.block_width and not heading.label:  # the unit is all that it ever gives
            return meaning.with_certainty(Certainty.PLAIN)
        return meaning

    def holds_measurements(self) -> bool:
        meanings = [self._guess(heading) for heading in self.table.headings]
        meanings += [self.vocabulary.choices[name].meaning for name in self.matches if not name.isdecimal()]
        sure = [meaning for meaning in meanings if meaning and not meaning.is_doubtful]
        return any(meaning.role in ("measured", "spectrum") for meaning in sure)

    def is_all_zero(self, position: int) -> bool:
        return all(_ZERO.fullmatch(cell) for cell in self.table.column(position))

    def candidates(self) -> list[Column]:
        """Every column that has a meaning, chosen or guessed, from left to right."""
        columns = self._chosen()
        for position in self.positions:
            heading = self.table.headings[position]
            is_dummy = heading.label in self.instrument.dummy_labels
            is_unknown = heading.label in self.instrument.zero_if_unknown and self.is_all_zero(position)
            is_derived = heading.text in self.instrument.derived_headings
            if position in (*columns, self.overload) or is_dummy or is_unknown or is_derived:
                continue
            meaning = self._guess(heading)
            if meaning and self.has_values(position):
                columns[position] = self.column(position, meaning, heading_unit(heading))
        return [columns[position] for position in sorted(columns)]

    def _chosen(self) -> dict[int, Column]:
        """The columns that --column names, by position."""
        chosen: dict[int, Column] = {}
        for name, positions in self.matches.items():
            choice = self.vocabulary.choices[name]
            if len(positions) > 1 and choice.meaning.role != "ignore":
                options = [option(self.number(position), choice.meaning.key or "error") for position in positions]
                raise self.error(f"several columns are headed {shown(name)}; use {listed(options)}")
            for position in positions:
                own_unit = heading_unit(self.table.headings[position])
                column = self.column(position, choice.meaning, choice.unit or own_unit)
                if choice.meaning.role == "spectrum":
                    column = replace(column, is_negated=is_negated(choice.label))
                if position in chosen:
                    raise self.error(f"--column names {column.title} twice; keep one")
                if self._contradicts(choice, own_unit):
                    problem = f"{column.title} is in {own_unit}, but --column says {choice.unit}"
                    raise self.error(f"{problem}; leave the unit out")
                chosen[position] = column
        return chosen

    def _contradicts(self, choice: Choice, own_unit: str) -> bool:
        """Whether a --column gives another unit than a heading that has a usable one. MV may be either of two."""
        if not choice.unit or not is_unit(own_unit) or own_unit == "MV":
            return False
        is_usable = self.vocabulary.fits(choice.meaning.role, choice.meaning.key, own_unit)
        return is_usable and set(parse_unit(own_unit)).isdisjoint(parse_unit(choice.unit))

    def _positions_named(self, name: str) -> list[int]:
        """An exact match is preferred, since c and C may both be there; and a whole heading to one without its unit."""
        simplifications: tuple[Callable[[str], str], ...] = (plain, folded)
        for simplified in simplifications:
            for spellings in (self._with_unit, self._without_unit):
                found = [
                    position for position in self.positions if simplified(name) in map(simplified, spellings(position))
                ]
                if found:
                    return found
        return [position for position in self.positions if self.number(position) == name]

    def _with_unit(self, position: int) -> tuple[str, str]:
        return self.table.headings[position].text, self.heading(position)

    def _without_unit(self, position: int) -> tuple[str, str]:
        """The tidied label, and the heading as typed up to its unit."""
        heading = self.table.headings[position]
        if not heading.unit:
            return heading.label, heading.text
        final_unit = rf"[\s/,_]*[(\[]?\s*{re.escape(heading.unit)}\s*[)\]]?$"
        return heading.label, re.sub(final_unit, "", plain(heading.text))


def option(selector: str, key: str, unit: str = "") -> str:
    """A --column as the user would type it."""
    meaning = f"{key} ({unit})" if unit else key
    return f"--column '{selector}={meaning}'"


def example_unit(kind: QuantityKind) -> str:
    return re.split(", | or ", kind.examples)[0]
