"""Choosing the columns of a measured table to use: the inputs, what was measured, and its errors.

Where the choice is unclear the table is refused, with the --column that would settle it.
"""

from dataclasses import replace
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import listed, shown
from poisson_cli.tables.cells import ORDINARY_NUMBER
from poisson_cli.tables.columns import Column, TableColumns, example_unit, option
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.instruments import UNKNOWN
from poisson_cli.tables.lab_headings import (
    FREQUENCY,
    HALF_WAVE_POTENTIAL,
    IMAGINARY,
    MODULUS,
    PEAK_POTENTIALS,
    PEAKS,
    PHASE,
    REAL,
)
from poisson_cli.tables.vocabulary import CURRENT, SCAN_RATE, Certainty, Meaning, Role
from poisson_cli.text.units import is_unit

_OPTIONS_SHOWN = 3
_IMPEDANCE_PAIRS = ((REAL, IMAGINARY), (MODULUS, PHASE))
_NAME_THE_PARTS = (
    "export their real and imaginary parts, or their modulus and phase. If the table has them, name them as in "
    f"{option('HEADING', REAL, 'ohm')} and {option('HEADING', IMAGINARY, 'ohm')}, or '-{IMAGINARY}' for its negative"
)


class MeasuredColumn(NamedTuple):
    values: Column
    errors: Column | None


class ColumnRoles(NamedTuple):
    inputs: list[Column]
    measured: list[MeasuredColumn]
    context: dict[str, Column]  # the time and the scan rate
    spectrum: dict[str, Column]  # the frequency and two parts of the impedance, if the table is a spectrum
    notes: list[str]

    @property
    def values(self) -> list[Column]:
        """The columns of whatever was measured."""
        return [*(measured.values for measured in self.measured), *self.spectrum.values()]


def assign_roles(columns: TableColumns, has_scan_rate: bool) -> ColumnRoles:
    candidates = columns.candidates()

    def with_role(role: Role) -> list[Column]:
        return [column for column in candidates if column.role == role]

    if spectrum := _choose_spectrum(columns, with_role("spectrum"), with_role("measured")):
        return _roles_in_spectrum(columns, spectrum, with_role("input"), with_role("ignore"))

    measured = _choose_measured(columns, with_role("measured"), has_scan_rate)
    inputs = _choose_inputs(columns, with_role("input"))
    if _has_peaks(measured):
        inputs += _scan_rate_as_input(columns, with_role("context"), inputs)
    _refuse_doubtful(columns, [*inputs, *measured])
    if not measured:
        raise _nothing_measured(columns, candidates)
    errors = _choose_errors(columns, with_role("error"), measured)
    context = _choose_context(with_role("context"))

    used = {column.position for column in (*inputs, *measured, *errors.values(), *with_role("ignore"))}
    unused = _unused(columns, used)
    context_positions: set[int | None] = {column.position for column in context.values()}
    if _has_current(measured):
        context_positions |= {columns.cycle, columns.overload, columns.idle}
    unexplained = [position for position in unused if position not in context_positions]
    _refuse_potential_set_or_measured(columns, inputs, measured)
    _refuse_missing_inputs(columns, inputs, measured, unexplained)
    if _has_current(measured):  # which is what the context serves
        unused = unexplained

    without_errors = [column for column in measured if column.position not in errors]
    notes = [
        *_notes_on_unused(columns, unused),
        *_notes_on_loose_headings(columns, inputs),
        *_notes_on_likely_errors(columns, without_errors, unused),
    ]
    pairs = [MeasuredColumn(column, errors.get(column.position)) for column in measured]
    return ColumnRoles(inputs, pairs, context, {}, notes)


def _choose_spectrum(columns: TableColumns, candidates: list[Column], measured: list[Column]) -> dict[str, Column]:
    """The frequency and two parts of the impedance; or nothing, if the table is no spectrum."""
    # Some instruments write these columns for every technique, and fill them with zeros.
    parts = _by_key([column for column in candidates if column.key != FREQUENCY or not _is_idle(columns, column)])
    pair = next((pair for pair in _IMPEDANCE_PAIRS if parts.keys() >= set(pair)), None)
    capacitances = [column for column in measured if column.key in columns.vocabulary.keys.electrode.capacitances]
    if FREQUENCY not in parts:
        if pair and not _is_idle(columns, parts[pair[0]][0]):
            advice = f"say which column holds them, as in {option('HEADING', FREQUENCY, 'Hz')}"
            raise columns.error(f"these are impedances, but no frequencies are found; {advice}")
        return {}

    frequency = _most_certain(columns, parts[FREQUENCY])[0]
    is_swept = columns.varies(frequency.position)
    if not is_swept and any(column.is_chosen for column in capacitances):
        return {}
    if pair:
        return {FREQUENCY: frequency} | {key: _most_certain(columns, parts[key])[0] for key in pair}
    # Beside a current alone, a frequency is that of a quartz balance or the like.
    if is_swept and (capacitances or not measured or len(parts) > 1):
        problem = f"{frequency.title} changes, so this is a spectrum, which is fitted by its impedances"
        raise columns.error(f"{problem}; {_NAME_THE_PARTS}")
    return {}


def _is_idle(columns: TableColumns, column: Column) -> bool:
    return columns.is_all_zero(column.position)


def _roles_in_spectrum(
    columns: TableColumns, spectrum: dict[str, Column], candidates: list[Column], ignored: list[Column]
) -> ColumnRoles:
    """All else that an instrument writes beside a spectrum follows from it, and is passed over in silence."""
    is_from_instrument = columns.instrument is not UNKNOWN
    if is_from_instrument:
        candidates = [column for column in candidates if not column.is_doubtful]
    inputs = _choose_inputs(columns, candidates)
    _refuse_doubtful(columns, inputs)
    notes = _notes_on_loose_headings(columns, inputs)
    if not is_from_instrument:
        used = {column.position for column in (*inputs, *spectrum.values(), *ignored)}
        notes += _notes_on_unused(columns, _unused(columns, used))
    return ColumnRoles(inputs, [], {}, spectrum, notes)


def _unused(columns: TableColumns, used: set[int]) -> list[int]:
    return [
        position
        for position in columns.positions
        if position not in used and (columns.heading(position) or columns.has_values(position))
    ]


def _has_peaks(measured: list[Column]) -> bool:
    return any(column.key in PEAKS for column in measured)


def _scan_rate_as_input(columns: TableColumns, context: list[Column], inputs: list[Column]) -> list[Column]:
    """Peaks depend on the scan rate, which is no more than a check on anything else."""
    key = columns.vocabulary.keys.input_for(SCAN_RATE)
    rates = [column for column in context if column.key == SCAN_RATE]
    if key is None or not rates or any(column.key == key for column in inputs):
        return []
    [rate] = _most_certain(columns, rates)
    return [replace(rate, role="input", key=key, certainty=Certainty.PLAIN)]


def _has_current(measured: list[Column]) -> bool:
    return any(column.key == CURRENT for column in measured)


def _by_key(candidates: list[Column]) -> dict[str, list[Column]]:
    groups: dict[str, list[Column]] = {}
    for column in candidates:
        groups.setdefault(column.key, []).append(column)
    return groups


def _most_certain(columns: TableColumns, rivals: list[Column]) -> list[Column]:
    """The most certain of the columns for one thing. Only measured columns that --column chose may tie."""
    certainty = max(column.certainty for column in rivals)
    best = [column for column in rivals if column.certainty == certainty]
    first = best[0]
    if len(best) == 1 or (first.is_chosen and first.role == "measured"):
        return best
    titles = listed([column.title for column in best], "and")
    if first.is_chosen:
        what = f"the error of {first.key}" if first.role == "error" else first.key
        raise columns.error(f"--column gives both {titles} as {what}; keep one")
    options = listed([_option_for(columns, column) for column in best])
    if first.is_doubtful:
        options += f", or {option(first.selector, 'ignore')} and so on"
    raise columns.error(f"{titles} could be the same thing; add {options}")


def _choose_measured(columns: TableColumns, candidates: list[Column], has_scan_rate: bool) -> list[Column]:
    electrode = columns.vocabulary.keys.electrode
    # A column that is known by its unit alone is asked about only if nothing else was measured.
    if not all(column.is_doubtful for column in candidates):
        headings = columns.table.headings
        candidates = [
            column for column in candidates if not column.is_doubtful or headings[column.position].name is not None
        ]

    # Beside the peaks, a half-wave potential is only their mean.
    if any(column.key in PEAK_POTENTIALS for column in candidates):
        candidates = [column for column in candidates if column.key != HALF_WAVE_POTENTIAL or column.is_chosen]

    groups = _by_key(candidates)
    capacitances = [column for column in candidates if column.key in electrode.capacitances]
    if CURRENT in groups and capacitances:
        # The current would give the capacitance a second time, so they compete as one thing.
        currents = groups[CURRENT]
        if not has_scan_rate and not all(column.is_doubtful for column in capacitances):
            currents = [column for column in currents if column.is_chosen]
        for key in (CURRENT, *electrode.capacitances):
            groups.pop(key, None)
        groups[CURRENT] = [*currents, *capacitances]
    elif any(column.is_chosen and column.key != electrode.capacitance for column in capacitances):
        # A capacitance that is chosen as the total or the frozen one replaces a guessed one too.
        rivals = groups.get(electrode.capacitance, [])
        groups[electrode.capacitance] = [column for column in rivals if column.certainty > Certainty.PLAIN]

    chosen = []
    for rivals in groups.values():
        if rivals:
            chosen += _most_certain(columns, rivals)
    return sorted(chosen, key=lambda column: column.position)


def _choose_inputs(columns: TableColumns, candidates: list[Column]) -> list[Column]:
    inputs = []
    for key, rivals in _by_key(candidates).items():
        position = rivals[0].position
        holds_words = not columns.vocabulary.holds_number(key) and not columns.has_numbers(position)
        # The same word on every row is a remark, and no input.
        if not holds_words or columns.varies(position):
            inputs += _most_certain(columns, rivals)
    return inputs


def _choose_context(candidates: list[Column]) -> dict[str, Column]:
    """For each key, the leftmost of the most certain columns."""
    groups = _by_key([column for column in candidates if not column.is_doubtful])
    return {key: max(rivals, key=lambda column: column.certainty) for key, rivals in groups.items()}


def _choose_errors(columns: TableColumns, candidates: list[Column], measured: list[Column]) -> dict[int, Column]:
    """The columns of errors, by the position of the column that each belongs to."""
    rivals: dict[int, list[Column]] = {}
    for column in candidates:
        owners = _possible_owners(columns, column, measured)
        if len(owners) > 1:
            options = listed([option(column.selector, f"error of {owner.key}") for owner in owners])
            raise columns.error(f"cannot tell what {column.title} is the error of; add {options}")
        if owners:
            [owner] = owners
            rivals.setdefault(owner.position, []).append(replace(column, key=owner.key))
        elif column.is_chosen:
            raise columns.error(f"the unit or name of {column.title} fits no measured column; mend it, or ignore it")
    return {position: _most_certain(columns, group)[0] for position, group in rivals.items()}


def _possible_owners(columns: TableColumns, error: Column, measured: list[Column]) -> list[Column]:
    """An error belongs to the column that it names, or whose unit it has, or that stands just before it."""
    if _is_flag(columns, error, measured):
        return []
    vocabulary = columns.vocabulary
    owners = measured
    if error.key:
        owners = [column for column in measured if column.label == error.key]
        named = vocabulary.guess(ColumnHeading(label=error.key))
        if not owners and named and named.role == "measured":
            owners = [column for column in measured if column.key == named.key]
    if is_unit(error.unit):
        owners = [column for column in owners if vocabulary.fits("measured", column.key, error.unit)]
    just_before = [column for column in owners if column.position == error.position - 1]
    return just_before or owners


def _is_flag(columns: TableColumns, error: Column, measured: list[Column]) -> bool:
    """Whether a column headed "error" is an instrument's flag: zeros and ones, to the left of all that was measured."""
    if error.is_chosen or error.unit or error.position >= measured[0].position:
        return False
    cells = set(columns.table.column(error.position))
    return "0" in cells and cells <= {"0", "1", ""}


def _option_for(columns: TableColumns, column: Column) -> str:
    """The --column that would confirm what this column is taken for."""
    vocabulary = columns.vocabulary
    if column.role == "error":
        return option(column.selector, "error")
    if column.role == "input" and not vocabulary.holds_number(column.key):
        return option(column.selector, "KEY") + ", with a key that holds a number,"
    if column.unit and vocabulary.fits(column.role, column.key, column.unit):
        return option(column.selector, column.key)
    kind = vocabulary.kinds(column.role, column.key)[0]
    return option(column.selector, column.key, example_unit(kind))


def _refuse_doubtful(columns: TableColumns, chosen: list[Column]) -> None:
    """Names all doubtful columns at once, so that one more attempt is enough."""
    doubtful = sorted((column for column in chosen if column.is_doubtful), key=lambda column: column.position)
    if not doubtful:
        return
    titles = listed([column.title for column in doubtful], "and")
    options = " ".join(_option_for(columns, column) for column in doubtful)
    ignoring = option(doubtful[0].selector, "ignore")
    if len(doubtful) == 1:
        raise columns.error(f"cannot tell what {titles} holds; add {options} or {ignoring}")
    raise columns.error(f"cannot tell what {titles} hold; add {options}, or {ignoring} and so on")


def _nothing_measured(columns: TableColumns, candidates: list[Column]) -> CaseError:
    keys = columns.vocabulary.keys
    problem = "no column is known to hold a measurement; say which does"
    taken = {column.position for column in candidates}
    free = [position for position in columns.positions if position not in taken and columns.has_numbers(position)]
    last = (free or columns.positions)[-1]
    if columns.heading(last):  # a heading that we cannot read may say anything
        selectors = [columns.selector(position) for position in free[-_OPTIONS_SHOWN:]] or ["HEADING"]
        options = " ".join(option(selector, "KEY") for selector in selectors)
        return columns.error(f"{problem}, as in {options}, where KEY is such as {keys.examples(only_inputs=False)}")

    if len(free) > 2 and _may_be_frequencies(columns.table.column(free[0])):
        parts = zip(free, (FREQUENCY, REAL, IMAGINARY), ("Hz", "ohm", "ohm"), strict=False)
        options = " ".join(option(columns.selector(position), key, unit) for position, key, unit in parts)
        return columns.error(f"{problem}. If this is a spectrum, add {options}")

    # With no headings, the likeliest table is of capacitance against potential.
    likely = [columns.column(last, Meaning("measured", keys.electrode.capacitance))]
    if len(free) > 1 and not any(column.role == "input" for column in candidates):
        likely.insert(0, columns.column(free[0], Meaning("input", keys.electrode.potential)))
    options = " ".join(_option_for(columns, column) for column in likely)
    return columns.error(f"{problem}, as in {options}")


def _may_be_frequencies(cells: list[str]) -> bool:
    """Whether they are positive, span decades, and reach higher than any potential in volts."""
    numbers = [float(cell.replace(",", ".")) for cell in cells if ORDINARY_NUMBER.fullmatch(cell)]
    return bool(numbers) and min(numbers) > 0 and max(numbers) > max(10, 100 * min(numbers))


def _refuse_potential_set_or_measured(columns: TableColumns, inputs: list[Column], measured: list[Column]) -> None:
    """Beside other results, and with no input that fixes the electrode, its potential may well be the input."""
    keys = columns.vocabulary.keys
    if len(measured) == 1 or columns.instrument.writes_keys:
        return
    if any(column.key in (keys.electrode.potential, *keys.electrode.other_inputs) for column in inputs):
        return
    for column in measured:
        if column.key == keys.electrode.measured_potential and not column.is_chosen:
            options = listed([option(column.selector, key) for key in (keys.electrode.potential, column.key)])
            raise columns.error(f"{column.title} may have been set or measured; add {options}")


def _refuse_missing_inputs(
    columns: TableColumns, inputs: list[Column], measured: list[Column], unexplained: list[int]
) -> None:
    keys = columns.vocabulary.keys
    selectors = [
        columns.selector(position)
        for position in unexplained
        if columns.varies(position) and columns.has_numbers(position)
    ]
    likely = selectors[0] if len(selectors) == 1 else "HEADING"
    has_potential = any(column.key == keys.electrode.potential for column in inputs)
    if _has_current(measured) and not has_potential:
        advice = option(likely, keys.electrode.potential)
        raise columns.error(f"a current needs the potential of each row; say which column holds it, as in {advice}")
    if not inputs and selectors:
        ignoring = " ".join(option(selector, "ignore") for selector in selectors[:_OPTIONS_SHOWN])
        advice = f"as in {option(likely, 'KEY')}, where KEY is such as {keys.examples(only_inputs=True)}"
        raise columns.error(f"no column is known to hold an input; say which does, {advice}; or add {ignoring}")


def _notes_on_unused(columns: TableColumns, unused: list[int]) -> list[str]:
    names = []
    for position in unused:
        heading = columns.heading(position)
        names.append(shown(heading) if heading else columns.number(position))
    return [f"columns not used: {', '.join(names)}"] if names else []


def _notes_on_loose_headings(columns: TableColumns, inputs: list[Column]) -> list[str]:
    """Says how headings such as "buffer pH" were read. An applied potential needs no note."""
    potential = columns.vocabulary.keys.electrode.potential
    return [
        f"{column.title} is taken as {column.key}"
        for column in inputs
        if column.certainty == Certainty.SET_POINT and column.key != potential
    ]


def _notes_on_likely_errors(columns: TableColumns, without_errors: list[Column], unused: list[int]) -> list[str]:
    """An unknown column just after a measured one, and in the same unit, may be its standard deviation."""
    notes = []
    for owner in without_errors:
        position = owner.position + 1
        if position not in unused or not owner.unit:
            continue
        heading = columns.table.headings[position]
        if heading.unit == owner.unit and heading.name is None:
            column = columns.column(position, Meaning("error", ""))
            advice = _option_for(columns, column)
            notes.append(f"if {column.title} is the standard deviation of {owner.title}, add {advice}")
    return notes
