"""What is peculiar to the files of each instrument. To support another instrument, describe it here.

An instrument's spellings and marks are understood in every file, since people copy columns into sheets of their own.
Its quirks apply only to a file that has its banner, or to a table that has one of its signatures.

Patterns are regular expressions. In those of a header, {value} stands for a number and {unit} for its unit.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Sign = Literal["anodic", "cathodic"]  # the current that a file counts as positive

_CHARACTERS_SEARCHED = 5000  # for a banner


class Flag(NamedTuple):
    """A column that marks some rows."""

    heading: str  # a pattern, in any capitals
    raised: str  # a pattern that the cell of a marked row begins with


_USUAL_OVERLOAD = Flag(r"overloads?|overloaded|ovl", r"(?!(?:[0.,]+(?:e[+-]?\d+)?|no|none|false|ok|nan|[-.]*)$)")


@dataclass(frozen=True, eq=False)
class Instrument:
    """A program that writes tables."""

    name: str
    banner: str = ""  # a pattern of a line near the top of its files
    signatures: tuple[tuple[str, ...], ...] = ()  # sets of headings, whole or without units, that identify a table

    # Its spellings, each with the quantity that it means: see `lab_headings.KINDS`.
    words: Mapping[str, str] = field(default_factory=dict)  # in lower case; they match in any case
    symbols: Mapping[str, str] = field(default_factory=dict)  # these match exactly, and the unit must fit

    # Its marks.
    heading_marks: tuple[str, ...] = ()  # patterns of what it adds to a label, and which are dropped
    scan_marks: tuple[str, ...] = ()  # words that stand with a number on a line between two scans
    unit_row_starts: tuple[str, ...] = ()  # beginnings of its row of units that look like those of a comment

    # Its own format, which is not read, and the export to use instead.
    native_suffixes: tuple[str, ...] = ()
    export: str = ""

    # Its layout.
    clutter: tuple[str, ...] = ()  # patterns of text that would be taken for a part of a table, and is dropped
    table_title: str = ""  # a pattern of the line that opens a table; its group is the title
    block_width: int = 0  # its tables stand side by side, each this wide, under their units alone

    # Its columns.
    dummy_labels: tuple[str, ...] = ()  # written even when nothing was measured
    zero_if_unknown: tuple[str, ...] = ()  # labels of columns that hold only zeros when nothing was measured
    derived_headings: tuple[str, ...] = ()  # they follow from another column
    negated_labels: tuple[str, ...] = ()  # they hold the negative of what they say
    implied_units: Mapping[str, str] = field(default_factory=dict)  # by key, where a heading gives none
    writes_keys: bool = False  # its headings are the caller's own keys, and its bare numbers in the caller's units
    overload: Flag = _USUAL_OVERLOAD
    idle: Flag | None = None  # rows in which the potential was not controlled

    # Its header. `settings` has the usual ways to state a scan rate and an area, which need no entry here.
    scan_rate: str = ""
    area: str = ""
    potential: str = ""  # the steady one of a spectrum, in volts
    default_area: float = 0.0  # m²; what it states if nobody typed one
    other_techniques: str = ""  # a pattern whose group names a technique in which the potential is no ramp
    late_sampling: Mapping[str, str] = field(default_factory=dict)  # by pattern, when in a step it takes the current
    sign: Sign | None = None  # if the format fixes it
    sign_changed: str = ""  # a pattern of a setting that puts that in doubt


GAMRY = Instrument(
    "Gamry",
    banner=r"^EXPLAIN\W*$",
    signatures=(("Vf",), ("Zreal", "Zsig")),
    words={"vf": "potential", "vdc": "potential"},
    symbols={"Im": "current"},
    unit_row_starts=("\t#\t",),  # the unit of its counter is #
    clutter=(r"^FRACURVE\t.*(?:\n\t.*)*",),  # the last sine wave of a spectrum that was aborted
    table_title=r"^(\w*CURVE[\w ]*)\tTABLE",
    dummy_labels=("Temp",),  # with or without a thermometer
    overload=Flag("Over", r"\.{0,9}[a-z]"),  # from the eleventh place on, the letters concern other inputs
    scan_rate=r"^SCANRATE\tQUANT\t{value}\t.*\({unit}\)",
    area=r"^AREA\tQUANT\t{value}\t.*\({unit}\)",
    default_area=1e-4,
    other_techniques=r"^TAG\t(CHRONO\w+|SQUARE_?WAVE|\w*PULSE\w*|[DNR]PV|SWV|GALVANO\w+|POTENTIOSTATIC|CORPOT)",
    late_sampling={
        r"^SAMPLINGMODE\tSELECTOR\t0": "at the end of each step (sampling mode Fast)",
        r"^SAMPLINGMODE\tSELECTOR\t1": "late in each step (sampling mode Noise Reject)",
    },
    sign="anodic",
    sign_changed=r"^CONVENTION\tIQUANT\t0",
)
BIOLOGIC = Instrument(
    "BioLogic",
    banner=r"^(?:EC|BT)-Lab ASCII FILE",
    signatures=(("Ewe",),),
    words={"ewe": "potential"},
    symbols={"Cs": "capacitance", "Cp": "capacitance"},
    heading_marks=("[<>]",),  # <I> is an average
    native_suffixes=(".mps",),  # settings alone; `sources` reads .mpr
    export="give the .mpr file, or export it from EC-Lab as text (.mpt)",
    derived_headings=("I Range",),
    overload=Flag("error", "1"),
    idle=Flag("mode", "[13]"),  # 1 is a controlled current, and 3 open circuit
    scan_rate=r"^dE/dt\s+{value}\s*\ndE/dt unit\s+{unit}",
    default_area=1e-7,
    other_techniques=(
        r"^(?:technique : )?"  # which precedes the short names of a binary file
        r"(CA$|CP$|GCPL$|OCV$|BCD$|Chrono(?:amp|pot)[a-z]+|Galvanostatic Cycling|Constant (?:Current|Voltage)"
        r"|Open Circuit Voltage|Battery Capacity Determination|(?:Square Wave|[a-z]+ Pulse) Voltammetry)"
    ),
    late_sampling={r"^step percent\W+(\d\d?)\b": r"over the last \1% of each step"},
    sign="anodic",
)
NOVA = Instrument(
    "Metrohm NOVA",
    signatures=(("WE(1).Current (A)",), ("-Z'' (Ω)", "-Phase (°)")),
    heading_marks=(r"^WE\(1\)\.",),  # the first working electrode
    native_suffixes=(".nox",),
    export="export the data from NOVA as ASCII",
    sign="anodic",
)
CH_INSTRUMENTS = Instrument(  # its sign is a setting that the file does not record
    "CH Instruments",
    banner=r"^Instrument Model:\s+CHI",
    signatures=(("Potential/V", "Current/A"),),
    scan_marks=("segment",),
    native_suffixes=(".bin",),
    export="if it is from CH Instruments, convert it to text there",
    potential=r"^Init E \(V\) = {value}",
    other_techniques=r"^((?:Square Wave|\w+ Pulse|A\.C\.) Voltammetry|Chrono\w+)",
)
PALMSENS = Instrument(
    "PalmSens",
    # What is pasted into a spreadsheet has no dates, but only the titles above the units.
    banner=r"^\W?Date and time measurement:|\b[iE] vs [Et]\b.*\n[Vs][,;\t]",
    signatures=(("neg. Phase", "Idc"),),
    native_suffixes=(".pssession", ".psmethod"),
    export="export the data from PSTrace as CSV",
    clutter=(r"^\W?Date and time measurement:.*",),
    block_width=2,
    negated_labels=("Z''",),  # later versions write the minus sign
    other_techniques=r"\b(SWV|DPV|NPV|ACV|CA|CP|OCP) [iE] vs [Et]",
    sign="anodic",
)
ZPLOT = Instrument(  # Autolab's FRA writes this format too
    "ZPlot",
    banner=r"^\W*(?:ZPLOT2 ASCII|Z\w+ Data File)",
    signatures=(("Z'(a)", "Z''(b)"),),
    words={"bias": "potential"},
    heading_marks=(r"(?<=')\([ab]\)",),
    clutter=(r"^End Comments",),
    dummy_labels=("Err",),  # a code
    zero_if_unknown=("Bias",),
    implied_units={"real part": "ohm", "imaginary part": "ohm", "potential": "V"},
)
VERSASTUDIO = Instrument(
    "VersaStudio",
    banner=r"^Name=VersaStudio",
    signatures=(("Zre (ohms)", "Zim (ohms)"),),  # as it exports for a Parstat
    clutter=(
        r"^Definition=(?=Segment)|(?<=Segment) #|(?<=Point) #|, 0$",  # all on the line of headings
        r"(?s)^</Segment\d+>.*?(?=^<Segment|\Z)",  # the settings of its graphs
    ),
    implied_units={"real part": "ohm", "imaginary part": "ohm"},
    default_area=1e-4,
    other_techniques=r"^Name=((?:Square Wave|\w+ Pulse) Voltammetry)",
)
IVIUM = Instrument("Ivium", native_suffixes=(".idf", ".ids"), export="export the data from IviumSoft as text")
SPREADSHEET = Instrument(
    "a spreadsheet", native_suffixes=(".xlsx", ".xlsm", ".xls", ".ods", ".opju", ".opj"), export="save the sheet as CSV"
)
INSTRUMENTS = (GAMRY, BIOLOGIC, NOVA, CH_INSTRUMENTS, PALMSENS, ZPLOT, VERSASTUDIO, IVIUM, SPREADSHEET)
UNKNOWN = Instrument("unknown")


def by_banner(text: str) -> Instrument:
    top = text[:_CHARACTERS_SEARCHED]
    for instrument in INSTRUMENTS:
        if instrument.banner and re.search(instrument.banner, top, re.MULTILINE):
            return instrument
    return UNKNOWN


def by_signature(headings: Iterable[str], instruments: Sequence[Instrument]) -> Instrument:
    """The first instrument that has a whole signature among the headings."""
    present = set(headings)
    for instrument in instruments:
        if any(present.issuperset(signature) for signature in instrument.signatures):
            return instrument
    return UNKNOWN
