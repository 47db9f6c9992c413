"""Reading measured tables for one case: a column may be headed by a key of the case, or of its summary."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from poisson_cli.casefile.editing import resolve_key
from poisson_cli.casefile.overrides import key_table, resolved_value
from poisson_cli.casefile.schema.block_types import takes_text
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import listed, plain
from poisson_cli.quantities import catalogue, dimensions
from poisson_cli.quantities.description import Key
from poisson_cli.tables import measurements
from poisson_cli.tables.instruments import Instrument
from poisson_cli.tables.measurements import Measurements
from poisson_cli.tables.vocabulary import CURRENT, Certainty, ElectrodeKeys, Meaning, Role
from poisson_cli.text.units import NUMBER, QuantityKind

POTENTIAL_KEY = "electrode.potential"
_INPUT_KEYS = {
    "potential": POTENTIAL_KEY,
    "pH": "electrolyte.pH",
    "concentration": "electrolyte.concentration",
    "temperature": "electrolyte.temperature",
    "thickness": "sam.thickness",
}
_SWEEP_SUMMARY = Instrument(
    "poisson sweep",
    signature=("status", "case_hash"),
    derived_headings=(CURRENT,),  # from the capacitance beside it
    implied_units={CURRENT: "A"},
    writes_keys=True,
)
_WORDS_OR_DOTTED_KEY = re.compile(r"[\w ]+|\w+\.[\w.+-]+")
# A laboratory measures these. Their names are known in any capitals, as in "Site potential".
_LABORATORY_DIMENSIONS = (dimensions.VOLTAGE, dimensions.NUMBER, dimensions.AREAL_CAPACITANCE)
_LABORATORY_NAMES = {
    quantity.name.lower(): quantity.name
    for quantity in catalogue.QUANTITIES
    if quantity.dimension in _LABORATORY_DIMENSIONS and 0 in quantity.name_counts
}


def read_measurements(
    path: Path, case: Case, columns: Mapping[str, str], area: float | None, scan_rate: float | None
) -> list[Measurements]:
    """One for each measured column. `columns` maps headings to keys; `area` is in m², and `scan_rate` in V/s."""
    return measurements.read_measurements(path, CaseKeys(case), columns, area, scan_rate)


def matched_columns(path: Path, case: Case, columns: Mapping[str, str]) -> set[str]:
    """The headings of `columns` that name a column of this file."""
    return measurements.matched_columns(path, CaseKeys(case), columns)


class CaseKeys:
    """A case's keys as the inputs, and its summary's as the results. It is a `tables.vocabulary.Keys`."""

    electrode = ElectrodeKeys(
        potential=POTENTIAL_KEY,
        measured_potential=catalogue.ELECTRODE_POTENTIAL().text,
        capacitance=catalogue.CAPACITANCE().text,
        total_capacitance=catalogue.TOTAL_CAPACITANCE().text,
    )
    own_tables = _SWEEP_SUMMARY

    def __init__(self, case: Case) -> None:
        self.case = case
        self.units = case.units
        self.megavolts_possible = resolved_value(case, "electrolyte") is None  # no electrolyte stands a megavolt
        self._key_table = key_table(case)
        self._named_results = {plain(key.text): key for key in model_of(case).description.keys if key.names}

    def meaning_of(self, label: str) -> Meaning | None:
        if label in self._named_results:  # the name of a probe or a conductor may hold any character
            return Meaning("measured", self._named_results[label].text, Certainty.WRITTEN_OUT)
        if not (_WORDS_OR_DOTTED_KEY.fullmatch(label) or label.startswith("conductors.")):
            return None
        if key := self._result_key(label):
            return Meaning("measured", key.text, Certainty.WRITTEN_OUT)
        return self._input_meaning(label)

    def _result_key(self, label: str) -> Key | None:
        """The result that a label spells, whether or not this case has it."""
        key = catalogue.read_key(re.sub(r"^\w+", _proper_name, label.replace(" ", "_")))
        if key is None or not key.quantity.has_limit:
            return None
        if key.text in _INPUT_KEYS:  # the pH is a result only where it is solved for
            return None
        # Any other single word counts only if this case gives it a unit.
        if key.names or key.quantity.dimension in _LABORATORY_DIMENSIONS or self._unit_of(key):
            return key
        return None

    def _unit_of(self, key: Key) -> str:
        return key.quantity.unit(self.case.units, self.case.dimension)

    def _input_meaning(self, label: str) -> Meaning | None:
        try:
            names, value_type = resolve_key(self._key_table, label, self.case.axes)
        except CaseError:
            # A misspelt key within a known block is asked about, and not passed over.
            block, dot, _ = label.partition(".")
            is_misspelt = dot and _WORDS_OR_DOTTED_KEY.fullmatch(label) and self._key_table.name_of(block)
            return Meaning("input", label, Certainty.DOUBTFUL) if is_misspelt else None
        key = ".".join(names)
        if not takes_text(value_type) and _allows_number(value_type.schema()):
            return Meaning("input", key, Certainty.WRITTEN_OUT)
        # A single word, such as title, is too common a heading to be asked about.
        return Meaning("input", key, Certainty.DOUBTFUL) if len(names) > 1 else None

    def input_for(self, quantity: str) -> str | None:
        meaning = self._input_meaning(_INPUT_KEYS[quantity])
        return meaning.key if meaning and not meaning.is_doubtful else None

    def kind_of(self, role: Role, key: str) -> QuantityKind:
        if role == "input":
            _, value_type = resolve_key(self._key_table, key)
            return value_type.kind(self.case.dimension)
        result = catalogue.read_key(key)
        unit = self._unit_of(result) if result else ""
        return QuantityKind(key, unit, unit, plain(unit)) if unit else NUMBER

    def is_diagnostic(self, heading: str) -> bool:
        return heading in catalogue.SOLVER_KEYS

    def sets_electrode(self, key: str) -> bool:
        return key.startswith("electrode.")

    def misspelling(self, label: str) -> str:
        if "." in label:
            try:
                resolve_key(self._key_table, label)
            except CaseError as error:
                return str(error).rstrip("?")
        return ""

    def examples(self, only_inputs: bool) -> str:
        has_electrode = self.input_for("potential") is not None
        if not has_electrode:
            where = "the case" if only_inputs else "the case or its summary"
            return f"permittivity, or any other key of {where}"
        measured = [] if only_inputs else ["capacitance (µF/cm2)", "current (µA)"]
        return listed([*measured, "potential (V)", "pH", "concentration (mM)"])


def _proper_name(word: re.Match[str]) -> str:
    """The name of a quantity as the summary spells it."""
    return _LABORATORY_NAMES.get(word[0].lower().replace("ionized", "ionised"), word[0])


def _allows_number(schema: Mapping[str, Any]) -> bool:
    """By the JSON Schema of a key."""
    types = schema.get("type", "")
    return "number" in types or "integer" in types or any(map(_allows_number, schema.get("anyOf", ())))
