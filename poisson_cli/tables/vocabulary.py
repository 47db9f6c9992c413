"""What a heading of a measured table, or the KEY of a --column, may mean.

The usual words of the laboratory come from `lab_headings`. All other keys are the caller's, which passes a `Keys`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple, Protocol

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import folded, plain, shown, with_equals_sign
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.tables import lab_headings
from poisson_cli.tables.headings import ColumnHeading, parse_heading
from poisson_cli.tables.instruments import Instrument
from poisson_cli.text.units import NUMBER, QuantityKind, is_unit

COLUMN_PLACE = "--column"
# These columns have the laboratory's word as their key, and so do the parts of a spectrum and of a wave.
CURRENT = "current"
TIME = "time"
SCAN_RATE = "scan rate"

# A column of context, such as the time, only serves to order or check the others.
Role = Literal["input", "measured", "spectrum", "error", "context", "ignore"]


class Certainty(IntEnum):
    """Of several columns that may hold one thing, the most certain is taken."""

    DOUBTFUL = 0  # the user is asked
    SET_POINT = 1  # what an instrument aimed at, or a heading with more words than the plain one
    PLAIN = 2  # a usual word or symbol
    WRITTEN_OUT = 3  # one of the caller's keys
    CHOSEN = 4  # with --column


class Meaning(NamedTuple):
    role: Role
    key: str  # for an error, the label of the column that it belongs to, if it says
    certainty: Certainty = Certainty.PLAIN

    @property
    def is_doubtful(self) -> bool:
        return self.certainty == Certainty.DOUBTFUL

    def with_certainty(self, certainty: Certainty) -> "Meaning":
        return self._replace(certainty=certainty)


class Choice(NamedTuple):
    """What one --column says."""

    meaning: Meaning
    unit: str
    label: str = ""  # of the KEY, which may have a minus sign


@dataclass(frozen=True)
class ElectrodeKeys:
    """The caller's names for the quantities that have rules of their own."""

    potential: str  # the input that a voltammogram scans
    measured_potential: str  # the same quantity, as a result
    capacitance: str
    total_capacitance: str  # with the faradaic charge; this is what a current gives
    frozen_capacitance: str  # with no reaction at all
    other_inputs: tuple[str, ...] = ()  # that set the electrode's state, as its potential does

    @property
    def capacitances(self) -> tuple[str, ...]:
        return self.capacitance, self.total_capacitance, self.frozen_capacitance


class Keys(Protocol):
    """The inputs and results that the caller can match columns to."""

    units: UnitSystem  # in which the numbers are wanted
    megavolts_possible: bool  # if not, MV is mV set in capitals
    temperature: float  # K, of rows that give none
    electrode: ElectrodeKeys
    own_tables: Instrument  # describes the tables that the caller itself writes

    def meaning_of(self, label: str) -> Meaning | None:
        """If the label spells out a key. An input that holds no number is doubtful."""

    def input_for(self, quantity: str) -> str | None:
        """The input that a usual word such as "pH" stands for, if there is one."""

    def result_for(self, quantity: str) -> str:
        """The result that a feature of a wave, such as "peak width", stands for. It may raise a `CaseError`."""

    def kind_of(self, role: Role, key: str) -> QuantityKind:
        """The kind of quantity that an input or a result holds."""

    def is_diagnostic(self, heading: str) -> bool:
        """Whether this is a result that describes a computation, and cannot have been measured."""

    def misspelling(self, label: str) -> str:
        """Why a label that looks like a key is none, or "" if there is nothing to say."""

    def examples(self, only_inputs: bool) -> str:
        """Some usual keys, for a message."""


def parse_column(text: str) -> tuple[str, str]:
    """Splits the HEADING=KEY of a --column. The heading may hold an = of its own."""
    heading, _, key = map(str.strip, with_equals_sign(text).rpartition("="))
    if not (heading and key):
        message = f"found {shown(text)}; write HEADING=KEY, as in 'Cs=capacitance' or '1=potential (mV)'"
        raise CaseError(Finding(message, place=COLUMN_PLACE))
    return heading, key


class MeasurementVocabulary:
    """The usual headings, the caller's keys, and the headings that --column names. It is a `headings.Vocabulary`."""

    example = "potential (V)"
    row_content = "an input and what was measured"

    def __init__(self, keys: Keys, columns: Mapping[str, str]) -> None:
        self.keys = keys
        self._chosen_labels: set[str] = set()  # empty while the choices themselves are parsed
        self.choices = {heading: self._choice(heading, key) for heading, key in columns.items()}
        named = [heading for heading in columns if not heading.isdecimal()]
        self._chosen_labels = {folded(parse_heading(heading, self).label) for heading in named}

    def tidy(self, text: str) -> str:
        return lab_headings.tidy_heading(text)

    def name_of(self, label: str, unit: str) -> str | None:
        if not label:
            return None
        if self._is_known(label) or folded(label) in self._chosen_labels:
            return label
        owner = lab_headings.error_owner(label)
        is_known_error = owner is not None and (owner == "" or self._is_known(owner))
        return label if is_known_error else None

    def _is_known(self, label: str) -> bool:
        is_usual = lab_headings.is_quantity(label) or lab_headings.names_ph(label)
        return is_usual or self.keys.meaning_of(label) is not None

    def is_never_unit(self, heading: ColumnHeading) -> bool:
        if heading.unit:  # as a unit, E/V would be charges per volt
            return is_unit(heading.unit) and lab_headings.quantity_by_label(heading.label, heading.unit) is not None
        if heading.name is None:
            return False
        return heading.label in ("E", "J") or not is_unit(heading.label)  # not a charge and a joule

    def are_headings(self, headings: list[ColumnHeading]) -> bool:
        known = [heading for heading in headings if heading.name or is_unit(heading.unit)]
        return len(known) >= 2

    def holds_number(self, key: str) -> bool:
        meaning = self.keys.meaning_of(key)
        return meaning is not None and not meaning.is_doubtful

    def kinds(self, role: Role, key: str) -> tuple[QuantityKind, ...]:
        """What a column may be given as. The first needs no area."""
        if role != "input":
            quantity = "capacitance" if key in self.keys.electrode.capacitances else key
            if quantity in lab_headings.KINDS:
                return lab_headings.KINDS[quantity]
        return (self.keys.kind_of(role, key),)

    def fits(self, role: Role, key: str, unit: str) -> bool:
        """Whether such a column may have this unit."""
        if role not in ("input", "measured"):
            return True
        kinds = self.kinds(role, key)
        if kinds == (NUMBER,):
            return unit in ("", "%")
        return not unit or any(lab_headings.can_measure(unit, kind) or unit == plain(kind.si) for kind in kinds)

    def guess(self, heading: ColumnHeading) -> Meaning | None:
        """What a column holds, to judge by its heading alone."""
        if self.keys.is_diagnostic(heading.text):
            return None
        label = heading.label
        unit = lab_headings.heading_unit(heading)
        quantity = lab_headings.quantity_by_label(label, unit)
        meaning = self.keys.meaning_of(label)
        if lab_headings.is_complex_part(heading.text) and quantity not in lab_headings.SPECTRUM_PARTS:
            return None
        if meaning is None and not (unit or quantity) and lab_headings.names_ph(label):
            return self._meaning_of_quantity("pH", Certainty.SET_POINT)  # a plain pH beside it is preferred

        # A usual word counts before a key, except where the result is spelt exactly as its key.
        if label != self.keys.electrode.measured_potential:
            certainty = Certainty.SET_POINT if "applied" in label.lower() else Certainty.PLAIN
            meaning = self._meaning_of_quantity(quantity, certainty) or meaning
        if meaning is None:
            owner = lab_headings.error_owner(label)
            if owner is not None:
                return Meaning("error", owner)
            return self._meaning_of_quantity(lab_headings.quantity_by_unit(unit), Certainty.DOUBTFUL)

        is_time_or_temperature = label == "T" and not unit
        if meaning.is_doubtful or is_time_or_temperature or not self.fits(meaning.role, meaning.key, unit):
            return meaning.with_certainty(Certainty.DOUBTFUL)
        return meaning

    def _meaning_of_quantity(self, quantity: str | None, certainty: Certainty) -> Meaning | None:
        if quantity is None:
            return None
        if quantity == "capacitance":
            return Meaning("measured", self.keys.electrode.capacitance, certainty)
        if quantity in (CURRENT, lab_headings.HALF_WAVE_POTENTIAL, *lab_headings.PEAKS):
            return Meaning("measured", quantity, certainty)
        if quantity in lab_headings.SPECTRUM_PARTS:
            return Meaning("spectrum", quantity, certainty)
        if quantity in (TIME, SCAN_RATE, "peak separation"):
            return Meaning("context", quantity, certainty)
        key = self.keys.input_for(quantity)
        return Meaning("input", key, certainty) if key else None

    def _choice(self, heading: str, key: str) -> Choice:
        """Reads the KEY of a --column, which is written as a heading would be."""
        if folded(key) == "ignore":
            return Choice(Meaning("ignore", "", Certainty.CHOSEN), "")
        typed = parse_heading(key, self)
        meaning = self.guess(typed) if typed.name else None
        if meaning and not meaning.is_doubtful:
            return Choice(meaning.with_certainty(Certainty.CHOSEN), lab_headings.heading_unit(typed), typed.label)

        without_unit = self.guess(typed._replace(unit="")) if meaning else None
        if without_unit and not without_unit.is_doubtful:
            problem = f"{shown(typed.unit)} is not a unit of {without_unit.key}"
        else:
            problem = self.keys.misspelling(typed.label) or f"{shown(key)} is not a key that holds a number"
        electrode = self.keys.electrode
        wanted = (
            f"a case key such as {electrode.potential}, a summary key such as {electrode.capacitance}, "
            "current, error or ignore"
        )
        raise CaseError(Finding(f"{problem}. After {heading}= give {wanted}", place=COLUMN_PLACE))
