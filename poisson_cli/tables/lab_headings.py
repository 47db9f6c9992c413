"""What instruments and people call the quantities of an electrochemical measurement."""

import re

from poisson_cli.problem.spelling import folded
from poisson_cli.tables.cell_values import meant_unit
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.text import units

KINDS = {
    "potential": (units.POTENTIAL,),
    "concentration": (units.CONCENTRATION,),
    "capacitance": (units.CAPACITANCE_PER_AREA, units.CAPACITANCE),
    "current": (units.CURRENT_DENSITY, units.CURRENT),
    "temperature": (units.TEMPERATURE,),
    "thickness": (units.LENGTH,),
    "time": (units.TIME,),
    "scan rate": (units.SCAN_RATE,),
}
_WORDS = {
    "potential": re.compile(r"(electrode|we|measured|applied)?(potential|voltage)(applied)?|ewe|vf"),
    "concentration": re.compile(r"(salt|bulk|electrolyte)?(concentration|conc\.?)"),
    "capacitance": re.compile(r"(differential|doublelayer|specific)?(capacitance|capacity|cap\.?)|c(dl?|diff)"),
    "current": re.compile(r"(we)?current(density)?"),
    "temperature": re.compile(r"temperature|temp\.?"),
    "thickness": re.compile(r"(film|sam)?thickness"),
    "time": re.compile(r"(elapsed)?time"),
    "scan rate": re.compile(r"(scan|sweep)rate"),
    "pH": re.compile(r"(bulk)?ph"),
}
# Each means the first of its quantities that has its unit.
_SYMBOLS = {
    **dict.fromkeys(("E", "e", "U", "V"), ("potential",)),
    **dict.fromkeys(("I", "i", "J", "j", "Im"), ("current",)),
    **dict.fromkeys(("Cs", "Cp"), ("capacitance",)),
    "C": ("capacitance", "concentration"),
    "c": ("concentration", "capacitance"),
    "T": ("temperature", "time"),
    "t": ("time", "temperature"),
}
_ERROR = (
    r"(?:(?:std|standard)[ ._]*)?err(?:ors?)?(?: bars?)?|uncertainty|±"
    r"|s\.?d\.?|sem?|std?[ ._]*dev|std|standard[ _]deviation"
)
_ERROR_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (rf"(?:{_ERROR})()", rf"(?:{_ERROR})[ _](?:(?:of|in)[ _])?([\w. ]+)", rf"([\w. ]+?)[ _](?:{_ERROR})")
]
_ELECTRODE = r"Ag ?[/|] ?Ag(?:Cl|\+)|Hg ?/ ?Hg\w+|Fc\+? ?/ ?Fc\+?|[^\s/()\[\],_]+"
_REFERENCE = re.compile(
    rf"[\s_,]*(?:(?<![^\W_])(?:vs\.?|versus)(?![^\W_])[\s_]*(?:{_ELECTRODE})"
    r"|(?<=[\s_(])(?:Ag/AgCl|[RSN]HE|SCE)\b)(?:\s*\([^()]*(?:Cl|sat)[^()]*\))?",
    re.IGNORECASE,
)


def tidy_heading(text: str) -> str:
    """Without a reference electrode, an instrument's channel, or the marks of an average."""
    text = re.sub(r"\s*\(\s*\)|\s*\[\s*\]", "", _REFERENCE.sub("", text))
    text = re.sub(r"^WE\(1\)\.|[<>$]", "", text)
    text = re.sub(r"(?<=\w)[(\[](\d+)[)\]](?=\.|$|[\s/])", r".\1", text)  # an index is not a unit
    return re.sub(r"(?<=[FA])(?=cm\^?-2)", " ", text).strip()


def is_quantity(label: str) -> bool:
    return label in _SYMBOLS or _word_of(label) is not None


def _word_of(label: str) -> str | None:
    word = "" if label.startswith("-") else folded(label)
    return next((name for name, spellings in _WORDS.items() if spellings.fullmatch(word)), None)


def can_measure(unit: str, kind: units.QuantityKind) -> bool:
    return units.is_unit_of(meant_unit(unit, kind), kind) or units.is_equivalent_unit_of(unit, kind)


def named_quantity(heading: ColumnHeading) -> str | None:
    """What the label says. A symbol says it only with no unit, or one that fits: T in seconds is the time."""
    if heading.label not in _SYMBOLS:
        return _word_of(heading.label)
    meanings = _SYMBOLS[heading.label]
    if not units.readings(heading.unit):
        return meanings[0]
    fitting = (name for name in meanings if any(can_measure(heading.unit, kind) for kind in KINDS[name]))
    return next(fitting, None)


def quantity_by_unit(unit: str) -> str | None:
    if unit == "C":  # coulombs, unless the label says otherwise
        return None
    return next((name for name, kinds in KINDS.items() if any(units.is_unit_of(unit, kind) for kind in kinds)), None)


def error_owner(label: str) -> str | None:
    """For the heading of a standard deviation: the label of what it belongs to, which may be empty."""
    return next((match[1] for form in _ERROR_FORMS if (match := form.fullmatch(label))), None)
