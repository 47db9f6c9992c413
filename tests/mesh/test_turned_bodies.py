"""Axisymmetric, cylindrical and spherical cases."""

import numpy as np
import pytest
from devices import FOUR_PI, assert_agree, assert_within_bars, ball, device
from reference.closed_forms import coulomb_potential, debye_length
from scipy.constants import epsilon_0
from scipy.special import ellipk, i0, i1
from solving import solved

FIVE_DIGITS = {"mesh.accuracy": 1e-5}


def test_a_body_in_r_and_z_is_the_same_in_three_dimensions():
    """A quarter of it, between two mirrors."""

    def body(*axis):
        return {
            "dielectrics": [{"box": {"z": [-1.5, -0.8]}, "permittivity": 5}],
            "conductors": [ball([*axis, 0], 0.5, name="ball", potential=1)],
            "charges": [ball([*axis, 1.1], 0.4, density=8)],
            "mesh": {"accuracy": 3e-3},
        }

    turned = solved(device({"r": [0, 1], "z": [-2, 2]}, "open", probes={"p": [1, -1]}, **body(0)))
    faces = {"all": "open", "x_min": "insulating", "y_min": "insulating"}
    solid = solved(device({"x": [0, 1], "y": [0, 1], "z": [-2, 2]}, faces, probes={"p": [0.6, 0.8, -1]}, **body(0, 0)))
    for key in ("charge.ball", "charge_energy"):
        solid.summary[key] *= 4
        solid.summary[f"error.{key}"] *= 4
    assert_agree(turned, solid, "probe.p", "charge.ball", "charge_energy")


def test_a_point_off_the_axis_is_a_ring():
    case = device({"r": [0, 2], "z": [-1, 1]}, "open", charges=[{"point": [1, 0], "charge": 3}])
    result = solved(case, {"probes": {"axis": [0, 0.7], "off": [1.5, 0.5]}})
    farthest = np.hypot(2.5, 0.5)
    expected = {"probe.axis": 1 / np.hypot(1, 0.7), "probe.off": 2 / np.pi * ellipk(6 / farthest**2) / farthest}
    assert_within_bars(result, {key: 3 * value / FOUR_PI for key, value in expected.items()}, 1e-3)


@pytest.mark.parametrize(
    ("symmetry", "resistance"),
    [("cylindrical", lambda a, b: np.log(b / a) / (2 * np.pi)), ("spherical", lambda a, b: (1 / a - 1 / b) / FOUR_PI)],
)
def test_a_capacitor_of_two_shells(symmetry, resistance):
    case = device({"r": [0.05, 5]}, {"r_min": {"potential": 1}, "r_max": {"potential": 0}}, symmetry=symmetry)
    case |= {"dielectrics": [{"box": {"r": [0, 1.3]}, "permittivity": 4}], "probes": {"p": [2]}}
    charge = 1 / (resistance(0.05, 1.3) / 4 + resistance(1.3, 5))
    expected = {"charge.r_min": charge, "charge.r_max": -charge, "probe.p": charge * resistance(2, 5)}
    assert_within_bars(solved(case, FIVE_DIGITS), expected, 1e-5)


def test_a_uniformly_charged_ball():
    case = device({"r": [0, 1.5]}, "open", symmetry="spherical", charges=[{"box": {"r": [0, 1]}, "charge": FOUR_PI}])
    expected = {"probe.centre": 1.5, "probe.face": 1 / 1.5, "charge_energy": 0.6 * FOUR_PI}
    assert_within_bars(solved(case, FIVE_DIGITS, {"probes": {"centre": [0], "face": [1.5]}}), expected, 1e-5)


def test_an_ion_in_salt():
    case = device({"r": [0, 6]}, "open", units="molecular", symmetry="spherical", permittivity=78.5, probes={"p": [6]})
    case["electrolyte"] = {"concentration": 0.1, "model": "linear", "exclude": [{"box": {"r": [0, 4]}}]}
    result = solved(case, FIVE_DIGITS, {"charges": [{"point": [0], "charge": 1}]})
    length = debye_length()
    assert_within_bars(result, {"probe.p": coulomb_potential(1, 6, 78.5) * np.exp(-2 / length) / (1 + 4 / length)})
    assert result.summary["error.probe.p"] < 1e-5 * result.summary["probe.p"]


def test_a_charged_pore():
    case = device({"r": [0, 50]}, {"r_max": {"surface_charge": -0.05}}, units="molecular", symmetry="cylindrical")
    case |= {"permittivity": 78.5, "electrolyte": {"concentration": 0.1}, "probes": {"wall": [50]}}
    length = debye_length()
    linear = -0.05 * length * 1e-10 / (78.5 * epsilon_0) * i0(50 / length) / i1(50 / length)
    assert_within_bars(solved(case, FIVE_DIGITS, {"electrolyte.model": "linear"}), {"probe.wall": linear}, 1e-5)
    assert solved(case, FIVE_DIGITS).summary["probe.wall"] == pytest.approx(-0.060018, abs=1e-6)
