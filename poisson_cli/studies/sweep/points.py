"""Checking every point of a grid before the first is solved, and keeping the little that is needed of each."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from poisson_cli.casefile.overrides import resolved_value
from poisson_cli.casefile.schema.reading import VARIATION_PLACE
from poisson_cli.casefile.yaml_reading import NULLS
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.results.file_names import assignments_text, safe_stem, shortened
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import dry_run
from poisson_cli.studies.sweep.grid import ParameterGrid, refuse_overlaps
from poisson_cli.studies.sweep.identity import case_hash
from poisson_cli.studies.sweep.listener import Listener

VariedValue = float | bool | str | None

# A larger mesh takes too long to build twice, and may fit only on a cluster's workers.
_MOST_NODES_IN_DRY_RUN = 3_000_000


@dataclass(frozen=True, slots=True)
class SweepPoint:
    typed: Mapping[str, str]
    values: tuple[VariedValue, ...]  # of the varied keys, in the case's units
    case_hash: str
    memory: float  # bytes
    initial_file: Path | None

    @property
    def file_stem(self) -> str:
        return f"{shortened(safe_stem(assignments_text(self.typed))).lstrip('.-')}_{self.case_hash}"


def point_label(typed: Mapping[str, str]) -> str:
    return ", ".join(f"{key}={text if text.isprintable() else ascii(text)}" for key, text in typed.items())


def _value(case: Case, key: str, typed: str) -> VariedValue:
    """The value of a varied key as the table shows it."""
    value = resolved_value(case, key)
    if value is None and typed not in NULLS and typed.replace(" ", "") != "{}":
        message = "another --vary replaces this key, so it would have no effect; keep one of the two"
        raise CaseError(Finding(message, key, VARIATION_PLACE))
    if isinstance(value, list) and value and type(value[-1]) in (int, float) and not typed.startswith("["):
        return value[-1]  # a number that stands for a list, as a probe's height does
    # A block or a table is best known by what was typed for it.
    return str(typed) if isinstance(value, list | dict) else value


def _checked(case: Case, typed: Mapping[str, str], solved_here: bool, listener: Listener) -> SweepPoint:
    plan = make_plan(case, check_memory=solved_here)
    for finding in (*plan.warnings, *(dry_run(plan) if plan.mesh.size <= _MOST_NODES_IN_DRY_RUN else ())):
        listener.warn(finding, point_label(typed))
    values = tuple(_value(case, key, text) for key, text in typed.items())
    initial = case.solver.initial
    return SweepPoint(typed, values, case_hash(case), plan.memory, initial if isinstance(initial, Path) else None)


def survey(grid: ParameterGrid, solved_here: bool, listener: Listener) -> tuple[list[SweepPoint], Case]:
    """The points, and the first one's case. Raises `CaseError` at the first point that cannot be solved as given."""
    points: list[SweepPoint] = []
    for typed in grid:
        try:
            case = grid.case_at(typed)
            if not points:
                refuse_overlaps(grid, first := case)
            if case.units != first.units:
                raise case.origin.error("units", "a column cannot hold numbers in two systems; run a sweep for each")
            points.append(_checked(case, typed, solved_here, listener))
        except CaseError as error:
            raise CaseError(*error.args, f"nothing was solved; this was found at {point_label(typed)}") from None
        listener.progress("checked", len(points), len(grid))
    return points, first
