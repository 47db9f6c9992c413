"""Field lines run the right way, and share out the flux."""

import numpy as np
import pytest
from commands import CONFIGS
from picture_reading import BOX
from solving import solved

from poisson_cli.plots.maps.field_lines import field_lines
from poisson_cli.plots.maps.views import View
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


def test_field_lines_run_from_the_positive_electrode_to_the_negative():
    result = solved(CONFIGS / "two_electrodes.yaml", {"mesh.spacing": 0.2}, method="auto")
    lines = field_lines(View.of(DerivedFields(result), {}))
    assert len(lines) > 10
    for line, (tip, *tail) in lines:
        assert np.hypot(*(line[[0, -1]] - [[-3, 0], [3, 0]]).T).max() < 0.6
        assert np.dot(tip - np.mean(tail, axis=0), line[len(line) // 2 + 1] - line[len(line) // 2]) > 0


def test_field_lines_share_out_the_flux_and_keep_the_symmetry():
    strip = {"box": {"x": [1.2, 1.8], "y": [0.3, 0.3]}, "potential": 1}
    result = solved(BOX, {"conductors": [strip], "dielectrics": [{"box": {"y": [0, 0.3]}, "permittivity": 4}]})
    ends = np.array([line[-1] for line, _ in field_lines(View.of(DerivedFields(result), {}))])
    np.testing.assert_allclose(np.sort(ends[:, 0]), np.sort(3 - ends[:, 0]), atol=0.02)
    charges = {key: value for key, value in result.summary.items() if key.startswith("charge.")}
    assert np.mean(ends[:, 1] < 0.02) == pytest.approx(-charges["charge.y_min"] / max(charges.values()), abs=0.07)


def test_a_point_charge_on_the_axis_has_lines_at_equal_solid_angles():
    case = {"domain": {"r": [0, 1], "z": [-1, 1]}, "charges": [{"point": [0, 0], "charge": 1e-9}]}
    fields = DerivedFields(
        solved(case, {"boundaries.all": "open", "mesh": {"graded": True, "spacing": 0.05}}, method="auto")
    )
    r, z = np.array([line[-1] for line, _ in field_lines(View.of(fields, {}))]).T
    np.testing.assert_allclose(np.sort(z / np.hypot(r, z)), np.linspace(-1, 1, 33)[1::2], atol=0.04)
