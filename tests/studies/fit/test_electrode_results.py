"""Fits to capacitances, forces, fields and floating potentials."""

import numpy as np
import pytest
from devices import ball, device
from equilibrium_rows import read_measurements
from scipy.constants import epsilon_0
from studies.fit.made_up import fitted, write_case, write_table

from poisson_cli import CaseError, load_case

SPHERES = device(
    {"r": [0, 2], "z": [-4, 4]},
    "open",
    units="si",
    conductors=[ball([0, -2], 1, name="a", potential=1), ball([0, 2], 1, name="tip no. 2", charge=0)],
    probes={"p": [0, 0]},
    output={"capacitance": True, "forces": True},
)
NANOMETRE = 1e-9
PLATE = device(
    {"x": [0, 4 * NANOMETRE]},
    {"potential": 0},
    units="si",
    conductors=[{"name": "plate", "box": {"x": [NANOMETRE, NANOMETRE]}, "charge": 1e-3}],
)


@pytest.mark.parametrize(
    ("units", "heading", "value"),
    [
        ("si", "capacitance.a.tip no. 2 (pF)", 1e-12),
        ("si", "force.a.z (nN)", 1e-9),
        ("si", "field.p.z (MV/cm)", 1e8),
        ("si", "potential.tip no. 2 (mV)", 1e-3),
        ("si", "field_energy (fJ)", 1e-15),
        ("molecular", "capacitance.a.a (aF)", 6.241509),
        ("molecular", "force.a.z (pN)", 6.241509e-4),
        ("molecular", "field_energy (meV)", 1e-3),
    ],
)
def test_columns_carry_their_units(tmp_path, units, heading, value):
    table = write_table(tmp_path / "data.csv", {"conductors.tip no. 2.ball.center.z": [2, 3], heading: 1})
    (found,) = read_measurements(table, load_case(SPHERES | {"units": units}), {}, None, None)
    assert (found.key, list(found.inputs)) == (heading.partition(" (")[0], ["conductors.tip no.2.ball.center.1"])
    assert found.values == pytest.approx([value] * 2, rel=1e-6, abs=0)


def test_the_charge_of_a_floating_plate_from_its_potential_and_the_pull_on_it(tmp_path):
    """Three quarters of the charge face the nearer wall."""
    charge, epsilon = 2e-3, np.array([1.0, 2.0])
    columns = {
        "permittivity": epsilon,
        "potential.plate (mV)": 1e3 * 0.75 * charge * NANOMETRE / (epsilon * epsilon_0),
        "force.plate.x (kPa)": -1e-3 * charge**2 / (4 * epsilon * epsilon_0),
    }
    case = write_case(tmp_path, PLATE | {"output": {"forces": True}, "mesh": {"cells": 32}})
    outcome = fitted(case, [write_table(tmp_path / "data.csv", columns)], "conductors.0.charge")
    assert outcome.values == pytest.approx([charge], rel=1e-5)


def test_a_result_that_was_not_asked_for_names_its_key(tmp_path):
    with pytest.raises(CaseError, match=r"output\.forces=true"):
        fitted(write_case(tmp_path, PLATE), [write_table(tmp_path / "data.csv", {"force.plate.x (Pa)": [1, 2]})])
