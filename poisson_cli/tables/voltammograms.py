"""Reading a table of currents as voltammograms, with what the file says of its rate, sign, cycles and overloads."""

import math

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.tables import scans
from poisson_cli.tables.column_values import Floats
from poisson_cli.tables.measurements import Integers, RateSource, Voltammogram
from poisson_cli.tables.records import Mask, Records, agree
from poisson_cli.tables.roles import MeasuredColumn
from poisson_cli.tables.scans import Directions, NoScanError, Scan
from poisson_cli.tables.vocabulary import SCAN_RATE, TIME
from poisson_cli.text import units

Rows = NDArray[np.intp]

_RATE_SPREAD = 1.2  # the most by which the fastest part of one scan may exceed the slowest
_ROUNDING = 1e-4
_SLOWEST_RATE = 1e-6  # V/s; anything slower is a drift
_MOST_TIMES_MISSING = 0.1  # as a share of the others
_MOST_AT_REST = 0.8  # of the rows of a scan
_RATE_SOURCES = {
    "times": "the table's times give",
    "column": "the table's column gives",
    "header": "the file's header gives",
    "given": "--scan-rate gives",
}


def read_voltammograms(records: Records, measured: MeasuredColumn) -> list[Voltammogram]:
    """One, or one for each scan rate and set of other inputs, if the table has such scans below each other."""
    try:
        reader = _ScanReader(records, measured)
        return [reader.voltammogram(rows, title) for title, rows in reader.scans()]
    except CaseError as mistake:
        if isinstance(mistake.args[0], Finding):  # which has its place already
            raise
        raise type(mistake)(records.table.finding(records.table.heading_line, str(mistake))) from None


class _ScanReader:
    """Its arrays have an entry for every row of the table."""

    def __init__(self, records: Records, measured: MeasuredColumn) -> None:
        self.records = records
        self.column = measured.values
        self.notes = list(records.notes)
        self.potentials = records.inputs[records.keys.electrode.potential]
        self.currents, self.errors, self.is_complete = records.read_measured(measured, self.notes)
        self.times = self._filled_times()
        self.rates = self._rates()

        columns = records.columns
        self.is_overloaded = np.array(columns.flagged(columns.overload, columns.instrument.overload))
        is_idle = np.array(columns.flagged(columns.idle, columns.instrument.idle))
        if (is_idle | ~self.is_complete).all():
            raise NoScanError("the potential was not controlled, so this is no voltammogram; give a potential scan")
        if is_idle.any():
            self.notes.append(records.about_rows(is_idle, "left out, in which the potential was not controlled"))
        # Rows with no current still show where the scan turns.
        self.is_scanned = ~np.isnan(self.potentials) & ~is_idle

    def _filled_times(self) -> Floats | None:
        """A few that are missing are taken from their neighbours, if the rows are in order."""
        times = self.records.reader.read_context(TIME, units.TIME)
        if times is None:
            return None
        is_missing = np.isnan(times) & ~np.isnan(self.potentials)
        if not is_missing.any():
            return times
        known = np.flatnonzero(~np.isnan(times))
        if is_missing.sum() >= _MOST_TIMES_MISSING * len(known) or np.any(np.diff(times[known]) < 0):
            self.notes.append(f"the times are not used: {self.records.about_rows(is_missing, 'without one')}")
            return None
        self.notes.append(self.records.about_rows(is_missing, "with no time, which is interpolated"))
        # Beyond the first and last known times, the rows go on at their mean pace.
        even = np.arange(len(times)) * np.ptp(times[known]) / np.ptp(known)
        return np.where(is_missing, even + np.interp(np.arange(len(times)), known, (times - even)[known]), times)

    def _rates(self) -> Floats | None:
        """From a column of scan rates, which may be headed by the caller's key."""
        by_key = self.records.inputs.get(self.records.keys.input_for(SCAN_RATE) or "")
        rates = self.records.reader.read_context(SCAN_RATE, units.SCAN_RATE) if by_key is None else by_key
        return None if rates is None else np.abs(rates)

    def scans(self) -> list[tuple[str, Rows]]:
        """The title and the rows of each."""
        parts = [part for rows in self._by_conditions(np.flatnonzero(self.is_scanned)) for part in self._by_rate(rows)]
        parts = [part for part in parts if self.is_complete[part].any()]
        if len(parts) == 1:
            return [(self.records.table.title, parts[0])]
        return [(f"from line {self.records.lines[part[0]]}", part) for part in parts]

    def _by_conditions(self, rows: Rows) -> list[Rows]:
        """Parted where another input or the stated rate changes, if every part is then a scan in its own right."""
        conditions = list(self.records.other_inputs(rows).values())
        if self.rates is not None:
            conditions.append(self.rates[rows])
        if not conditions:
            return [rows]
        is_changed = (np.abs(np.diff(conditions)) > 0).any(axis=0)
        parts = np.split(rows, 1 + np.flatnonzero(is_changed))
        narrowest = min(np.ptp(self.potentials[part]) for part in parts)
        return parts if narrowest > np.ptp(self.potentials[rows]) / 4 else [rows]

    def _by_rate(self, rows: Rows) -> list[Rows]:
        """Parted between cycles whose times give different rates."""
        times = self.times
        if times is None:
            return [rows]
        scan = self._follow(rows)
        if not _has_several_rates(scan):
            return [rows]
        rows = rows[scan.order]
        starts = np.flatnonzero(np.diff(self._cycles(rows, scan.directions), prepend=0))
        cuts = []
        previous = None
        for start, cycle in zip(starts, np.split(rows, starts[1:]), strict=True):
            rate = scans.usual_rate(self.potentials[cycle], times[cycle])
            if rate and previous and max(rate / previous, previous / rate) > _RATE_SPREAD:
                cuts.append(start)
            previous = rate or previous
        return np.split(rows, cuts)

    def _follow(self, rows: Rows) -> Scan:
        times = self.times
        scan = scans.follow_scan(self.potentials[rows], self.currents[rows], None if times is None else times[rows])
        if scan.resting_rows > _MOST_AT_REST * len(rows) or (scan.rate is not None and scan.rate < _SLOWEST_RATE):
            raise NoScanError("the potential is held in nearly all rows, so this is no voltammogram; give a scan")
        return scan

    def voltammogram(self, rows: Rows, title: str) -> Voltammogram:
        records = self.records
        notes = list(self.notes)
        warnings = list(records.warnings)
        times = self.times
        scan = self._follow(rows)
        rows = rows[scan.order]
        rate, rate_source = self._scan_rate(scan, rows, notes, warnings)
        cycles = self._cycles(rows, scan.directions)

        kept = self.is_complete[rows]
        kept_times = None if times is None else _unbroken(times[rows], self.potentials[rows], rate)[kept]
        rows = rows[kept]
        directions = scan.directions[kept]
        is_overloaded = self._overloads(rows, warnings)
        sound = rows[~is_overloaded]
        scans.refuse_sorted_rows(self.currents[sound], scan)
        sign = self._sign(sound, directions[~is_overloaded], notes, warnings)

        notes += _notes_on_waveform(scan, records.settings.late_sampling)
        inputs = records.other_inputs(rows)
        inputs.pop(records.keys.input_for(SCAN_RATE) or "", None)
        return Voltammogram(
            path=records.table.path,
            title=title,
            lines=records.lines[rows],
            potentials=self.potentials[rows],
            currents=sign * self.currents[rows] + 0.0,  # no negative zero
            errors=None if self.errors is None else self.errors[rows],
            is_density=not records.reader.is_for_whole_electrode(self.column),
            times=kept_times,
            scan_rate=rate,
            rate_source=rate_source,
            area=records.area,
            cycles=cycles[kept],
            directions=directions,
            overloaded=is_overloaded,
            inputs=inputs,
            reference=records.reference,
            notes=tuple(notes),
            warnings=tuple(warnings),
        )

    def _scan_rate(self, scan: Scan, rows: Rows, notes: list[str], warnings: list[str]) -> tuple[float, RateSource]:
        """The file's own word counts before the user's, and its times before its settings."""
        statements: dict[RateSource, float | None] = {
            "times": scan.rate,
            "column": self._rate_in_column(rows),
            "header": self.records.settings.scan_rate,
            "given": self.records.options.scan_rate,
        }
        rates = {source: rate for source, rate in statements.items() if rate}
        if not rates:
            problem = f"{self.column.title} is a current, and the file has neither times nor a scan rate"
            raise CaseError(f"{problem}; add the scan rate, as in --scan-rate 10mV/s")
        source, *others = rates
        rate = rates[source]
        if source == "times":  # they give it only as well as the potential was measured, so a setting is more exact
            rate = next((rates[other] for other in others if agree(rate, rates[other])), rate)
        if math.isclose(rate, rates.get("given", 0), rel_tol=_ROUNDING):  # a header may have 49.9999 for 50
            rate = rates["given"]

        used = f"{_RATE_SOURCES[source]} a scan rate of {_rate_text(rate)}"
        for other in others:
            if not agree(rate, rates[other]):
                warnings.append(f"{used}, which is used, though {_RATE_SOURCES[other]} {_rate_text(rates[other])}")
        if "given" not in rates:
            notes.append(used)
        if _has_several_rates(scan):
            spread = f"from {_rate_text(min(scan.leg_rates))} to {_rate_text(max(scan.leg_rates))}"
            warnings.append(f"the scan rate changes within the table, {spread}; save each rate by itself")
        return rate, source

    def _rate_in_column(self, rows: Rows) -> float | None:
        if self.rates is None:
            return None
        rates = self.rates[rows]
        rates = rates[rates > 0]
        if not len(rates):
            return None
        if rates.max() > _RATE_SPREAD * rates.min():
            raise CaseError("the column of scan rates changes within a scan; keep the rows of each rate together")
        return float(np.median(rates))

    def _cycles(self, rows: Rows, directions: Directions) -> Integers:
        """By the file's column of cycles, or its numbered tables, or else by the course of the potential."""
        table = self.records.table
        position = self.records.columns.cycle
        labels = [row.part if position is None else row.cell(position) for row in table.rows]
        in_order = np.array(labels)[rows]
        is_new = in_order[1:] != in_order[:-1]
        if is_new.any():
            return np.concatenate([[1], 1 + np.cumsum(is_new)])
        return scans.count_cycles(self.potentials[rows], directions)

    def _overloads(self, rows: Rows, warnings: list[str]) -> Mask:
        is_overloaded = self.is_overloaded[rows]
        position = self.records.columns.overload
        if position is None or not is_overloaded.any():
            return is_overloaded
        override = f"to use them all the same, add --column '{self.records.columns.selector(position)}=ignore'"
        if is_overloaded.all():
            raise CaseError(f"every row is marked as overloaded; measure again in a wider range, or {override}")
        marked = np.zeros(len(self.is_overloaded), dtype=bool)
        marked[rows] = is_overloaded
        warnings.append(f"{self.records.about_rows(marked, 'marked as overloaded, and not compared')}; {override}")
        return is_overloaded

    def _sign(self, rows: Rows, directions: Directions, notes: list[str], warnings: list[str]) -> int:
        """What makes the anodic current positive: by --sign, or the instrument, or else a guess."""
        known = self.records.options.sign or self.records.settings.sign
        sign = -1 if known == "cathodic" else 1
        is_against = scans.runs_against_the_scan(sign * self.currents[rows], self.potentials[rows], directions)
        is_one_way = np.ptp(directions) == 0  # a steady background then hides the sign
        if known:
            takes_energy = np.mean(sign * self.currents[rows] * directions) > 0  # as any electrode does, over a cycle
            if is_against and not is_one_way and not takes_energy:
                other = "anodic" if known == "cathodic" else "cathodic"
                problem = f"with the {known} current as positive, the current runs against the scan"
                warnings.append(f"{problem}; if the file counts the other as positive, give --sign {other}")
            return sign
        if not is_against:
            return 1
        reversal = "the current is mostly against the scan, as in the US sign convention, so its sign was reversed"
        if is_one_way:
            warnings.append(f"{reversal}; a one-way scan may mislead, so give --sign anodic or cathodic")
        else:
            notes.append(reversal)
        return -1


def _notes_on_waveform(scan: Scan, late_sampling: str) -> list[str]:
    """Where the potential was no smooth ramp."""
    notes = []
    if scan.resting_rows:
        notes.append(f"the potential is held in about {scan.resting_rows:,} rows, whose current gives no capacitance")
    if late_sampling:
        sampled = f"the scan was a staircase, with the current taken {late_sampling}"
        notes.append(f"{sampled}; that misses charge which passes early in a step, so a film's current may be too low")
    return notes


def _has_several_rates(scan: Scan) -> bool:
    return bool(scan.leg_rates) and max(scan.leg_rates) > _RATE_SPREAD * min(scan.leg_rates)


def _unbroken(times: Floats, potentials: Floats, rate: float) -> Floats:
    """Where the clock restarts, the scan is taken to have run on."""
    steps = np.diff(times)
    lost = np.where(steps < 0, np.abs(np.diff(potentials)) / rate - steps, 0)
    return np.maximum.accumulate(times + np.concatenate([[0], np.cumsum(lost)]))


def _rate_text(rate: float) -> str:
    return f"{rate:.4g} V/s" if rate >= 1 else f"{rate * 1e3:.4g} mV/s"
