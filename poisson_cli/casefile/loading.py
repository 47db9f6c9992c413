"""From a source and its overrides to a validated Case, or to every mistake in them at once."""

import gc
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from poisson_cli.casefile.editing import misplaced_key, with_override
from poisson_cli.casefile.rules import domains, electrolytes, monolayers, settings
from poisson_cli.casefile.rules.plausibility import warn_of_implausible_values
from poisson_cli.casefile.schema.block_types import Section, is_empty
from poisson_cli.casefile.schema.keys import DOMAIN, GENERAL, MONOLAYER, key_homes
from poisson_cli.casefile.schema.reading import Reading, TooManyMistakes, Unreadable, Values, override_place
from poisson_cli.casefile.schema.scalar_types import Choice
from poisson_cli.casefile.sources import CaseSource, read_case, read_case_text
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.formula import AXES, COORDINATES
from poisson_cli.problem.spelling import folded, nearest, shown
from poisson_cli.problem.unit_systems import SI, UNIT_SYSTEMS
from poisson_cli.text.quantities import parse_quantity
from poisson_cli.text.units import LENGTH

__all__ = ["CaseSource", "load_case", "load_case_text", "read_case"]

_Rule = Callable[[Values, Reading], None]
_SHARED_RULES: tuple[_Rule, ...] = (
    electrolytes.check_valences,
    electrolytes.check_ions,
    electrolytes.check_ion_sizes,
    *settings.RULES,
)


@contextmanager
def _without_collection() -> Iterator[None]:
    """A large case is millions of objects and no cycles. Searching them again and again is wasted time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def load_case(
    source: "str | os.PathLike[str] | Mapping[str, object] | CaseSource", overrides: Mapping[str, object] | None = None
) -> Case:
    """Read and validate a case, given as the path of a YAML file or as a mapping.

    `overrides` maps dotted keys to Python values, or to text as typed after `--set KEY=`. None removes a key.
    Raises `CaseError`, which lists every mistake found.
    """
    written = read_case(source)
    table = _table_for(written, overrides or {})
    reading = Reading(written.name, written.folder, SI, AXES, key_homes(table is MONOLAYER))
    reading.warnings += written.warnings
    try:
        for mistake in written.mistakes:
            reading.record(mistake)
        values = _read(_edited(written.document, table, overrides or {}, reading), table, reading)
    except TooManyMistakes:
        raise CaseError(*_in_order(reading.mistakes), "there are more mistakes; mend these first") from None
    if reading.mistakes:
        raise CaseError(*_in_order(reading.mistakes))
    warn_of_implausible_values(values, reading)
    _warn_of_replaced_ions(written.document, table, values, reading)
    _warn_of_added_groups(written.document, table, values, reading)
    return Case(
        units=reading.units,
        problem=monolayers.build_monolayer(values, reading.units)
        if "sam" in values
        else domains.build_domain(values, reading),
        mesh=settings.build_mesh(values["mesh"], reading.axes),
        solver=settings.build_solver(values["solver"]),
        output=settings.build_output(values["output"]),
        probes={name: tuple(position) for name, position in values["probes"].items()},
        title=values["title"],
        resolved=_in_table_order(values, table),
        origin=reading.origin,
        warnings=tuple(_in_order(reading.warnings)),
    )


def load_case_text(text: str, name: str = "stored case") -> Case:
    """Load the YAML that a result file holds. No other file is opened, and none needs to exist."""
    return load_case(read_case_text(text, name))


def _warn_of_replaced_ions(document: object, table: Section, values: Values, reading: Reading) -> None:
    """An override of the concentration drops the list of ions, where it may have been meant to scale it."""
    block, electrolyte = table.by_name["electrolyte"].value_type, values.get("electrolyte", {})
    is_one_to_one = "concentration" in electrolyte and "valences" not in electrolyte
    assert isinstance(block, Section)
    if block.find(table.find(document, "electrolyte"), "ions") and is_one_to_one:
        message = "this replaces the case's ions by a 1:1 salt; for another salt, set electrolyte.valences too"
        reading.warn("electrolyte.concentration", message)


def _warn_of_added_groups(document: object, table: Section, values: Values, reading: Reading) -> None:
    """An override of a bare electrode's thickness brings back the default head groups."""
    if not values.get("sam", {}).get("charge") or reading.was_given("sam.charge"):
        return
    block = table.by_name["sam"].value_type
    assert isinstance(block, Section)
    with suppress(CaseError):
        written = block.find(table.find(document, "sam"), "thickness")
        if written is not None and parse_quantity(written, LENGTH, reading.units) == 0 < values["sam"].get(
            "thickness", 1
        ):
            message = "the bare electrode is now a film, with the default head groups of -1 e"
            reading.warn("sam.thickness", f"{message}; for a neutral one, set sam.charge=0 and sam.smeared=true")


def _table_for(written: CaseSource, overrides: Mapping[str, object]) -> Section:
    document = written.document
    wanted = "a case is a block of keys with either sam: (a monolayer) or domain: (any other problem)"
    if not isinstance(document, Mapping):
        found = "the file is empty" if is_empty(document) else f"found {shown(document)}"
        raise CaseError(Finding(f"{found}; {wanted}. See `poisson example`", place=written.name))
    kinds = {"sam": "sam", "monolayer": "sam", "domain": "domain"}
    for keys in (list(map(str, document)), [str(key).partition(".")[0] for key in overrides]):
        if named := {kinds.get(folded(key[:100])) for key in keys} - {None}:
            return MONOLAYER if "sam" in named else GENERAL
    # A misspelt sam or domain is reported along with the other mistakes.
    for key in list(document)[:100]:
        if guess := nearest(str(key), kinds):
            return MONOLAYER if guess == "sam" else GENERAL
    raise CaseError(Finding(f"found neither sam nor domain at the top level; {wanted}", place=written.name))


def _axes_of(document: object, table: Section) -> tuple[str, ...]:
    domain = table.find(document, "domain")
    return AXES if table is MONOLAYER else tuple(axis for axis in COORDINATES if DOMAIN.find(domain, axis) is not None)


def _symmetry_of(document: object, table: Section) -> str | None:
    choice = DOMAIN.by_name["symmetry"].value_type
    assert isinstance(choice, Choice)
    return choice.match(table.find(document, "symmetry") or DOMAIN.find(table.find(document, "domain"), "symmetry"))


def _edited(document: object, table: Section, overrides: Mapping[str, object], reading: Reading) -> object:
    # The domain first, because overriding one axis of the mesh depends on which axes there are.
    for key in sorted(overrides, key=lambda key: not folded(str(key)).startswith("domain")):
        try:
            document = with_override(document, table, key, overrides[key], _axes_of(document, table))
        except CaseError as error:
            for mistake in error.args:
                message = misplaced_key(key, table) or getattr(mistake, "message", mistake)
                reading.record(Finding(message, shown(key).strip("'"), override_place(overrides[key])))
    return document


def _read(document: object, table: Section, reading: Reading) -> Values:
    """The units and the axes are settled first, since most other values depend on them."""
    units = table.by_name["units"]
    assert isinstance(units.value_type, Choice)
    reading.units = UNIT_SYSTEMS[units.value_type.match(table.find(document, "units")) or str(units.default)]
    axes = _axes_of(document, table)
    reading.knows_axes = bool(axes) and axes in (AXES[: len(axes)], ("r",), ("r", "z"))
    reading.axes = axes if reading.knows_axes else AXES
    reading.dimension = len(reading.axes) + domains.turns_of(reading.axes, _symmetry_of(document, table))
    values: Values = table.read(document, "", reading)
    if not reading.knows_axes:
        if "domain" not in getattr(values, "failed", ()):
            reading.refuse(
                "domain", "give x; x and y; or x, y and z, each as [low, high]. About an axis, give r and z, or r"
            )
        return values
    for rule in (*(monolayers.RULES if table is MONOLAYER else domains.RULES), *_SHARED_RULES):
        with suppress(Unreadable):
            rule(values, reading)
    return values


def _in_table_order(values: Values, table: Section) -> Values:
    """The rules add the defaults that depend on other keys; this puts them in their usual place."""
    ordered = {}
    for key in table.keys:
        if key.name in values:
            value = values[key.name]
            ordered[key.name] = _in_table_order(value, key.value_type) if isinstance(key.value_type, Section) else value
    return ordered


def _in_order(findings: list[Finding]) -> list[Finding]:
    def line(finding: Finding) -> int:
        number = finding.place.rpartition(":")[2]
        return int(number) if number.isdecimal() else 0

    return sorted(dict.fromkeys(findings), key=line)
