"""What a file's header says of the measurement: its scan rate, area, technique, sampling, sign and reference."""

import re
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain
from poisson_cli.problem.unit_systems import SI
from poisson_cli.tables.cell_values import meant_unit
from poisson_cli.tables.instruments import Instrument, Sign
from poisson_cli.tables.table import Table
from poisson_cli.text import units
from poisson_cli.text.quantities import parse_quantity

_FLAGS = re.IGNORECASE | re.MULTILINE
_VALUE = r"(?P<value>[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?)"
_RATE_UNIT = r"(?P<unit>[mµuk]?V ?(?:/ ?s(?:ec)?\b|[ .*]s\^?-1))"
# Of an area, only the length is taken, since a ² is often garbled.
_AREA_UNIT = r"(?P<unit>[cmµu]?m)(?:\^?2|[^\x00-\x7f]\S{0,2})"
_GAP = r"""[ \t:=,;"]{1,40}"""
_RATE_NAME = r"\b(?:scan|sweep)[ _]?rate"
_AREA_NAME = r"\barea"
_NAMED_REFERENCE = r"(?:\bvs\.?|\bversus|\breference(?: electrode)?)[ \t:=,;\"]*"


class Settings(NamedTuple):
    scan_rate: float | None  # V/s
    area: float | None  # m²
    potential: float | None  # V, about which a spectrum was taken
    other_technique: str  # its name, if the potential was no ramp
    late_sampling: str  # when in each step of a staircase the current was taken, if not throughout
    sign: Sign | None


def read_settings(table: Table, instrument: Instrument) -> Settings:
    header = plain(table.header)
    area = _first(header, [instrument.area, *_usual_forms(_AREA_NAME)], _AREA_UNIT, units.AREA)
    is_default_area = area is not None and abs(area - instrument.default_area) < 1e-6 * area
    potential = _search(instrument.potential.replace("{value}", _VALUE), header)
    technique = _search(instrument.other_techniques, f"{table.title}\n{header}")
    sampling = [
        match.expand(words) for form, words in instrument.late_sampling.items() if (match := _search(form, header))
    ]
    return Settings(
        scan_rate=stated_scan_rate(table, instrument),
        area=None if is_default_area else area,
        potential=_number(potential) if potential else None,
        other_technique=technique[1] if technique else "",
        late_sampling=sampling[0] if sampling else "",
        sign=None if _search(instrument.sign_changed, header) else instrument.sign,
    )


def stated_scan_rate(table: Table, instrument: Instrument) -> float | None:
    """By the table's title, such as "CV 50 mV/s", or else by its header."""
    in_title = _first(plain(table.title), [r"(?=[\d.]){value} ?{unit}"], _RATE_UNIT, units.SCAN_RATE)
    forms = [instrument.scan_rate, *_usual_forms(_RATE_NAME)]
    return in_title or _first(plain(table.header), forms, _RATE_UNIT, units.SCAN_RATE)


def stated_reference(table: Table, electrodes: str) -> str:
    """The one of `electrodes`, a pattern, that the row of units or the header gives as the reference."""
    match = _search(rf"{_NAMED_REFERENCE}({electrodes})", f"{table.subheadings}\n{table.header}")
    return match[1] if match else ""


def _usual_forms(name: str) -> list[str]:
    """Such as "Scan Rate (V/s) = 0.2" and "scan rate: 200 mV/s"."""
    return [name + r" ?[(\[/,] ?{unit}[)\]]?" + _GAP + "{value}", name + _GAP + r"{value}[ \t,;]{0,3}{unit}"]


def _search(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, _FLAGS) if pattern else None


def _number(match: re.Match[str]) -> float:
    return float(match["value"].replace(",", "."))  # instruments do not group thousands


def _first(text: str, forms: list[str], unit_pattern: str, kind: units.QuantityKind) -> float | None:
    """The first value above zero that is stated in one of these forms, in SI units."""
    for form in forms:
        match = _search(form.replace("{value}", _VALUE).replace("{unit}", unit_pattern), text)
        if match is None:
            continue
        unit = match["unit"].lower() + "2" if kind == units.AREA else meant_unit(match["unit"], kind)
        try:
            value = parse_quantity(f"{_number(match)!r} {unit}", kind, SI)
        except CaseError:
            continue
        if value > 0:
            return value
    return None
