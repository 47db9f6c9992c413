"""What maps show, read back from their pixels, lines and labels."""

import re

import numpy as np
import pytest
from commands import CONFIGS
from matplotlib.colors import to_rgb
from matplotlib.contour import ContourSet
from picture_reading import BOX, SHAPES, assert_legible, drawn, plates, read_number, rendered, value_by_colour
from scipy.interpolate import RegularGridInterpolator
from solving import solved

from poisson_cli.plots.maps.colour_map import draw_map
from poisson_cli.plots.standard import standard_pictures
from poisson_cli.results.derived.field_quantities import CHARGE, PERMITTIVITY, POTENTIAL
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


def test_colours_and_equipotentials_tell_the_true_values(tmp_path):
    case = BOX | {"domain": {"x": ["1 mm", "4 mm"], "y": [0, "2 mm"]}, "mesh": {"cells": 20}}
    figure = draw_map(
        DerivedFields(solved(case, {"boundaries.all": {"potential": "3*x - 7*y"}}, tolerance=1e-12)), POTENTIAL, {}
    )
    panel, bar = figure.axes
    assert (panel.get_xlabel(), panel.get_ylabel(), bar.get_ylabel()) == ("x (mm)", "y (mm)", "potential (mV)")
    (contours,) = (each for each in panel.collections if isinstance(each, ContourSet))
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        np.testing.assert_allclose(path.vertices @ [3, -7], level, atol=1e-6)
    assert len(panel.texts) > 5
    for label in panel.texts:
        assert np.dot(label.get_position(), [3, -7]) == pytest.approx(read_number(label.get_text()), abs=0.01)
    for line in (*panel.collections, *panel.texts):
        line.set_visible(False)
    pixels = rendered(figure, tmp_path)
    for x, y in ((1.3, 1.7), (3.6, 0.3), (2, 0.4)):
        assert value_by_colour(figure, pixels, (x, y)) == pytest.approx(3 * x - 7 * y, abs=0.2)


def test_the_lattice_is_tiled_hexagonally(film, tmp_path):
    figure = draw_map(DerivedFields(film), POTENTIAL, {"z": 13.86})
    panel = figure.axes[0]
    sites = panel.lines[0].get_xydata()
    assert np.isclose(np.hypot(*sites.T), 2.884 * 3**0.5).sum() == 6
    panel.collections[0].set_visible(False)
    pixels = rendered(figure, tmp_path)
    exact = RegularGridInterpolator(tuple(film.coords.values()), film.potential)([0.9, 0.3, 13.86])[0]
    for site in sites[np.hypot(*sites.T) < 6]:
        assert value_by_colour(figure, pixels, np.add(site, [0.9, 0.3])) == pytest.approx(exact, abs=2e-3)


def test_the_spike_and_the_bulk_are_left_out_of_the_side_view(film):
    panel, bar = draw_map(DerivedFields(film), POTENTIAL, {"y": 0.0}).axes
    assert read_number(bar.get_yticklabels()[0].get_text()) > film.potential.min() / 2
    assert len(bar.patches) == 1  # the pointed end
    assert panel.get_ylim()[1] < film.coords["z"][-1] / 4
    assert [text.get_text() for text in panel.texts] == ["electrode", "film", "Stern layer", "electrolyte"]


def test_a_charge_smaller_than_a_pixel_is_not_lost():
    points = [{"point": [x, 1], "charge": 1e-12} for x in np.arange(1, 12) * 0.251]
    result = solved(BOX, {"mesh.spacing.x": 0.001, "charges": points}, criterion="none", max_iterations=1)
    image = draw_map(DerivedFields(result), CHARGE, {}).axes[0].images[0].get_array()
    assert (image[len(image) // 2] != image[0]).any(axis=1).sum() == len(points)


def test_conductors_are_drawn_where_they_are(tmp_path):
    figure = draw_map(DerivedFields(solved(BOX, {"conductors": SHAPES})), PERMITTIVITY, {})
    pixels = rendered(figure, tmp_path)
    places = figure.axes[0].transData.transform([(0.4, 0.4), (1.5, 1.53), (2.3, 0.6), (0.8, 0.8), (1.5, 1.6)])
    found = [tuple(pixels[row, column]) for column, row in places.astype(int)]
    swatches = [tuple(np.round(255 * np.array(to_rgb(each.get_fc())))) for each in figure.legends[0].get_patches()]
    assert found[:3] == swatches and len(set(swatches)) == 3
    assert not set(found[3:]) & set(swatches)


def test_labels_keep_off_thin_plates():
    positions = np.array([label.get_position() for label in draw_map(plates(0.1), POTENTIAL, {}).axes[0].texts])
    assert len(positions) and (np.abs(positions - [1.5, 1]) > [1.02, 0.16]).any(axis=1).all()


def test_an_axisymmetric_result_is_mirrored_and_has_a_profile_on_its_axis(tmp_path):
    result = solved(CONFIGS / "lens.yaml", {"mesh.accuracy": 1e-2, "output.action": True})
    pictures = drawn(standard_pictures(result))
    assert_legible(pictures["map"], tmp_path)
    panel = pictures["map"].axes[0]
    pixels = rendered(pictures["map"], tmp_path)
    for column, row in panel.transData.transform([(-1.05, 1.5), (1.05, 1.5)]).astype(int):
        assert tuple(pixels[row, column]) == (0xC9, 0xA2, 0x27)
    assert value_by_colour(pictures["map"], pixels, (-0.1, 0.45)) == pytest.approx(0.765, abs=0.02)
    assert not any("−" in label.get_text() for label in panel.get_xticklabels())
    assert np.interp(0.5, *pictures["profile"].axes[0].lines[0].get_data()) == pytest.approx(0.786883, abs=3e-3)
    assert re.fullmatch(r"action \(10\S+ J\)", pictures["action"].axes[0].get_ylabel())


def test_the_key_says_which_conductor_floats_and_where():
    plates = [
        {"name": "held", "box": {"x": [3, 3]}, "potential": 1},
        {"name": "free", "box": {"x": [1, 1]}, "charge": 0},
    ]
    result = solved(BOX, {"conductors": plates, "boundaries": {"all": "insulating", "x_min": {"potential": 0}}})
    figure = drawn(standard_pictures(result))["map"]
    assert {"held: 1 V", "free: floats at 0.3333 V"} <= {text.get_text() for text in figure.legends[0].texts}


def test_a_single_kind_of_group_is_named_in_the_key_and_not_over_its_markers():
    figure = draw_map(DerivedFields(solved(CONFIGS / "ferrocene.yaml", {"mesh.spacing": 0.7})), POTENTIAL, {"y": 0.0})
    assert "ferrocene" in [text.get_text() for text in figure.legends[0].texts]
    assert "ferrocene" not in [text.get_text() for text in figure.axes[0].texts]


def test_crowded_equipotentials_have_no_labels():
    ramp = {"boundaries.all": "insulating", "boundaries.x_min": {"potential": 0}, "boundaries.x_max": {"potential": 1}}
    result = solved(BOX, ramp | {"permittivity": 30, "dielectrics": [{"box": {"x": [1.4, 1.6]}, "permittivity": 1}]})
    across = np.array([text.get_position()[0] for text in draw_map(DerivedFields(result), POTENTIAL, {}).axes[0].texts])
    assert len(across) and (np.abs(across - 1.5) > 0.07).all()
