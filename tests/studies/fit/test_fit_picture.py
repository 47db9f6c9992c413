"""A fit is drawn in the quantity that was measured."""

import numpy as np
import pytest
from studies.fit.made_up import FILM, column, fitted, write_case, write_table

RISING = np.linspace(-0.2, 0.2, 21)
POTENTIALS, SIGNS = np.concatenate([RISING, RISING[-2::-1]]), np.repeat([1, -1], [21, 20])


@pytest.mark.parametrize(
    ("heading", "name", "unit", "area"),
    [("I (nA)", "current", "nA", 0.5), ("j (nA/cm2)", "current density", "nA/cm²", 1)],
)
def test_currents_are_drawn_as_a_loop_and_capacitances_beside_them(tmp_path, heading, name, unit, area):
    currents = SIGNS * (100 + 50 * POTENTIALS)
    scan = write_table(tmp_path / "scan.csv", {"E (V)": POTENTIALS, heading: currents})
    other = write_table(tmp_path / "other.csv", {"E (V)": RISING, "C (µF/cm2)": 2})
    outcome = fitted(write_case(tmp_path, FILM), [scan, other], area=0.5e-4, scan_rate=0.1)
    ((data, prediction),) = outcome.comparisons
    loop, beside = data.panels(outcome.case, prediction)
    assert [(each.name, each.unit) for each in (loop, beside)] == [(name, unit), ("capacitance", "µF/cm²")]
    (curve,) = loop.curves
    model = SIGNS * column(outcome, "model")[:41] * area * 1e-4 * 0.1 * 1e9
    assert curve.data == pytest.approx(currents)
    assert curve.residuals == pytest.approx(currents - model)
    assert (curve.model.min(), curve.model.max()) == pytest.approx((-model.max(), model.max()), rel=1e-4)
    assert curve.model[0] == curve.model[-1] > 0
