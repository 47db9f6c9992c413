"""Choosing what a sweep's curves show."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from poisson_cli.casefile.overrides import canonical_key, unit_label
from poisson_cli.models import model_of
from poisson_cli.plots.curves.key_labels import key_label
from poisson_cli.plots.curves.sweep_curves import MOST_PANELS, CurveValues, Variation, draw_curves
from poisson_cli.plots.frame.numbers import ShownUnit, with_unit
from poisson_cli.problem.case import Case, Summary
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.catalogue import MATRIX_ENTRY, physical_keys
from poisson_cli.quantities.description import Key
from poisson_cli.quantities.significance import (
    components_by_vector,
    entries_of_meeting_faces,
    mirrored_entries,
    repeated_energy,
    vanishing_components,
    vanishing_entries,
)
from poisson_cli.results.file_names import safe_stem, shortened
from poisson_cli.results.prefixed_units import prefixed_unit
from poisson_cli.studies.sweep.currents import SlowScan, potential_axis
from poisson_cli.studies.sweep.grid import NUMERICAL_BLOCKS, ParameterGrid
from poisson_cli.studies.sweep.points import VariedValue

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOO_MANY_PANELS = f"no curves are drawn, since they would need more than {MOST_PANELS} panels"
NO_VOLTAMMOGRAM = f"no voltammogram is drawn, since it would need more than {MOST_PANELS} panels"
# Release 1.0.0 drew no name with capitals among these, so they need no hash for its sake.
_PLAINLY_NAMED = (catalogue.APPARENT_PKA, catalogue.PH, catalogue.IONISED_FRACTION)
_NOISE = 1e-5  # relative
_MOST_ENTRIES = 6  # of a capacitance matrix, for a picture each


def _variations(
    grid: ParameterGrid, case: Case, points: Sequence[tuple[VariedValue, ...]], shape: tuple[int, ...]
) -> list[Variation]:
    variations = []
    for axis, key in enumerate(grid.variations):
        stride = math.prod(shape[axis + 1 :])
        values = [point[axis] for point in points[: stride * shape[axis] : stride]]
        if canonical_key(case, key) == "sam.smeared":
            values = ["smeared" if value else "lattice" for value in values]
        variations.append(Variation(key_label(case, key, grid.variations), unit_label(case, key), values))
    return variations


def _by_prominence(variations: list[Variation]) -> list[int]:
    """The axes of the grid: the one to run along x, the one for colours, and those for panels."""
    ranks = [(len(each.values) == 1, not each.numeric, -len(each.values)) for each in variations]
    return sorted(range(len(ranks)), key=ranks.__getitem__)


def _hidden_keys(case: Case, varied: set[str]) -> set[Key]:
    model = model_of(case)
    description = model.description
    hidden = set(description.mesh_dependent)
    if not varied & NUMERICAL_BLOCKS:
        hidden.add(catalogue.ITERATIONS())
    if "sam" not in varied:  # or else other points may have groups
        hidden |= description.uninformative
    if "mesh" not in varied:
        without_limit = model.without_limit(model.plan_mesh().plan.build())
        hidden |= entries_of_meeting_faces(description.matrix_rows, without_limit)
        hidden |= without_limit.keys() & {catalogue.FIELD_ENERGY()}
    return hidden


def _columns(
    summaries: Iterable[Summary | None], shape: tuple[int, ...], case: Case, hidden: set[Key]
) -> tuple[dict[Key, np.ndarray], dict[Key, np.ndarray]]:
    """The values and the bars of each result that tells something at some point, as arrays over the grid.

    A missing value is NaN, and a missing bar is zero.
    """
    model = model_of(case)
    values: dict[Key, np.ndarray] = defaultdict(lambda: np.full(shape, np.nan))
    bars: dict[Key, np.ndarray] = defaultdict(lambda: np.zeros(shape))
    informative: set[Key] = set()
    for index, summary in zip(np.ndindex(shape), summaries, strict=False):
        if summary is None:
            continue
        keys = [catalogue.ITERATIONS(), *physical_keys(summary)]
        keys = [key for key in keys if key not in hidden and key.value_in(summary) is not None]
        for key in keys:
            values[key][index] = key.value_in(summary)
            bars[key][index] = key.bar_in(summary) or 0.0
        scales = model.natural_scales(summary) if components_by_vector(summary) else {}
        noise = vanishing_components(summary, scales) | vanishing_entries(summary, model.description.matrix_rows)
        informative |= set(keys) - noise - repeated_energy(summary)
    return {key: column for key, column in values.items() if key in informative}, bars


def _changes(values: np.ndarray, bars: np.ndarray | float) -> bool:
    return bool(np.nanmax(values - bars) - np.nanmin(values + bars) > _NOISE * np.nanmax(np.abs(values)))


def _repeats_a_key(values: np.ndarray, variations: list[Variation]) -> bool:
    """Whether a result merely equals one of the varied inputs. `values` has an axis for each variation."""
    known = ~np.isnan(values)
    return any(
        np.all(np.isclose(np.moveaxis(values, axis, -1), each.values, _NOISE, 0), where=np.moveaxis(known, axis, -1))
        for axis, each in enumerate(variations)
        if each.numeric
    )


def _picture_name(key: Key, keys: Iterable[Key]) -> str:
    """The end of a curve's file name. A hash keeps apart keys that differ only in unsafe characters or in capitals."""
    text = key.text
    stem = shortened(safe_stem(text))
    is_alone = not any(other != key and other.text.lower() == text.lower() for other in keys)
    is_plain = stem == text.lower() or (stem == text and is_alone and key.quantity in _PLAINLY_NAMED)
    digest = "" if is_plain else f"_{hashlib.sha256(text.encode()).hexdigest()[:4]}"
    return stem + digest


def _matrix_rows(case: Case, keys: list[Key]) -> dict[str, dict[str, Key]]:
    """For a matrix with too many entries for a picture each: those of each row, by the column's name."""
    names = model_of(case).description.matrix_rows
    if sum(key.quantity is MATRIX_ENTRY for key in {*keys} - mirrored_entries(names)) <= _MOST_ENTRIES:
        return {}
    rows = {row: {name: key for name in names if (key := MATRIX_ENTRY(row, name)) in keys} for row in names}
    # A row with no diagonal entry, such as a face's, is left out if the others hold all of it.
    return {
        row: entries
        for row, entries in rows.items()
        if row in entries or any(name not in rows[name] for name in entries)
    }


def chosen_curves(
    grid: ParameterGrid, case: Case, points: Sequence[tuple[VariedValue, ...]], summaries: Iterable[Summary | None]
) -> dict[str, Callable[[], "Figure"]] | None:
    """What draws each result that changes along the sweep, by name. None for `TOO_MANY_PANELS`.

    `case` is any point's, and `points` has the varied values of each.
    """
    shape = tuple(map(len, grid.variations.values()))
    variations = _variations(grid, case, points, shape)
    order = _by_prominence(variations)
    if math.prod(shape[axis] for axis in order[2:]) > MOST_PANELS:
        return None
    description = model_of(case).description
    varied = {canonical_key(case, key).partition(".")[0] for key in grid.variations}
    columns, bars = _columns(summaries, shape, case, _hidden_keys(case, varied))
    keys = [key for key in columns if not _repeats_a_key(columns[key], variations)]
    # In a study of the mesh or the solver, the changes within the bars are the subject.
    is_numerical = bool(varied & NUMERICAL_BLOCKS)
    keys = [key for key in keys if _changes(columns[key], 0.0 if is_numerical else bars[key])] or keys
    along, *others = (variations[axis].shown_by(description) for axis in order)

    curves: dict[str, Callable[[], Figure]] = {}

    def add(key: Key, label: str, values: np.ndarray, family: list[Variation]) -> None:
        unit, factor = description.shown_unit(description.unit(key))
        unit, multiple = prefixed_unit(unit, factor * float(np.nanmax(np.abs(values))))
        quantity = CurveValues(label, unit, values * factor * multiple)
        curves[_picture_name(key, columns)] = partial(draw_curves, quantity, [along, *family, *others], case.title)

    rows = _matrix_rows(case, keys) if math.prod(shape) <= MOST_PANELS * shape[order[0]] else {}
    for row, entries in rows.items():
        values = np.stack([columns[key].transpose(order) for key in entries.values()], axis=1)
        add(MATRIX_ENTRY(row), f"capacitance of {row}", values, [Variation("to", "", [*entries])])
    mirrored = mirrored_entries(model_of(case).description.matrix_rows)
    keys = [key for key in keys if not (key in mirrored or (rows and key.quantity is MATRIX_ENTRY))]
    for key in keys:
        add(key, description.label(key), columns[key].transpose(order), [])
    return curves


def chosen_voltammogram(
    grid: ParameterGrid,
    case: Case,
    points: Sequence[tuple[VariedValue, ...]],
    currents: Sequence[float | None],
    scan: SlowScan,
) -> Callable[[], "Figure"] | None:
    """What draws the currents, of which some must be known, against the potential. None for `NO_VOLTAMMOGRAM`."""
    shape, potential = tuple(map(len, grid.variations.values())), potential_axis(grid, case)
    variations = _variations(grid, case, points, shape)
    order = sorted(_by_prominence(variations), key=lambda axis: axis != potential)
    if math.prod(shape[axis] for axis in order[2:]) > MOST_PANELS:
        return None
    values = np.array(currents, float).reshape(shape).transpose(order)
    unit = ShownUnit.fitting("A", float(np.nanmax(np.abs(values))))
    settings = f"{with_unit(scan.area * 1e4, 'cm²')} at {with_unit(scan.rate * 1e3, 'mV/s')}"
    remark = f"{settings}, in the slow (reversible) limit"
    quantity = CurveValues("current, anodic positive", unit.text, values / unit.size, is_cycled=True, remark=remark)
    return partial(
        draw_curves, quantity, [variations[axis].shown_by(model_of(case).description) for axis in order], case.title
    )
