"""Checking every point of a grid before the first is solved, and keeping the little that is needed of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from poisson_cli.casefile.overrides import resolved_value
from poisson_cli.casefile.yaml_reading import NULLS
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError
from poisson_cli.results.file_names import assignments_text, safe_stem, shortened
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import dry_run
from poisson_cli.studies.sweep.grid import ParameterGrid, variation_error
from poisson_cli.studies.sweep.identity import case_hash
from poisson_cli.studies.sweep.listener import Listener

VariedValue = float | bool | str | None

# A larger mesh takes too long to build twice, and may fit only on a cluster's workers.
_MOST_NODES_IN_DRY_RUN = 3_000_000


@dataclass(frozen=True, slots=True)
class SweepPoint:
    typed: Mapping[str, str]  # the text of each varied key's value
    values: tuple[VariedValue, ...]  # of the varied keys, in the case's units
    case_hash: str
    memory: float  # bytes
    initial_file: Path | None

    @property
    def label(self) -> str:
        return _label(self.typed)

    @property
    def file_stem(self) -> str:
        name = shortened(safe_stem(assignments_text(self.typed)))
        return f"{name.lstrip('.-')}_{self.case_hash}"  # neither a hidden file nor an option


def check_points(grid: ParameterGrid, check_memory: bool, listener: Listener) -> tuple[list[SweepPoint], Case]:
    """The points, and the first one's case. Raises `CaseError` at the first point that cannot be solved as given."""
    points: list[SweepPoint] = []
    for typed in grid:
        try:
            case = grid.case_at(typed)
            if not points:
                first_case = case
                grid.refuse_overlaps(case)
            if case.units != first_case.units:
                raise case.origin.error("units", "a column cannot hold numbers in two systems; run a sweep for each")
            points.append(_checked_point(case, typed, check_memory, listener))
        except CaseError as error:
            raise CaseError(*error.args, f"nothing was solved; this was found at {_label(typed)}") from None
        listener.progress("checked", len(points), len(grid))
    return points, first_case


def _checked_point(case: Case, typed: Mapping[str, str], check_memory: bool, listener: Listener) -> SweepPoint:
    plan = make_plan(case, check_memory=check_memory)
    findings = list(plan.warnings)
    if plan.mesh.size <= _MOST_NODES_IN_DRY_RUN:
        findings += dry_run(plan)
    for finding in findings:
        listener.warn(finding, _label(typed))
    values = tuple(_table_value(case, key, text) for key, text in typed.items())
    initial_file = case.solver.initial if isinstance(case.solver.initial, Path) else None
    return SweepPoint(typed, values, case_hash(case), plan.memory, initial_file)


def _label(typed: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={text if text.isprintable() else ascii(text)}" for key, text in typed.items())


def _table_value(case: Case, key: str, typed: str) -> VariedValue:
    """The value of a varied key as the table shows it."""
    value = resolved_value(case, key)
    was_typed_empty = typed in NULLS or typed.replace(" ", "") == "{}"
    if value is None and not was_typed_empty:
        raise variation_error(key, "another --vary replaces this key, so it would have no effect; keep one of the two")
    ends_in_number = isinstance(value, list) and bool(value) and type(value[-1]) in (int, float)
    if ends_in_number and not typed.startswith("["):
        return value[-1]  # a number that stands for a list, as a probe's height does
    # A block or a table is best known by what was typed for it.
    return str(typed) if isinstance(value, list | dict) else value
