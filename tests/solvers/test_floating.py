"""Conductors with a given charge."""

import numpy as np
import pytest
from devices import ball, device
from layouts import colloids, three_electrodes
from scipy import constants
from solving import solved

from poisson_cli import CaseError, ConvergenceError

TIGHT = {"method": "multigrid", "tolerance": 1e-11}


def held_then_floating(layout, **solver):
    """The second conductor is given the charge that it had when held."""
    held = solved(layout(), **TIGHT)
    return held, solved(layout(charge=held.summary["charge.b"]), **solver)


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel", "sor", "multigrid", "auto"])
def test_every_method_finds_the_held_solution_within_its_tolerance(method):
    held, floating = held_then_floating(three_electrodes, method=method, tolerance=1e-6)
    assert floating.summary["potential.b"] == pytest.approx(-0.4, abs=1e-6)
    assert np.abs(floating.potential - held.potential).max() <= 1e-6


@pytest.mark.parametrize("method", ["sor", "multigrid"])
@pytest.mark.parametrize("boundaries", ["open", "periodic"])
def test_beside_other_boundaries(boundaries, method):
    held, floating = held_then_floating(lambda **b: three_electrodes(boundaries, **b), method=method, tolerance=1e-6)
    assert np.abs(floating.potential - held.potential).max() <= 1e-6


@pytest.mark.parametrize("method", ["sor", "multigrid"])
def test_among_ions(method):
    held, floating = held_then_floating(colloids, method=method, tolerance=1e-7)
    assert np.abs(floating.potential - held.potential).max() <= 1e-7


@pytest.mark.parametrize("coulombs", [1e-4, -0.3])
def test_a_plate_in_salt_obeys_grahame(coulombs):
    plate = {"name": "plate", "box": {"x": [0, 1e-9]}, "charge": coulombs}
    case = device({"x": [0, 5e-9]}, {"x_min": "insulating", "x_max": "open"}, units="si", conductors=[plate])
    result = solved(case | {"permittivity": 78.5, "electrolyte": {"concentration": 0.01}}, {"mesh.accuracy": 1e-4})
    heat = constants.k * 298.15
    scale = np.sqrt(8 * 78.5 * constants.epsilon_0 * heat * 10 * constants.Avogadro)
    volts = 2 * heat / constants.e * np.arcsinh(coulombs / scale)
    assert result.summary["potential.plate"] == pytest.approx(volts, rel=1e-4)


@pytest.mark.parametrize("cells", [2, 7, 40])
def test_two_opposite_plates_alone_have_a_mean_potential_of_zero(cells):
    plates = [
        {"name": "a", "box": {"x": [0, 0.3]}, "charge": 2},
        {"name": "b", "box": {"x": [0.7, 1]}, "charge": -2},
    ]
    summary = solved(device({"x": [0, 1]}, "insulating", conductors=plates, mesh={"cells": cells})).summary
    assert (summary["potential.a"], summary["potential.b"]) == pytest.approx((0.4, -0.4), abs=1e-7)


def test_an_unfinished_search_claims_no_error():
    with pytest.raises(ConvergenceError) as failure:
        solved(three_electrodes(charge=5), method="multigrid", max_iterations=2)
    assert failure.value.result.summary["error_estimate"] is None


def floating(shape, charge=0):
    return shape | {"name": "island", "charge": charge}


BLOCK = {"name": "block", "box": {"x": [-0.9, -0.1], "y": [-0.6, 0.13]}, "potential": 1}
ROD = ball([-0.5, 0], 0.3, name="rod", potential=1)
REFUSED = {
    "overlap": ("insulating", [BLOCK, floating(ball([0, 0], 0.3))], "'block' and 'island' touch but 'island' floats"),
    "balls at a point": ("insulating", [ROD, floating(ball([-0.2, 0.4], 0.2))], "touch but 'island' floats"),
    "ball on a box": ("insulating", [BLOCK, floating(ball([-0.47, 0.43], 0.3))], "touch but 'island' floats"),
    "corners": (
        "insulating",
        [BLOCK, floating({"box": {"x": [-0.1, 1], "y": [0.13, 1]}})],
        "touch but 'island' floats",
    ),
    "on a held face": ({"potential": 0}, [floating(ball([0.03, 0.7], 0.3))], "touches the face y_max.*cannot float"),
    "endless": ("open", [ROD, floating({"box": {"x": [0.3, 0.5]}})], "open"),
    "a net charge": ("insulating", [floating(ball([0, 0], 0.3), 1)], "net charge"),
    "nothing at all": ("insulating", [floating(ball([0, 0], 0.3))], "nothing"),
    "both given": ("open", [floating(ROD)], "potential.*charge|charge.*potential"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(name):
    boundaries, conductors, cause = REFUSED[name]
    with pytest.raises(CaseError, match=cause):
        solved(device({"x": [-1, 1], "y": [-1, 1]}, boundaries, conductors=conductors, mesh={"cells": 23}))
