"""What is peculiar to the files of each instrument. To support another instrument, describe it here.

An instrument's spellings and marks are understood in every file, since people copy columns into sheets of their own.
Its quirks apply only to a table that has its signature.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Instrument:
    """A program that writes tables."""

    name: str
    # Headings, whole or without their units, which together identify its tables.
    signature: tuple[str, ...] = ()

    # Its spellings, each with the quantity that it means: see `lab_headings.KINDS`.
    words: Mapping[str, str] = field(default_factory=dict)  # in lower case; they match in any case
    symbols: Mapping[str, str] = field(default_factory=dict)  # these match exactly, and the unit must fit

    # Its marks.
    heading_marks: tuple[str, ...] = ()  # patterns of what it adds to a label, and which are dropped
    scan_marks: tuple[str, ...] = ()  # words that stand with a number on a line between two scans
    unit_row_starts: tuple[str, ...] = ()  # beginnings of its row of units that look like those of a comment

    # Its quirks.
    dummy_labels: tuple[str, ...] = ()  # columns that it writes even when nothing was measured
    derived_headings: tuple[str, ...] = ()  # columns that it computes from another column
    implied_units: Mapping[str, str] = field(default_factory=dict)  # by key, where a heading gives none
    writes_keys: bool = False  # its headings are the caller's own keys, and its bare numbers in the caller's units


GAMRY = Instrument(
    "Gamry",
    signature=("Vf",),
    words={"vf": "potential"},
    symbols={"Im": "current"},
    unit_row_starts=("\t#\t",),  # the unit of its counter is #
    dummy_labels=("Temp",),  # with or without a thermometer
)
BIOLOGIC = Instrument(
    "BioLogic",
    signature=("Ewe",),
    words={"ewe": "potential"},
    symbols={"Cs": "capacitance", "Cp": "capacitance"},
    heading_marks=("[<>]",),  # <I> is an average
)
NOVA = Instrument(
    "Metrohm NOVA",
    signature=("WE(1).Current (A)",),
    heading_marks=(r"^WE\(1\)\.",),  # the first working electrode
)
CH_INSTRUMENTS = Instrument(
    "CH Instruments",
    signature=("Potential/V", "Current/A"),
    scan_marks=("segment",),
)
INSTRUMENTS = (GAMRY, BIOLOGIC, NOVA, CH_INSTRUMENTS)
UNKNOWN = Instrument("unknown")


def recognise(headings: Iterable[str], instruments: Sequence[Instrument]) -> Instrument:
    """The first instrument whose whole signature is among the headings."""
    present = set(headings)
    for instrument in instruments:
        if instrument.signature and present.issuperset(instrument.signature):
            return instrument
    return UNKNOWN
