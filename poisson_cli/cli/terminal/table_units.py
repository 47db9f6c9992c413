"""The units of a sweep's table, whose headings have none."""

from poisson_cli.casefile.overrides import unit_label
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.quantities.catalogue import physical_keys
from poisson_cli.studies.sweep.schedule import Sweep
from poisson_cli.studies.sweep.summary_table import CURRENT_COLUMN


def units_line(sweep: Sweep, case: Case) -> str:
    """Of the varied keys and the physical results; empty if none has a unit. `case` is any point's."""
    units = {
        key: unit_label(case, key)
        for axis, key in enumerate(sweep.grid.variations)
        if any(type(point.values[axis]) in (int, float) for point in sweep.points)
    }
    keys = dict.fromkeys(key for _, outcome in sweep.rows() for key in outcome.summary)
    description = model_of(case).description
    for key in physical_keys(keys):
        units[f"{key.quantity.name}.*" if key.names else key.quantity.name] = description.unit(key)
    if sweep.scan:
        units[CURRENT_COLUMN] = "A"
    groups = {unit: [key for key in units if units[key] == unit] for unit in units.values() if unit}
    return "; ".join(f"{', '.join(names)} in {unit}" for unit, names in groups.items())
