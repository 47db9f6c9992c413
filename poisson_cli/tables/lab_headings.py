"""What people call the quantities of an electrochemical measurement. Each instrument adds spellings of its own."""

import re

from poisson_cli.problem.spelling import folded
from poisson_cli.tables.cell_values import meant_unit
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.instruments import INSTRUMENTS
from poisson_cli.text import units

# The parts of a spectrum. A minus sign before the label is a part's too: see `is_negated`.
FREQUENCY = "frequency"
REAL = "real part"
IMAGINARY = "imaginary part"
MODULUS = "modulus"
PHASE = "phase"
SPECTRUM_PARTS = (FREQUENCY, REAL, IMAGINARY, MODULUS, PHASE)
# What is read off a voltammogram.
HALF_WAVE_POTENTIAL = "half-wave potential"
PEAK_POTENTIALS = ("anodic peak potential", "cathodic peak potential")
PEAK_CURRENTS = ("anodic peak current", "cathodic peak current")
PEAKS = (*PEAK_POTENTIALS, *PEAK_CURRENTS, "peak width")

# What each quantity may be given as. A second kind is for the whole electrode, where the first is per area.
_KNOWN_BY_UNIT: dict[str, tuple[units.QuantityKind, ...]] = {
    "potential": (units.POTENTIAL,),
    "concentration": (units.CONCENTRATION,),
    "capacitance": (units.CAPACITANCE_PER_AREA, units.CAPACITANCE),
    "current": (units.CURRENT_DENSITY, units.CURRENT),
    "temperature": (units.TEMPERATURE,),
    "thickness": (units.LENGTH,),
    "time": (units.TIME,),
    "scan rate": (units.SCAN_RATE,),
}
KINDS = _KNOWN_BY_UNIT | {
    FREQUENCY: (units.FREQUENCY,),
    **dict.fromkeys((REAL, IMAGINARY, MODULUS), (units.AREAL_RESISTANCE, units.RESISTANCE)),
    PHASE: (units.NUMBER,),
    **dict.fromkeys((HALF_WAVE_POTENTIAL, *PEAK_POTENTIALS, "peak width", "peak separation"), (units.POTENTIAL,)),
    **dict.fromkeys(PEAK_CURRENTS, (units.CURRENT,)),
}
_PEAK = r"p(?:eak|k)?[,.]?"
_ANODIC = r"(?:a|an|anodic|ox|oxidation)"
_CATHODIC = r"(?:c|cat|cath|cathodic|red|reduction)"
# These are matched in lower case, and without spaces, hyphens or underscores.
_WORDS = {
    "potential": re.compile(r"(electrode|we|measured|applied)?(potential|voltage)(applied)?"),
    "concentration": re.compile(r"(salt|bulk|electrolyte)?(concentration|conc\.?)"),
    "capacitance": re.compile(r"(differential|doublelayer|specific)?(capacitance|capacity|cap\.?)|c(dl?|diff)"),
    "current": re.compile(r"(we)?current(density)?"),
    "temperature": re.compile(r"temperature|temp\.?"),
    "thickness": re.compile(r"(film|sam)?thickness"),
    "time": re.compile(r"(elapsed)?time"),
    "scan rate": re.compile(r"(scan|sweep)rate"),
    "pH": re.compile(r"(bulk)?ph"),
    FREQUENCY: re.compile(r"frequency|freq\.?"),
    REAL: re.compile(r"z['′’]|zr(e|eal)?|re(al)?z|real(part|impedance)?"),
    IMAGINARY: re.compile(r"z['′’]{2}|zi(m|mg|mag|maginary)?|im(ag|aginary)?z|imag(inary)?(part|impedance)?"),
    MODULUS: re.compile(r"\|z\||z(mod|abs|mag)|(mod|abs)z|(impedance)?(modulus|magnitude)|impedance"),
    PHASE: re.compile(r"phase(angle|shift|z|ofz)?|zph(z|i|ase)?|argz"),
    HALF_WAVE_POTENTIAL: re.compile(r"e(1/2|1⁄2|half|mid)|(halfwave|midpoint)potential"),
    "anodic peak potential": re.compile(rf"e{_PEAK}{_ANODIC}|e{_ANODIC},?peak|{_ANODIC}peak(potential)?"),
    "cathodic peak potential": re.compile(rf"e{_PEAK}{_CATHODIC}|e{_CATHODIC},?peak|{_CATHODIC}peak(potential)?"),
    "anodic peak current": re.compile(rf"i{_PEAK}{_ANODIC}|{_ANODIC}peakcurrent"),
    "cathodic peak current": re.compile(rf"i{_PEAK}{_CATHODIC}|{_CATHODIC}peakcurrent"),
    "peak width": re.compile(r"peakwidth|(δ?e)?fwhm|w1/2"),
    "peak separation": re.compile(r"(δ|∆|d|delta)ep(eak|p)?|peak(separation|splitting)"),
}
_INSTRUMENT_WORDS = {word: quantity for instrument in INSTRUMENTS for word, quantity in instrument.words.items()}
# A symbol means the first of its quantities that fits its unit.
_SYMBOLS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("E", "e", "U"), ("potential",)),
    "V": ("potential", "scan rate"),
    **dict.fromkeys(("v", "ν", "υ"), ("scan rate",)),
    "f": (FREQUENCY,),
    "Z": (MODULUS,),
    **dict.fromkeys(("θ", "φ", "theta", "phi"), (PHASE,)),
    **dict.fromkeys(("I", "i", "J", "j"), ("current",)),
    "C": ("capacitance", "concentration"),
    "c": ("concentration", "capacitance"),
    "T": ("temperature", "time"),
    "t": ("time", "temperature"),
    **{symbol: (quantity,) for instrument in INSTRUMENTS for symbol, quantity in instrument.symbols.items()},
}
_ERROR = (
    r"(?:(?:std|standard)[ ._]*)?err(?:ors?)?(?: bars?)?|uncertainty|±"
    r"|s\.?d\.?|sem?|std?[ ._]*dev|std|standard[ _]deviation"
)
_ERROR_FORMS = (
    re.compile(rf"(?:{_ERROR})(?P<owner>)", re.IGNORECASE),  # error
    re.compile(rf"(?:{_ERROR})[ _](?:(?:of|in)[ _])?(?P<owner>[\w. ]+)", re.IGNORECASE),  # error of C
    re.compile(rf"(?P<owner>[\w. ]+?)[ _](?:{_ERROR})", re.IGNORECASE),  # C_err
)
_ELECTRODE = r"Ag ?[/|] ?Ag(?:Cl|\+)|Hg ?/ ?Hg\w+|Fc\+? ?/ ?Fc\+?|[^\s/()\[\],_]+"
# "vs. SCE", or a well-known electrode alone; either may be followed by its solution, as in "(3 M KCl)".
_REFERENCE = re.compile(
    rf"[\s_,]*(?:(?<![^\W_])(?:vs\.?|versus)(?![^\W_])[\s_]*(?:{_ELECTRODE})"
    r"|(?<=[\s_(])(?:Ag/AgCl|[RSN]HE|SCE)\b)(?:\s*\([^()]*(?:Cl|sat)[^()]*\))?",
    re.IGNORECASE,
)
_EMPTY_BRACKETS = re.compile(r"\s*\(\s*\)|\s*\[\s*\]")
_MINUS = re.compile(r"(?:-|minus\b|neg(?:ative)?\b\.?)[\s_]*", re.IGNORECASE)
# Re(M) and |Y| are parts of some complex quantity, and what is in their brackets is no unit.
_COMPLEX_PART = re.compile(r"-?(?:Re|Im|Phase)\((?![mµunp]?A\))|\|.+\|")
_INSTRUMENT_MARKS = [mark for instrument in INSTRUMENTS for mark in instrument.heading_marks]
_MARKS = re.compile("|".join([r"\$", *_INSTRUMENT_MARKS]))  # $ is TeX's
_INDEX = re.compile(r"(?<=\w)[(\[](\d+)[)\]](?=\.|$|[\s/])")
# Beside the word pH, these show that the column holds something else.
_NOT_THE_PH = ("at", "per", "δ", "delta", "change", "shift", "difference", "drift", "deviation", "half")


def tidy_heading(text: str) -> str:
    """The heading without a reference electrode or an instrument's marks."""
    text = _REFERENCE.sub("", text)
    text = _EMPTY_BRACKETS.sub("", text)
    text = _MARKS.sub("", text)
    text = re.sub(r"(?<=[A-Za-z]) ?\(Z\)", "Z", text)  # Re(Z) becomes ReZ, since Z is not a unit
    text = re.sub(r"(?<=E)_?[({]1/2[)}]", "1/2", text)
    text = _INDEX.sub(r".\1", text)  # valences[0] becomes valences.0, since an index is not a unit
    text = re.sub(r"(?<=[FA])(?=cm\^?-2)", " ", text)  # µFcm-2 becomes µF cm-2
    text = re.sub(r"(Ω|Ω|[Oo]hms?)-?(?=[cm]?m\^?2)", r"\1 ", text)  # and Ωcm2 becomes Ω cm2
    return text.strip()


def heading_unit(heading: ColumnHeading) -> str:
    """The unit, unless it only says that there is none, or is a remark as in "pH (measured)"."""
    is_remark = heading.label == "pH" and names_ph(f"pH {heading.unit}")
    return "" if is_remark or heading.unit in ("-", "1") else heading.unit


def is_quantity(label: str) -> bool:
    return label in _SYMBOLS or _quantity_by_word(label) is not None


def is_negated(label: str) -> bool:
    return bool(_MINUS.match(label))


def is_complex_part(heading: str) -> bool:
    return bool(_COMPLEX_PART.match(heading))


def _quantity_by_word(label: str) -> str | None:
    if is_negated(label):  # the negative of any other quantity is not that quantity
        rest = _MINUS.sub("", label, count=1)
        quantity = _SYMBOLS[rest][0] if rest in _SYMBOLS else _quantity_by_word(rest)
        return quantity if quantity in (IMAGINARY, PHASE) else None
    word = folded(label)
    for quantity, spellings in _WORDS.items():
        if spellings.fullmatch(word):
            return quantity
    return _INSTRUMENT_WORDS.get(word)


def can_measure(unit: str, kind: units.QuantityKind) -> bool:
    return units.is_unit_of(meant_unit(unit, kind), kind) or units.is_equivalent_unit_of(unit, kind)


def quantity_by_label(label: str, unit: str) -> str | None:
    """The quantity that a label names. A symbol needs no unit, or one that fits: T in seconds is the time."""
    if label not in _SYMBOLS:
        return _quantity_by_word(label)
    if not units.is_unit(unit):
        return _SYMBOLS[label][0]
    for quantity in _SYMBOLS[label]:
        if any(can_measure(unit, kind) for kind in KINDS[quantity]):
            return quantity
    return None


def quantity_by_unit(unit: str) -> str | None:
    if unit == "C":  # coulombs, unless the label says otherwise
        return None
    if unit.lower().endswith("hz"):  # and not 1/s, which is more often a rate
        return FREQUENCY
    for quantity in _KNOWN_BY_UNIT:
        if any(units.is_unit_of(unit, kind) for kind in KINDS[quantity]):
            return quantity
    return None


def error_owner(label: str) -> str | None:
    """For the label of a standard deviation, that of the column which it belongs to, or "" if it does not say.

    For any other label, None.
    """
    label = label.removesuffix(".")  # as in Std. Dev.
    for form in _ERROR_FORMS:
        if match := form.fullmatch(label):
            return match["owner"]
    return None


def names_ph(label: str) -> bool:
    """As "buffer pH" does. "C at pH 7", "pH error", "pH shift" and "pH mV" hold something else."""
    words = re.findall(r"[^\s_,-]+", label)
    # In just these capitals, since Ph may be a phase.
    return "pH" in words and all(_only_describes(word) for word in words if word != "pH")


def _only_describes(word: str) -> bool:
    if not word.rstrip(".").isalpha() or word.lower() in _NOT_THE_PH:
        return False
    return not (is_quantity(word) or units.is_unit(word) or error_owner(word) == "")
