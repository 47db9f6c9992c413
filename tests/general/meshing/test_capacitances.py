"""Conductors with known capacitances, with an accuracy and no other hint."""

import pytest
from devices import FOUR_PI, LENS, STRIPLINE, STRIPLINE_CHARGE, assert_within_bars, ball, device
from solving import solved

GROUNDED = {"potential": 0}
MICROSTRIP = device(
    {"x": [-10, 10], "y": [0, 10]},
    GROUNDED,
    dielectrics=[{"box": {"y": [0, 1]}, "permittivity": 4.4}],
    conductors=[{"name": "strip", "box": {"x": [-1, 1], "y": [1, 1]}, "potential": 1}],
)
TRACE = device(
    {"x": ["-16 mm", "16 mm"], "y": [0, "16 mm"]},
    GROUNDED,
    units="si",
    dielectrics=[{"box": {"y": [0, "1.6 mm"]}, "permittivity": 4.4}],
    conductors=[{"name": "trace", "box": {"x": ["-1.5 mm", "1.5 mm"], "y": ["1.6 mm", "1635 µm"]}, "potential": 1}],
)
WIRE_IN_TUBE = device(
    {"x": [-5.2, 5.2], "y": [-5.2, 5.2]},
    "insulating",
    conductors=[
        ball([0, 0], 0.01, name="wire", potential=1),
        {"name": "tube", "box": {}, "minus": [ball([0, 0], 5)], "potential": 0},
    ],
)
TWO_WIRES = device(
    {"x": [-4, 4], "y": [-2, 2]},
    "open",
    conductors=[ball([-2, 0], 1, name="a", potential=1), ball([2, 0], 1, name="b", potential=0)],
)
SPHERE_OVER_PLANE = device(
    {"r": [0, 2], "z": [0, 3]},
    {"all": "open", "z_min": GROUNDED},
    conductors=[ball([0, 1.1], 1, name="sphere", potential=1)],
)


def two_spheres(a, b):
    spheres = [ball([0, 0], 0.01, name="a", potential=a), ball([0, 0.05], 0.02, name="b", potential=b)]
    return device({"r": [0, 0.03], "z": [-0.02, 0.08]}, "open", units="si", conductors=spheres)


# From closed forms and series; the microstrip, the trace and the lens from high-order finite elements.
KNOWN = {
    "stripline": (STRIPLINE, {"charge.strip": STRIPLINE_CHARGE}),
    "microstrip": (MICROSTRIP, {"charge.strip": 14.18595}),
    "trace": (TRACE, {"charge.trace": 121.127e-12}),
    "wire in a tube": (WIRE_IN_TUBE, {"charge.wire": 1.011035, "charge.tube": -1.011035}),
    "two wires": (TWO_WIRES, {"charge.a": 2.385492, "charge.b": -2.385492}),
    "sphere over a plane": (SPHERE_OVER_PLANE, {"charge.sphere": 2.155086 * FOUR_PI}),
    "small sphere charged": (two_spheres(1, 0), {"charge.a": 1.230518e-12, "charge.b": -0.494567e-12}),
    "large sphere charged": (two_spheres(0, 1), {"charge.b": 2.431543e-12}),
    "lens": (LENS, {"probe.axis": 0.786883}),
}


@pytest.mark.parametrize("name", KNOWN)
def test_four_digits_inside_the_bar(name):
    case, true_values = KNOWN[name]
    result = solved(case, {"mesh.accuracy": 1e-4})
    assert {key: result.summary[key] for key in true_values} == pytest.approx(true_values, rel=1e-4, abs=0)
    assert_within_bars(result, true_values, 1e-4, rounding=4e-6 if name == "trace" else 1e-6)
    assert result.warnings == ()


def test_an_octant_of_the_unit_cube():
    """Helsing and Perfekt's value."""
    mirrors = {f"{axis}_min": "insulating" for axis in "xyz"}
    cube = {"name": "cube", "box": {axis: [-0.5, 0.5] for axis in "xyz"}, "potential": 1}
    case = device({axis: [0, 1] for axis in "xyz"}, {"all": "open"} | mirrors, conductors=[cube])
    assert_within_bars(solved(case, {"mesh.accuracy": 1e-4}), {"charge.cube": 0.66067815 * FOUR_PI / 8}, 1e-4)
