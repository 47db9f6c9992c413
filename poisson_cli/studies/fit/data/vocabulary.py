"""What a heading, or the KEY of a --column, may mean for one case."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, Literal, NamedTuple

from poisson_cli.casefile.editing import resolve_key
from poisson_cli.casefile.schema.block_types import takes_text
from poisson_cli.casefile.schema.keys import GENERAL, MONOLAYER
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import folded, plain, shown
from poisson_cli.results.summary_keys import SOLVER_KEYS, is_potential, summary_unit
from poisson_cli.tables import lab_headings
from poisson_cli.tables.headings import ColumnHeading, parse_heading
from poisson_cli.text.units import NUMBER, QuantityKind, readings

COLUMN_PLACE = "--column"
CURRENT = "current"
POTENTIAL_KEY = "electrode.potential"
CAPACITANCES = ("capacitance", "total_capacitance")
_PLAIN_INPUTS = {
    "potential": POTENTIAL_KEY,
    "pH": "electrolyte.pH",
    "concentration": "electrolyte.concentration",
    "temperature": "electrolyte.temperature",
    "thickness": "sam.thickness",
}
# Any other summary key is known by having a unit.
_SUMMARY_KEYS = (
    *CAPACITANCES,
    *("ionised_fraction", "apparent_pKa", "potential_min", "potential_max"),
    *(f"{place}_potential" for place in ("electrode", "head_plane", "stern_plane", "site")),
)
_NEVER_ALONE = ("probe", "potential", "charge", "force", "field")  # these are followed by a name
_NOT_THE_PH = ("at", "per", "δ", "delta", "change", "shift", "difference", "drift", "deviation", "half")

Role = Literal["input", "measured", "error", "context", "ignore"]


class Certainty(IntEnum):
    """Of several columns that may hold one thing, the most certain is taken."""

    DOUBTFUL = 0  # the user is asked
    SET_POINT = 1  # what an instrument aimed at, or a heading with more words than the plain one
    PLAIN = 2
    WRITTEN_OUT = 3
    CHOSEN = 4


class Meaning(NamedTuple):
    role: Role
    key: str  # of an error, the label of the column that it belongs to, if it says
    certainty: Certainty = Certainty.PLAIN


class FitVocabulary:
    """The plain headings, the keys of one case and of its summary, and the headings that --column names."""

    example = "potential (V)"
    row_content = "an input and what was measured"

    def __init__(self, case: Case, columns: Mapping[str, str]) -> None:
        self.case = case
        self.keys = MONOLAYER if "sam" in case.resolved else GENERAL
        self.named: set[str] = set()
        self._named_results = {plain(key): key for key in model_of(case).result_keys() if "." in key}
        self.choices = {heading: self._choice(heading, key) for heading, key in columns.items()}
        self.named = {folded(parse_heading(heading, self).label) for heading in columns if not heading.isdecimal()}

    def tidy(self, text: str) -> str:
        return lab_headings.tidy_heading(text)

    def name_of(self, label: str, unit: str) -> str | None:
        is_known = self._is_known(label) or folded(label) in self.named
        owner = _error_owner(label)
        return label if label and (is_known or owner == "" or (owner and self._is_known(owner))) else None

    def _is_known(self, label: str) -> bool:
        return lab_headings.is_quantity(label) or _names_ph(label) or self.written_key(label) is not None

    def is_never_unit(self, heading: ColumnHeading) -> bool:
        if heading.unit:  # E/V would be charges per volt
            return bool(lab_headings.named_quantity(heading) and readings(heading.unit))
        return heading.name is not None and (heading.label in ("E", "J") or not readings(heading.label))

    def is_telling(self, headings: list[ColumnHeading]) -> bool:
        return sum(bool(heading.name or readings(heading.unit)) for heading in headings) >= 2

    def written_key(self, label: str) -> Meaning | None:
        """A summary key or a case key. One that holds no number is doubtful."""
        if label in self._named_results:  # a name may hold any character
            return Meaning("measured", self._named_results[label], Certainty.WRITTEN_OUT)
        is_simple = re.fullmatch(r"[\w ]+|\w+\.[\w.+-]+", label)
        if not (is_simple or label.startswith("conductors.")):
            return None
        if key := self._summary_key(label.replace(" ", "_")):
            return Meaning("measured", key, Certainty.WRITTEN_OUT)
        try:
            names, held = resolve_key(self.keys, label, self.case.axes)
        except CaseError:
            is_misspelt = is_simple and "." in label and self.keys.name_of(label.partition(".")[0])
            return Meaning("input", label, Certainty.DOUBTFUL) if is_misspelt else None
        if not takes_text(held) and _takes_number(held.schema()):
            return Meaning("input", ".".join(names), Certainty.WRITTEN_OUT)
        return Meaning("input", ".".join(names), Certainty.DOUBTFUL) if len(names) > 1 else None

    def _summary_key(self, label: str) -> str | None:
        kind, dot, name = label.partition(".")
        kind = next((key for key in _SUMMARY_KEYS if key.lower() == kind.lower().replace("ionized", "ionised")), kind)
        if kind in _NEVER_ALONE:
            return label if name else None
        has_unit = not is_potential(kind) and kind not in (*SOLVER_KEYS, "error") and self.summary_unit(kind)
        return kind + dot + name if kind in _SUMMARY_KEYS or has_unit else None

    def summary_unit(self, key: str) -> str:
        return summary_unit("capacitance" if key in CAPACITANCES else key, self.case.units, self.case.dimension)

    def kinds(self, role: Role, key: str) -> tuple[QuantityKind, ...]:
        """What a column may be given as. The first needs no area."""
        if role == "input":
            return (resolve_key(self.keys, key)[1].kind(self.case.dimension),)
        if kinds := lab_headings.KINDS.get("capacitance" if key in CAPACITANCES else key):
            return kinds
        unit = self.summary_unit(key)
        return (QuantityKind(key, unit, unit, plain(unit)) if unit else NUMBER,)

    def fits(self, meaning: Meaning, unit: str) -> bool:
        if meaning.role not in ("input", "measured"):
            return True
        kinds = self.kinds(meaning.role, meaning.key)
        if kinds == (NUMBER,):
            return unit in ("", "%")
        return not unit or any(lab_headings.can_measure(unit, kind) or unit == plain(kind.si) for kind in kinds)

    def _plain(self, quantity: str | None, certainty: Certainty) -> Meaning | None:
        if quantity in _PLAIN_INPUTS:
            written = self.written_key(_PLAIN_INPUTS[quantity])
            return written._replace(certainty=certainty) if written and written.certainty else None
        if quantity is None:
            return None
        return Meaning("measured" if quantity in ("capacitance", CURRENT) else "context", quantity, certainty)

    def guess(self, heading: ColumnHeading) -> Meaning | None:
        if heading.text in SOLVER_KEYS:
            return None
        label, unit = heading.label, heading_unit(heading)
        quantity = lab_headings.named_quantity(heading._replace(unit=unit))
        certainty = Certainty.SET_POINT if "applied" in label.lower() else Certainty.PLAIN
        meaning = self.written_key(label)
        if meaning is None and not (unit or quantity) and _names_ph(label):
            return self._plain("pH", Certainty.SET_POINT)  # a plain pH beside it is preferred
        if label != "electrode_potential":  # spelt so, it is the summary's
            meaning = self._plain(quantity, certainty) or meaning
        if meaning is None and (owner := _error_owner(label)) is not None:
            return Meaning("error", owner)
        if meaning is None:
            return self._plain(lab_headings.quantity_by_unit(unit), Certainty.DOUBTFUL)
        is_clear = meaning.certainty and self.fits(meaning, unit) and (unit or label != "T")
        return meaning if is_clear else meaning._replace(certainty=Certainty.DOUBTFUL)

    def _choice(self, heading: str, key: str) -> tuple[Meaning, str]:
        """What KEY means, and the unit that it carries."""
        if folded(key) == "ignore":
            return Meaning("ignore", "", Certainty.CHOSEN), ""
        typed = parse_heading(key, self)
        meaning = self.guess(typed) if typed.name else None
        if meaning and meaning.certainty:
            return meaning._replace(certainty=Certainty.CHOSEN), heading_unit(typed)
        problem = f"{shown(key)} is not a key that holds a number"
        if meaning and (bare := self.guess(typed._replace(unit=""))) and bare.certainty:
            problem = f"{shown(typed.unit)} is not a unit of {bare.key}"
        elif "." in typed.label:
            try:
                resolve_key(self.keys, typed.label)
            except CaseError as error:
                problem = str(error).rstrip("?")
        wanted = "a case key such as electrode.potential, a summary key such as capacitance, current, error or ignore"
        raise CaseError(Finding(f"{problem}. After {heading}= give {wanted}", place=COLUMN_PLACE))


def _error_owner(label: str) -> str | None:
    return lab_headings.error_owner(label.removesuffix("."))  # as in Std. Dev.


def _names_ph(label: str) -> bool:
    """As `buffer pH` does. `C at pH 7`, `pH error`, `pH shift` and `pH mV` hold something else."""
    words = re.findall(r"[^\s_,-]+", label)
    others = [word for word in words if word != "pH"]  # Ph may be a phase
    return len(others) < len(words) and all(
        word.rstrip(".").isalpha()
        and word.lower() not in _NOT_THE_PH
        and not (lab_headings.is_quantity(word) or readings(word) or _error_owner(word) == "")
        for word in others
    )


def _takes_number(schema: Mapping[str, Any]) -> bool:
    types = schema.get("type", "")
    return "number" in types or "integer" in types or any(map(_takes_number, schema.get("anyOf", ())))


def heading_unit(heading: ColumnHeading) -> str:
    is_remark = heading.label == "pH" and _names_ph(f"pH {heading.unit}")  # as in pH (measured)
    return "" if is_remark or heading.unit in ("-", "1") else heading.unit
