"""What a heading says."""

import pytest
from picture_reading import BOX, assert_legible, plates
from solving import solved

from poisson_cli.plots.curves.profiles import draw_curve
from poisson_cli.plots.maps.colour_map import draw_map
from poisson_cli.results.derived.field_quantities import CHARGE, POTENTIAL, RECOVERED
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


def test_a_picture_without_charge_says_what_it_shows(dipole, tmp_path):
    fields = plates(0.1)
    given, recovered = (draw_map(fields, quantity, {}) for quantity in (CHARGE, RECOVERED))
    assert [label.get_text() for label in given.axes[1].get_yticklabels()] == ["0"]
    for figure, said in ((given, "no charge in the volume."), (recovered, "solver's residual.")):
        assert_legible(figure, tmp_path)
        assert figure.texts[1].get_text().endswith(said) and figure.texts[2].get_text().endswith("in the summary.")
    assert "no charge" not in str(draw_map(DerivedFields(dipole), RECOVERED, {}).texts)


def test_a_slice_is_titled_in_the_unit_of_its_axes():
    fields = DerivedFields(solved(BOX | {"domain": {axis: [0, "100 um"] for axis in "xyz"}, "mesh": {"cells": 4}}))
    assert draw_map(fields, POTENTIAL, {"z": 2e-5}).texts[0].get_text() == "Potential at z = 20 µm"
    assert draw_curve(fields, POTENTIAL, {"x": 0, "y": 5e-5}).texts[0].get_text().endswith("y = 50 µm")
