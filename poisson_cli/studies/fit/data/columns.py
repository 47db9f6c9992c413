"""Which column of a measured table is which: by its heading, or as --column says."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import folded, listed, plain, shown
from poisson_cli.studies.fit.data.vocabulary import (
    CAPACITANCES,
    CURRENT,
    POTENTIAL_KEY,
    Certainty,
    FitVocabulary,
    Meaning,
    Role,
    heading_unit,
)
from poisson_cli.tables.cell_values import is_missing
from poisson_cli.tables.cells import is_number
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.reader import Table
from poisson_cli.text.units import QuantityKind, readings


@dataclass(frozen=True)
class DataColumn:
    position: int
    title: str  # for messages
    selector: str  # for --column
    label: str
    unit: str
    role: Role
    key: str
    certainty: Certainty


class ColumnRoles(NamedTuple):
    inputs: list[DataColumn]
    measured: list[tuple[DataColumn, DataColumn | None]]  # each with its error
    context: dict[str, DataColumn]  # the time and the scan rate
    notes: list[str]


def is_sweep_summary(table: Table) -> bool:
    return {"status", "case_hash"} <= {heading.text for heading in table.headings}


class HeadedTable:
    """A table's columns, with what each may be."""

    def __init__(self, table: Table, vocabulary: FitVocabulary) -> None:
        self.table, self.vocabulary = table, vocabulary
        headings = table.headings
        # Rows may begin with a separator, and nobody counts the empty column before it.
        self.margin = next((at for at, heading in enumerate(headings) if heading.text or any(table.column(at))), 0)
        self.positions = range(self.margin, len(headings))
        self.matches = {name: found for name in vocabulary.choices if (found := self._matching(name))}

    def _number(self, position: int) -> int:
        return position - self.margin + 1

    def _title(self, position: int) -> str:
        text, _, unit, _ = self.table.headings[position]
        is_unit_below = unit and self.vocabulary.tidy(plain(text)) == self.table.headings[position].label
        return f"{text} ({unit})".strip() if is_unit_below else text

    def _matching(self, name: str) -> list[int]:
        """Exactly if possible, since c and C may both be there."""
        for simplified in (plain, folded):
            whole, bare = [], []
            for position in self.positions:
                text, label, unit, _ = self.table.headings[position]
                unitless = re.sub(rf"[\s/,_]*[(\[]?\s*{re.escape(unit)}\s*[)\]]?$", "", plain(text)) if unit else text
                whole += [position] * (simplified(name) in map(simplified, (text, self._title(position))))
                bare += [position] * (simplified(name) in map(simplified, (label, unitless)))
            if whole or bare:
                return whole or bare
        return [position for position in self.positions if str(self._number(position)) == name]

    def _column(self, position: int, meaning: Meaning, unit: str) -> DataColumn:
        title, number = self._title(position), str(self._number(position))
        is_typable = title and "'" not in title and self._matching(title) == [position]
        name = shown(title) if is_typable else f"{number} ({shown(title)})" if title else number
        label = self.table.headings[position].label
        return DataColumn(position, f"column {name}", title if is_typable else number, label, unit, *meaning)

    def error(self, problem: str) -> CaseError:
        titles = {self._number(position): self._title(position) for position in self.positions}
        found = ", ".join(f"{number} {shown(title)}" for number, title in titles.items() if title)
        headings = f"The headings are: {found}" if found else f"The {len(titles)} columns have no headings"
        return CaseError(self.table.finding(self.table.heading_line, f"{problem}. {headings}"))

    def _chosen(self) -> list[DataColumn]:
        chosen: dict[int, DataColumn] = {}
        for name, positions in self.matches.items():
            meaning, unit = self.vocabulary.choices[name]
            if len(positions) > 1 and meaning.role != "ignore":
                options = [option(str(self._number(position)), meaning.key or "error") for position in positions]
                raise self.error(f"several columns are headed {shown(name)}; use {listed(options)}")
            for position in positions:
                own = heading_unit(self.table.headings[position])
                column = self._column(position, meaning, unit or own)
                if position in chosen:
                    raise self.error(f"--column names {column.title} twice; keep one")
                has_own = readings(own) and own != "MV" and self.vocabulary.fits(meaning, own)
                if unit and has_own and set(readings(own)).isdisjoint(readings(unit)):
                    raise self.error(f"{column.title} is in {own}, but --column says {unit}; leave the unit out")
                chosen[position] = column
        return list(chosen.values())

    def _has_numbers(self, position: int) -> bool:
        return any(not is_missing(row.cell(position)) for row in self.table.rows)

    def _varies(self, position: int) -> bool:
        return len(set(self.table.column(position)) - {""}) > 1

    def candidates(self) -> list[DataColumn]:
        columns = self._chosen()
        taken = {column.position for column in columns}
        labels = [heading.label for heading in self.table.headings]
        for position in self.positions:
            heading = self.table.headings[position]
            meaning = None if position in taken else self.vocabulary.guess(heading)
            is_dummy = heading.label == "Temp" and "Vf" in labels  # Gamry writes it with or without a thermometer
            is_derived = heading.text == CURRENT and is_sweep_summary(self.table)  # from a capacitance beside it
            if meaning and not (is_dummy or is_derived) and self._has_numbers(position):
                columns.append(self._column(position, meaning, heading_unit(heading)))
        return sorted(columns, key=lambda column: column.position)

    def holds_measurements(self) -> bool:
        guesses = [self.vocabulary.guess(heading) for heading in self.table.headings]
        guesses += [self.vocabulary.choices[name][0] for name in self.matches if not name.isdecimal()]
        return any(guess and guess.role == "measured" and guess.certainty for guess in guesses)

    def roles(self, has_scan_rate: bool) -> ColumnRoles:
        candidates = self.candidates()
        by_role: dict[str, list[DataColumn]] = {
            role: [] for role in ("input", "measured", "error", "context", "ignore")
        }
        for column in candidates:
            by_role[column.role].append(column)
        measured = self._measured(by_role["measured"], has_scan_rate)
        inputs = self._inputs(by_role["input"])
        self._refuse_doubtful([*inputs, *measured])
        if not measured:
            raise self._nothing_measured(candidates)
        errors = self._errors(by_role["error"], measured)
        context = {column.key: column for column in sorted(by_role["context"], key=_rank) if column.certainty}
        used = {column.position for column in (*inputs, *measured, *errors.values(), *by_role["ignore"])}
        unused = [at for at in self.positions if at not in used and (self._title(at) or self._has_numbers(at))]
        known = {column.position for column in context.values()}
        self._check_inputs(inputs, measured, [at for at in unused if at not in known])
        if any(column.key == CURRENT for column in measured):
            unused = [at for at in unused if at not in known]
        names = [shown(self._title(at)) if self._title(at) else str(self._number(at)) for at in unused]
        notes = [f"columns not used: {', '.join(names)}"] if names else []
        notes += self._guess_notes(inputs, [column for column in measured if column.position not in errors], unused)
        return ColumnRoles(inputs, [(column, errors.get(column.position)) for column in measured], context, notes)

    def _best(self, rivals: list[DataColumn]) -> list[DataColumn]:
        """The most certain of the columns for one thing. Only --column may give several."""
        certainty = max(column.certainty for column in rivals)
        best = [column for column in rivals if column.certainty == certainty]
        if len(best) > 1 and not (certainty == Certainty.CHOSEN and best[0].role == "measured"):
            titles = listed([column.title for column in best], "and")
            if certainty == Certainty.CHOSEN:
                raise self.error(f"--column gives both {titles} as {_key_text(best[0])}; keep one")
            options = listed([self._advice(column) for column in best])
            ignoring = "" if certainty else f", or {option(best[0].selector, 'ignore')} and so on"
            raise self.error(f"{titles} could be the same thing; add {options}{ignoring}")
        return best

    def _refuse_doubtful(self, columns: list[DataColumn]) -> None:
        """All at once, so that one more attempt is enough."""
        doubtful = sorted((column for column in columns if not column.certainty), key=lambda column: column.position)
        if doubtful:
            titles, several = listed([column.title for column in doubtful], "and"), len(doubtful) > 1
            advice, ignoring = " ".join(map(self._advice, doubtful)), option(doubtful[0].selector, "ignore")
            verb, rest = ("hold", f", or {ignoring} and so on") if several else ("holds", f" or {ignoring}")
            raise self.error(f"cannot tell what {titles} {verb}; add {advice}{rest}")

    def _guess_notes(self, inputs: list[DataColumn], lacking: list[DataColumn], unused: list[int]) -> list[str]:
        """What was read from loose words, and which unused column has the unit of a column `lacking` an error."""
        loose = [column for column in inputs if column.certainty == Certainty.SET_POINT and column.key != POTENTIAL_KEY]
        notes = [f"{column.title} is taken as {column.key}" for column in loose]
        for owner in lacking:
            after = owner.position + 1
            if after in unused and owner.unit and self.table.headings[after].unit == owner.unit:
                column = self._column(after, Meaning("error", ""), owner.unit)
                if self.table.headings[after].name is None:
                    notes.append(
                        f"if {column.title} is the standard deviation of {owner.title}, add {self._advice(column)}"
                    )
        return notes

    def _advice(self, column: DataColumn) -> str:
        if column.role == "error":
            return option(column.selector, "error")
        if column.role == "input" and not self._is_numeric_key(column.key):
            return option(column.selector, "KEY") + ", with a key that holds a number,"
        is_fitting = column.unit and self.vocabulary.fits(Meaning(column.role, column.key), column.unit)
        unit = "" if is_fitting else example_unit(self.vocabulary.kinds(column.role, column.key))
        return option(column.selector, column.key, unit)

    def _is_numeric_key(self, key: str) -> bool:
        meaning = self.vocabulary.written_key(key)
        return bool(meaning and meaning.certainty)

    def _inputs(self, candidates: list[DataColumn]) -> list[DataColumn]:
        inputs = []
        for key in dict.fromkeys(column.key for column in candidates):
            rivals = [column for column in candidates if column.key == key]
            is_words = not self._is_numeric_key(key) and not any(map(is_number, self.table.column(rivals[0].position)))
            if not is_words or self._varies(rivals[0].position):
                inputs += self._best(rivals)
        return inputs

    def _measured(self, candidates: list[DataColumn], has_scan_rate: bool) -> list[DataColumn]:
        # Whatever has a capacitance's unit is asked about only if nothing else was measured.
        if any(column.certainty for column in candidates):
            candidates = [column for column in candidates if column.certainty or self._is_named(column)]
        currents = [column for column in candidates if column.key == CURRENT]
        capacitances = [column for column in candidates if column.key in CAPACITANCES]
        groups = {
            key: [column for column in candidates if column.key == key] for key in (column.key for column in candidates)
        }
        if currents and capacitances:  # a current would give the capacitance a second time
            both = [*currents, *capacitances]
            if not has_scan_rate and max(column.certainty for column in capacitances):
                both = [column for column in both if column.key != CURRENT or column.certainty == Certainty.CHOSEN]
            groups = {key: group for key, group in groups.items() if key not in (CURRENT, *CAPACITANCES)}
            groups[CURRENT] = both
        # A capacitance that is chosen as the total one replaces a guessed one too.
        elif any(column.certainty == Certainty.CHOSEN for column in groups.get("total_capacitance", ())):
            groups["capacitance"] = [
                rival for rival in groups.get("capacitance", ()) if rival.certainty > Certainty.PLAIN
            ]
        best = [column for group in groups.values() if group for column in self._best(group)]
        return sorted(best, key=lambda column: column.position)

    def _is_named(self, column: DataColumn) -> bool:
        return self.table.headings[column.position].name is not None

    def _nothing_measured(self, candidates: list[DataColumn]) -> CaseError:
        taken = {column.position for column in candidates}
        free = [at for at in self.positions if at not in taken and any(map(is_number, self.table.column(at)))]
        last = self._column((free or self.positions)[-1], Meaning("measured", "capacitance"), "")
        if self._title(last.position):  # a heading that we cannot read may say anything
            options = " ".join(option(self._column(at, Meaning("ignore", ""), "").selector, "KEY") for at in free[-3:])
            advice = f"as in {options or option('HEADING', 'KEY')}, where KEY is such as {self._usual_keys()}"
            return self.error(f"no column is known to hold a measurement; say which does, {advice}")
        advice = self._advice(last)
        if len(free) > 1 and not any(column.role == "input" for column in candidates):
            advice = f"{self._advice(self._column(free[0], Meaning('input', POTENTIAL_KEY), ''))} {advice}"
        return self.error(f"no column is known to hold a measurement; say which does, as in {advice}")

    def _usual_keys(self, only_inputs: bool = False) -> str:
        if "sam" not in self.vocabulary.case.resolved:
            return "permittivity, or any other key of the case" + " or its summary" * (not only_inputs)
        measured = [] if only_inputs else ["capacitance (µF/cm2)", "current (µA)"]
        return listed([*measured, "potential (V)", "pH", "concentration (mM)"])

    def _check_inputs(self, inputs: list[DataColumn], measured: list[DataColumn], unused: list[int]) -> None:
        keys = [column.key for column in inputs]
        if len(measured) > 1 and not is_sweep_summary(self.table) and not any(k.startswith("electrode.") for k in keys):
            for column in measured:
                if column.key == "electrode_potential" and column.certainty < Certainty.CHOSEN:
                    options = listed([option(column.selector, key) for key in (POTENTIAL_KEY, column.key)])
                    raise self.error(f"{column.title} may have been set or measured; add {options}")
        unknown = [at for at in unused if self._varies(at) and any(map(is_number, self.table.column(at)))]
        selectors = [self._column(at, Meaning("ignore", ""), "").selector for at in unknown]
        if POTENTIAL_KEY not in keys and any(column.key == CURRENT for column in measured):
            advice = option(selectors[0] if len(selectors) == 1 else "HEADING", POTENTIAL_KEY)
            raise self.error(f"a current needs the potential of each row; say which column holds it, as in {advice}")
        if not inputs and selectors:
            choice = option(selectors[0] if len(selectors) == 1 else "HEADING", "KEY")
            ignoring = " ".join(option(selector, "ignore") for selector in selectors[:3])
            advice = f"as in {choice}, where KEY is such as {self._usual_keys(only_inputs=True)}; or add {ignoring}"
            raise self.error(f"no column is known to hold an input; say which does, {advice}")

    def _errors(self, candidates: list[DataColumn], measured: list[DataColumn]) -> dict[int, DataColumn]:
        """By the position of the column that each belongs to."""
        rivals: dict[int, list[DataColumn]] = {}
        for column in candidates:
            owners = self._owners(column, measured)
            if len(owners) > 1:
                options = listed([option(column.selector, f"error of {owner.key}") for owner in owners])
                raise self.error(f"cannot tell what {column.title} is the error of; add {options}")
            if owners:
                rivals.setdefault(owners[0].position, []).append(replace(column, key=owners[0].key))
            elif column.certainty == Certainty.CHOSEN:
                raise self.error(f"the unit or name of {column.title} fits no measured column; mend it, or ignore it")
        return {position: self._best(group)[0] for position, group in rivals.items()}

    def _owners(self, error: DataColumn, measured: list[DataColumn]) -> list[DataColumn]:
        owners = measured
        if error.key:
            meaning = self.vocabulary.guess(ColumnHeading(label=error.key))
            owners = [column for column in measured if column.label == error.key]
            owners = owners or [column for column in measured if meaning and meaning[:2] == ("measured", column.key)]
        if readings(error.unit):
            owners = [column for column in owners if self.vocabulary.fits(Meaning("measured", column.key), error.unit)]
        is_bare = error.certainty < Certainty.CHOSEN and not error.unit and error.position < measured[0].position
        if is_bare and {"0"} <= set(self.table.column(error.position)) <= {"0", "1", ""}:
            return []  # an instrument's flag
        return [column for column in owners if column.position == error.position - 1] or owners


def _rank(column: DataColumn) -> tuple[int, int]:
    return column.certainty, -column.position


def _key_text(column: DataColumn) -> str:
    return f"the error of {column.key}" if column.role == "error" else column.key


def option(selector: str, key: str, unit: str = "") -> str:
    return f"--column '{selector}={key}{f' ({unit})' if unit else ''}'"


def example_unit(kinds: tuple[QuantityKind, ...]) -> str:
    return re.split(", | or ", kinds[0].examples)[0]
