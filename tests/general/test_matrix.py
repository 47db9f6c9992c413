"""The capacitance matrix against separate runs, and the field's energy."""

import numpy as np
import pytest
from devices import ball, device
from layouts import charges_of, colloids, matrix_of, three_electrodes
from solving import solved

MATRIX = {"output.capacitance": True}
TIGHT = {"method": "multigrid", "tolerance": 1e-10}


@pytest.mark.parametrize("boundaries", ["insulating", "open", "periodic"])
def test_each_column_is_the_charges_of_a_run(boundaries):
    """The matrix is built symmetric, so it is the runs that show reciprocity."""
    case = three_electrodes(boundaries)
    matrix = matrix_of(solved(case, MATRIX, **TIGHT), "abc")
    for column, raised in zip(matrix.T, "abc", strict=True):
        run = solved(case, {f"conductors.{name}.potential": float(name == raised) for name in "abc"}, **TIGHT)
        np.testing.assert_allclose(column, charges_of(run, "abc"), rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", ["sor", "multigrid"])
def test_rows_sum_to_zero_and_give_the_energy(method):
    case = three_electrodes({"all": "insulating", "y_max": {"potential": 0.2}})
    names = [*"abc", "y_max"]
    result = solved(case, MATRIX, method=method)
    potentials = np.array([1, -0.4, 0.3, 0.2])
    matrix = matrix_of(result, names)
    assert np.abs(matrix.sum(axis=1)).max() < 1e-6 * matrix.max()
    assert (matrix[~np.eye(4, dtype=bool)] < 0).all()
    assert result.summary["field_energy"] == pytest.approx(potentials @ matrix @ potentials / 2, rel=1e-6)


def test_rows_sum_to_zero_in_a_grounded_box_in_three_dimensions():
    conductors = [ball([-0.4, 0.13, 0.2], 0.31, name="a", potential=1), ball([0.43, -0.2, 0], 0.27, name="b", charge=0)]
    case = device({axis: [-1, 1.1] for axis in "xyz"}, {"potential": 0}, conductors=conductors, mesh={"cells": 20})
    faces = [f"{axis}_{end}" for axis in "xyz" for end in ("min", "max")]
    result = solved(case, MATRIX, **TIGHT)
    matrix = matrix_of(result, ["a", "b", *faces])
    potentials = np.array([1, result.summary["potential.b"]])
    assert np.abs(matrix[:2].sum(axis=1)).max() < 1e-8
    np.testing.assert_allclose(matrix[:2, :2] @ potentials, charges_of(result, "ab"), atol=1e-8)


@pytest.mark.parametrize(
    "salt", [{}, {"electrolyte.model": "steric", "electrolyte.ion_size": 6}], ids=["points", "crowded"]
)
def test_with_ions_it_is_the_slope_of_the_charges(salt):
    case = colloids()
    names = ["a", "b", "y_min"]
    step = 1e-5
    matrix = matrix_of(solved(case, MATRIX, salt, **TIGHT), names)
    for column, key, value in ((0, "conductors.a.potential", 0.11), (2, "boundaries.y_min.potential", 0.02)):
        above, below = (charges_of(solved(case, salt, {key: value + each}, **TIGHT), names) for each in (step, -step))
        np.testing.assert_allclose(matrix[:, column], (above - below) / (2 * step), atol=1e-6 * matrix.max())


def test_without_ions_it_ignores_potentials_and_charges():
    held = matrix_of(solved(three_electrodes(), MATRIX, **TIGHT), "abc")
    other = three_electrodes(charge=3) | {"charges": [{"point": [-1.2, -0.9], "charge": 5}]}
    np.testing.assert_allclose(matrix_of(solved(other, MATRIX, **TIGHT), "abc"), held, atol=1e-8)


def test_electrodes_that_touch_have_no_entry():
    case = three_electrodes(potential=1)
    result = solved(case, MATRIX, {"conductors.b.box.x": [-0.8, 0.71]}, **TIGHT)
    assert [result.summary[f"capacitance.{pair}"] for pair in ("a.a", "a.b", "b.b")] == [None] * 3
    assert result.summary["capacitance.a.c"] < 0 < result.summary["capacitance.c.c"]


def test_endless_plates_have_their_capacitance_per_area():
    plates = [
        {"name": name, "box": {"x": [at, at]}, "potential": volts} for name, at, volts in (("a", 0.2, 1), ("b", 0.7, 0))
    ]
    result = solved(device({"x": [0, 1]}, "open", conductors=plates), MATRIX)
    np.testing.assert_allclose(matrix_of(result, "ab"), [[2, -2], [-2, 2]], rtol=1e-6)


def test_the_energy_of_a_charged_ball_counts_open_space():
    case = device({"r": [0, 1.5]}, "open", symmetry="spherical", charges=[{"box": {"r": [0, 1]}, "charge": 1}])
    summary = solved(case, {"mesh.accuracy": 1e-5}).summary
    assert summary["field_energy"] == pytest.approx(3 / (20 * np.pi), rel=1e-5)


def test_point_charges_have_no_field_energy():
    assert "field_energy" not in solved(three_electrodes() | {"charges": [{"point": [0, 0], "charge": 1}]}).summary


def test_a_face_with_charges_of_both_signs_is_in_balance():
    case = device({"x": [-3, 3], "y": [0, 3]}, {"all": "open", "y_min": {"potential": "1 / (1 + x^2)"}})
    assert solved(case, {"mesh.cells": 24}).warnings == ()
