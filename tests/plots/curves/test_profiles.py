"""Curves along a line, and their ions."""

import numpy as np
import pytest
from solving import MONOLAYER, solved

from poisson_cli.plots.curves.profiles import draw_curve
from poisson_cli.results.derived.field_quantities import POTENTIAL
from poisson_cli.results.derived.fields import DerivedFields

pytestmark = pytest.mark.filterwarnings("error")


def test_the_profile_passes_through_the_summary(film):
    above, below = draw_curve(DerivedFields(film), POTENTIAL, {}).axes
    assert np.interp(15.36, *above.lines[-1].get_data()) == pytest.approx(film.summary["stern_plane_potential"])
    cations, anions = (10 ** line.get_ydata() for line in below.lines[-2:])
    assert np.nanmax(cations) > 100 and np.nanmax(anions) == pytest.approx(0.1, rel=0.05)


def test_negative_concentrations_stay_in_sight():
    result = solved(MONOLAYER, {"sam.smeared": True, "electrolyte.model": "linear"})
    below = draw_curve(DerivedFields(result), POTENTIAL, {}).axes[1]
    assert below.get_ylim()[0] < np.nanmin(below.lines[-1].get_ydata()) < -1


def test_the_ions_round_a_spherical_cavity_follow_debye_and_huckel():
    case = {"units": "molecular", "domain": {"r": [0, 300]}, "symmetry": "spherical", "permittivity": 78.5}
    case |= {"boundaries": {"all": "open"}, "charges": [{"point": [0], "charge": 1}]}
    case["electrolyte"] = {"concentration": 0.1, "model": "linear", "exclude": [{"box": {"r": [0, 10]}}]}
    r, cations = draw_curve(DerivedFields(solved(case)), POTENTIAL, {}).axes[1].lines[0].get_data()
    bjerrum = 7.1396
    debye = 9.6196
    is_wet = r >= 10
    assert np.isnan(cations[~is_wet]).all() and r[-1] < 100
    exact = bjerrum / r[is_wet] * np.exp((10 - r[is_wet]) / debye) / (1 + 10 / debye)
    np.testing.assert_allclose(1 - cations[is_wet] / 0.1, exact, atol=0.01)
