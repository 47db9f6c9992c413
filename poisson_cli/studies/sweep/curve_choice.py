"""Choosing what a sweep's curves show."""

import hashlib
import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from poisson_cli.casefile.overrides import canonical_key, unit_label
from poisson_cli.models import model_of
from poisson_cli.plots.curves.key_labels import key_label
from poisson_cli.plots.curves.sweep_curves import MOST_PANELS, CurveValues, Variation, draw_curves
from poisson_cli.problem.case import Case
from poisson_cli.results.file_names import safe_stem, shortened
from poisson_cli.results.summary_keys import ERROR, SOLVER_KEYS, summary_label, summary_unit
from poisson_cli.studies.sweep.folder import CURVE_PREFIX
from poisson_cli.studies.sweep.schedule import Sweep

_NOISE = 1e-5  # relative


def _variations(sweep: Sweep, case: Case, shape: tuple[int, ...]) -> list[Variation]:
    variations = []
    for axis, key in enumerate(sweep.grid.variations):
        stride = math.prod(shape[axis + 1 :])
        values = [point.values[axis] for point in sweep.points[: stride * shape[axis] : stride]]
        if canonical_key(case, key) == "sam.smeared":
            values = ["smeared" if value else "lattice" for value in values]
        variations.append(Variation(key_label(case, key, sweep.grid.variations), unit_label(case, key), values))
    return variations


def _columns(sweep: Sweep, case: Case) -> dict[str, np.ndarray]:
    """Each result that may be drawn, as an array over the sweep's points. NaN where a point has no number."""
    hidden = {*SOLVER_KEYS, *model_of(case).mesh_dependent_keys}
    varied = {canonical_key(case, key).partition(".")[0] for key in sweep.grid.variations}
    if varied & {"solver", "mesh"}:
        hidden.remove("iterations")
    if "sam" not in varied:  # or else other points may have groups
        hidden.update(model_of(case).idle_keys)
    columns: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(sweep.points), np.nan))
    for index, point in enumerate(sweep.points):
        if (outcome := sweep.folder.outcome(point)) and not outcome.reason:
            for key, value in outcome.summary.items():
                if key not in hidden and not key.startswith(ERROR) and value is not None:
                    columns[key][index] = value
    return columns


def _changes(values: np.ndarray) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) > _NOISE * np.nanmax(np.abs(values)))


def _repeats_a_key(values: np.ndarray, variations: list[Variation]) -> bool:
    """Whether a result merely equals one of the varied inputs. `values` has an axis for each variation."""
    known = ~np.isnan(values)
    return any(
        np.all(np.isclose(np.moveaxis(values, axis, -1), each.values, _NOISE, 0), where=np.moveaxis(known, axis, -1))
        for axis, each in enumerate(variations)
        if each.numeric
    )


def _picture_name(key: str) -> str:
    """A curve's file name. A hash keeps apart keys that differ only in unsafe characters or in capitals."""
    stem = shortened(safe_stem(key))
    digest = "" if stem == key.lower() else f"_{hashlib.sha256(key.encode()).hexdigest()[:4]}"
    return f"{CURVE_PREFIX}{stem}{digest}.png"


def draw_sweep(sweep: Sweep, case: Case) -> list[Path]:
    """A picture for each result that changes along the sweep. `case` is any point's."""
    shape = tuple(map(len, sweep.grid.variations.values()))
    variations = _variations(sweep, case, shape)
    order = sorted(range(len(shape)), key=lambda axis: (shape[axis] == 1, not variations[axis].numeric, -shape[axis]))
    if math.prod(shape[axis] for axis in order[2:]) > MOST_PANELS:
        sweep.listener.note(f"no curves are drawn, since they would need more than {MOST_PANELS} panels")
        return []
    model = model_of(case)
    dimension = model.dimension
    columns = {key: values.reshape(shape) for key, values in _columns(sweep, case).items()}
    columns = {key: values for key, values in columns.items() if not _repeats_a_key(values, variations)}
    changing = [key for key, values in columns.items() if _changes(values)]
    sweep.folder.remove_curves()
    paths = []
    for key in changing or columns:
        unit, factor = model.shown_unit(summary_unit(key, case.units, dimension))
        quantity = CurveValues(summary_label(key), unit, columns[key].transpose(order) * factor)
        paths.append(sweep.folder.path / _picture_name(key))
        draw_curves(quantity, [variations[axis].shown_by(model) for axis in order], case.title, paths[-1])
    return paths
