"""Several histories in one picture."""

import numpy as np
import pytest
from picture_reading import assert_legible, drawn

from poisson_cli.plots.curves.histories import History, history_pictures

pytestmark = pytest.mark.filterwarnings("error")


def test_histories_in_different_units_say_so(film, dipole, tmp_path):
    pictures = drawn(history_pictures([History.of(film, "$f^$.h5"), History.of(dipole, "_d.h5")]))
    residual = pictures["residual"]
    assert_legible(residual, tmp_path)
    for line, result in zip(residual.axes[0].lines, (film, dipole), strict=True):
        np.testing.assert_allclose(10 ** line.get_ydata(), result.history["residual"])
    assert [text.get_text().rpartition(", ")[2] for text in residual.legends[0].get_texts()] == ["V/Å²", "no unit"]
    (action,) = pictures["action"].axes[0].lines
    np.testing.assert_array_equal(action.get_ydata(), dipole.history["action"])
