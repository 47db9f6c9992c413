"""Which of a redox film's three capacitances a column of "capacitance" means.

A fast measurement sees the frozen one, which is nearly flat across the wave, and a slow one the total, which has the
wave's hump. The summary's `capacitance` is that of the metal's own charge. It dips on the wave, and no instrument
measures it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding
from poisson_cli.quantities.catalogue import CAPACITANCE, FROZEN_CAPACITANCE, TOTAL_CAPACITANCE
from poisson_cli.tables.measurements import Measurements

_HUMP = 1.5  # of the largest value over the smallest, where most values are nearer the smallest
_DIP = 0.8  # of the smallest value over the largest


def _by_shape(values: np.ndarray) -> tuple[str, str]:
    """The key, and the reason."""
    if len(values) > 2:  # a running median, so that one stray row makes no hump
        values = np.median([values[:-2], values[1:-1], values[2:]], axis=0)
    low, high = values.min(), values.max()
    ends = (values[0] + values[-1]) / 2
    if low > 0 and high > _HUMP * low and high - ends >= ends - low:
        return TOTAL_CAPACITANCE.name, "it has a hump, as a slow measurement has"
    if low < _DIP * high:
        return CAPACITANCE.name, "it dips, as that of the metal's own charge does, though no instrument measures that"
    return FROZEN_CAPACITANCE.name, "it is flat, as a fast measurement is"


def with_capacitance_chosen(
    tables: Sequence[Measurements], case: Case, columns: Mapping[str, str]
) -> tuple[list[Measurements], list[Finding]]:
    """A column keeps its key if the user chose that, or if its file has another of the three beside it."""
    has_couple = TOTAL_CAPACITANCE() in model_of(case).description.keys
    is_users_choice = any(key.split("(")[0].strip() == CAPACITANCE.name for key in columns.values())
    files_with_others = {
        table.path for table in tables if table.key in (TOTAL_CAPACITANCE.name, FROZEN_CAPACITANCE.name)
    }
    chosen = []
    warnings = []
    for table in tables:
        if has_couple and table.key == CAPACITANCE.name and not is_users_choice and table.path not in files_with_others:
            key, reason = _by_shape(table.values)
            choices = (
                f"--column HEADING={FROZEN_CAPACITANCE.name} for a fast one, or {TOTAL_CAPACITANCE.name} for a slow one"
            )
            message = f"a redox film has three capacitances, and this is taken for {key}, since {reason}"
            warnings.append(Finding(f"{message}. Say which measurement it was, with {choices}", place=str(table.path)))
            table = replace(table, key=key)
        chosen.append(table)
    return chosen, warnings
