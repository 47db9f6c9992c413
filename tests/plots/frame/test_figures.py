"""The style and the files."""

import matplotlib
import numpy as np
import pytest
from picture_reading import drawn
from PIL import Image

from poisson_cli.plots.curves.histories import History, history_pictures
from poisson_cli.plots.curves.sweep_curves import CurveValues, Variation, draw_curves
from poisson_cli.plots.frame.figures import file_bytes, save_figure
from poisson_cli.plots.maps.colour_map import draw_map
from poisson_cli.results.derived.field_quantities import FIELD
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


def test_the_users_settings_are_neither_used_nor_changed(dipole, tmp_path):
    def files():
        curve = CurveValues("charge", "C", np.array([1.0, 4.0]))
        save_figure(draw_curves(curve, [Variation("width", "m", [1, 2])], "a $title$"), tmp_path / "curve.png")
        return (tmp_path / "curve.png").read_bytes(), file_bytes(draw_map(DerivedFields(dipole), FIELD, {}), "png")

    usual = files()
    own = {"font.size": 30, "text.usetex": True, "axes.grid": True, "figure.facecolor": "k", "savefig.bbox": "tight"}
    with matplotlib.rc_context(own | {"xtick.direction": "in", "font.family": "serif", "image.origin": "lower"}):
        before = matplotlib.rcParams.copy()
        assert files() == usual
        assert matplotlib.rcParams.copy() == before


def test_a_png_holds_the_rendered_pixels_and_its_resolution(dipole, tmp_path):
    figure = drawn(history_pictures([History.of(dipole)]))["residual"]
    save_figure(figure, tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        np.testing.assert_array_equal(image, figure.canvas.buffer_rgba())
        assert image.info["dpi"] == pytest.approx((200, 200), abs=0.01)
