"""Matrices, floating conductors and forces from series and closed forms, with an accuracy and no other hint."""

import math

import pytest
from devices import FOUR_PI, assert_within_bars, ball, device
from solving import solved


def two_spheres(**second):
    spheres = [ball([0, 0], 0.01, name="a", potential=1), ball([0, 0.05], 0.02, name="b", **second)]
    return device({"r": [0, 0.03], "z": [-0.02, 0.08]}, "open", units="si", conductors=spheres)


TUBE = device(
    {"x": [-5.2, 5.2], "y": [-5.2, 5.2]},
    "insulating",
    conductors=[
        ball([0, 0], 1, name="core", potential=1),
        ball([0, 0], 3, minus=[ball([0, 0], 2)], name="tube", charge=0),
        {"name": "shield", "box": {}, "minus": [ball([0, 0], 5)], "potential": 0},
    ],
)
SHELL = device(
    {"r": [0, 4]},
    "open",
    symmetry="spherical",
    conductors=[
        {"name": "core", "box": {"r": [0, 0.7]}, "charge": 2},
        {"name": "shell", "box": {"r": [1.3, 1.9]}, "charge": -0.5},
    ],
)
KNOWN = {
    "two spheres": (
        two_spheres(potential=0) | {"output": {"capacitance": True, "forces": True}},
        {
            "capacitance.a.a": 1.230518e-12,
            "capacitance.a.b": -0.494567e-12,
            "capacitance.b.b": 2.431543e-12,
            "field_energy": 1.230518e-12 / 2,
            "force.a.z": 3.14359e-12,
            "force.b.z": -3.14359e-12,
        },
    ),
    "one sphere floating": (two_spheres(charge=0), {"potential.b": 0.203396, "charge.a": 1.129924e-12}),
    "floating tube": (
        TUBE,
        {"charge.core": 2 * math.pi / math.log(10 / 3), "potential.tube": math.log(5 / 3) / math.log(10 / 3)},
    ),
    "two floating in space": (
        SHELL,
        {"potential.shell": 1.5 / 1.9 / FOUR_PI, "potential.core": (1.5 / 1.9 + 2 / 0.7 - 2 / 1.3) / FOUR_PI},
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_four_digits_inside_the_bar(name):
    case, true_values = KNOWN[name]
    result = solved(case, {"mesh.accuracy": 1e-4})
    assert {key: result.summary[key] for key in true_values} == pytest.approx(true_values, rel=1e-4, abs=0)
    assert_within_bars(result, true_values, rounding=3e-6)
    assert result.warnings == ()
