"""`minus`, the charge on a shape's surface, and a total charge in a shape."""

import numpy as np
import pytest
from scipy.constants import angstrom, epsilon_0
from set_ups import electrode_charge, exactly, grounded, square

from poisson_cli import CaseError


def ball(radius, *centre):
    return {"ball": {"center": list(centre), "radius": radius}}


BLOCK = {"box": {"x": [-2.1, 1.3], "y": [-1.2, 0.9]}}
CYLINDER = {"cylinder": {"from": [-1, -1, -2], "to": [1, 2, 2], "radius": 1}}
SHAPES = {  # the axes, the shape, its volume, its area, and how exact those are
    "slab": ("x", {"box": {"x": [-1.1, 0.37]}}, 1.47, 2, 1e-7),
    "box": ("xy", BLOCK, 3.4 * 2.1, 11, 1e-7),
    "disc": ("xy", ball(2.2, 0.1, 0.3), np.pi * 2.2**2, np.pi * 4.4, 1e-7),
    "polygon": ("xy", {"polygon": [[-2.1, -1.3], [1.9, -1.3], [-2.1, 1.7]]}, 6, 12, 1e-7),
    "region": ("xy", {"region": "(x - 0.1)^2 + y^2 < 4"}, 4 * np.pi, 4 * np.pi, 1e-4),
    "ring": ("xy", ball(2.2, 0.1, 0.3) | {"minus": [ball(1, 0.4, 0)]}, np.pi * 3.84, np.pi * 6.4, 1e-4),
    "notch": ("xy", BLOCK | {"minus": [{"box": {"x": [0.2, 3], "y": [0.1, 3]}}]}, 7.14 - 0.88, 11, 1e-7),
    "island": (
        "xy",
        BLOCK | {"minus": [ball(0.9, 0, -0.2) | {"minus": [ball(0.4, 0, 0)]}]},
        7.14 - 0.65 * np.pi,
        11 + 2.6 * np.pi,
        1e-4,
    ),
    "ball": ("xyz", ball(2, 0.1, 0.3, -0.2), 32 * np.pi / 3, 16 * np.pi, 1e-7),
    "cylinder": ("xyz", CYLINDER, np.pi * 29**0.5, 2 * np.pi * (1 + 29**0.5), 1e-7),
}


@pytest.mark.parametrize("name", SHAPES)
def test_each_kind_of_charge_has_its_total(name):
    axes, shape, volume, area, accuracy = SHAPES[name]
    for key, total, slack in (("density", volume, accuracy), ("surface_charge", area, accuracy), ("charge", 1, 1e-7)):
        result = exactly(grounded(axes, 4, 13, charges=[shape | {key: 3}]))
        assert electrode_charge(result) == pytest.approx(-3 * total, rel=slack), key


@pytest.mark.parametrize(("given", "total"), [({"surface_charge": 2}, 2 * 3.4), ({"charge": 5}, 5)])
def test_a_flat_box_is_one_sheet(given, total):
    strip = {"box": {"x": [-2.1, 1.3], "y": [0.2, 0.2]}}
    assert electrode_charge(exactly(grounded("xy", 4, 13, charges=[strip | given]))) == pytest.approx(-total)


@pytest.mark.parametrize("inside", [78.5, 2])
def test_a_charged_colloid(inside):
    """Its centre is at σR/ε₀ε, whatever it is made of."""
    centre = 0.01 * 20 * angstrom / (epsilon_0 * 78.5)
    colloid = ball(20, 0, 0, 0)
    case = square(
        "xyz",
        28,
        28,
        units="molecular",
        permittivity=78.5,
        boundaries={"all": {"potential": f"{centre * 20} / sqrt(x^2 + y^2 + z^2)"}},
        dielectrics=[colloid | {"permittivity": inside}],
        charges=[colloid | {"surface_charge": 0.01}],
        probes={"centre": [0, 0, 0]},
    )
    assert exactly(case).summary["probe.centre"] == pytest.approx(centre, rel=2e-3)


def test_a_coaxial_line_with_a_sleeve():
    def disc(radius):
        return ball(radius, 0.02, -0.01)

    case = grounded(
        "xy",
        2,
        80,
        conductors=[disc(0.5) | {"name": "core", "potential": 1}, {"box": {}, "minus": [disc(1.8)], "potential": 0}],
        dielectrics=[disc(1.4) | {"minus": [disc(0.8)], "permittivity": 5}],
    )
    resistance = np.log(1.8 / 0.5) - 0.8 * np.log(1.4 / 0.8)
    assert exactly(case).summary["charge.core"] == pytest.approx(2 * np.pi / resistance, rel=1e-3)


@pytest.mark.parametrize("key", ["density", "surface_charge", "charge"])
def test_a_shape_that_its_holes_use_up_is_refused(key):
    with pytest.raises(CaseError, match="would vanish"):
        exactly(grounded("xy", 4, 13, charges=[ball(1, 0, 0) | {"minus": [ball(2, 0, 0)], key: 1}]))
