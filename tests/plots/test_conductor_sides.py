"""The field up to a conductor's surface."""

import numpy as np
import pytest
from picture_reading import plates
from solving import solved

from poisson_cli.plots.conductor_sides import field_by_sides
from poisson_cli.plots.curves.profiles import draw_curve
from poisson_cli.results.derived.field_quantities import FIELD
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("height", [0.1, 0.13])
def test_the_field_between_thin_plates_is_uniform_up_to_them(height):
    y, field = draw_curve(plates(height), FIELD, {"x": 1.5}).axes[0].lines[0].get_data()
    between, outside = np.abs(y - 1) < height - 1e-4, np.abs(y - 1) > height + 1e-4
    assert np.ptp(y[between]) > 1.95 * height
    np.testing.assert_allclose(field[between], 1 / height, rtol=1e-3)
    assert field[outside].max() < 0.2 / height


def test_the_field_is_even_round_a_ball():
    case = {
        "units": "reduced",
        "domain": {axis: [-2, 2] for axis in "xyz"},
        "mesh": {"spacing": 0.2},
        "boundaries": {"all": {"potential": "1 / sqrt(x^2 + y^2 + z^2)"}},
        "conductors": [{"ball": {"center": [0, 0, 0], "radius": 1}, "potential": 1}],
    }
    fields = DerivedFields(solved(case))
    line = np.linspace(-1.2, 1.2, 121)
    for y in (0.0, 0.5):
        square = line**2 + line[:, None] ** 2 + y**2
        field = field_by_sides(fields, FIELD, {"y": y}, [line, line])
        np.testing.assert_allclose((field * square)[square > 1.001], 1, atol=0.13)
