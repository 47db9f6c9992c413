"""The bundled general cases against their known answers."""

import numpy as np
import pytest
from commands import CONFIGS
from scipy.constants import epsilon_0
from solving import solved


def bundled(name, *overrides, **solver):
    return solved(CONFIGS / f"{name}.yaml", *overrides, **solver)


def test_charged_slab():
    summary = bundled("charged_slab").summary
    assert [summary["probe.middle"], summary["probe.outside"]] == pytest.approx([5.082341, 2.258818], abs=1e-5)
    assert summary["charge.x_min"] / -1e-10 == pytest.approx(1)


def test_two_electrodes():
    summary = bundled("two_electrodes").summary
    assert summary["charge.left"] / epsilon_0 == pytest.approx(44.94022, rel=2e-3)
    probes = [summary[f"probe.{name}"] for name in ("between", "above", "far", "edge")]
    assert probes == pytest.approx([5.23931, 8.87507, 5.57759, 5.89110], abs=0.01)


SQUARE = "where(max(abs(x), abs(y)) <= 15, 1, 0)"


@pytest.mark.parametrize(
    ("solver", "actions"),
    [
        ({"omega": 1}, (-237.653946, -254.922417)),
        ({"method": "gauss-seidel"}, (-237.653946, -254.922417)),
        ({"method": "minimise"}, (-237.653946, -254.922417)),
        ({"omega": 1, "initial": SQUARE}, (-236.519708, -254.817637)),
        ({"method": "minimise", "initial": SQUARE}, (-236.519708, -254.817637)),
        ({"omega": 1.9}, (-255.017508, -255.017603)),
    ],
)
def test_gaussian_dipoles_actions(solver, actions):
    result = bundled("gaussian_dipole", ordering="lexicographic", criterion="none", max_iterations=500, **solver)
    assert result.summary["status"] == "completed"
    assert result.history["iteration"].tolist() == list(range(1, 501))
    assert result.history["action"][[99, 499]] == pytest.approx(actions, abs=1e-5)


def test_gaussian_dipole_converged():
    summary = bundled("gaussian_dipole").summary
    found = [summary[key] for key in ("action", "potential_max", "probe.positive_cloud")]
    assert found == pytest.approx([-255.017603, 8.399685, 7.697878], abs=2e-6)


def test_field_above_the_ground():
    bare = bundled("field_above_ground", {"conductors": []})
    assert np.abs(bare.potential - 100 * bare.coords["y"]).max() < 1e-6
    mast = bundled("field_above_ground")
    assert (mast.potential.min(), mast.potential.max()) == (0, 3000)
    i, j = np.unravel_index(np.diff(mast.potential, axis=1).argmax(), (161, 120))
    assert (abs(mast.coords["x"][i]), mast.coords["y"][j]) == (0.25, 12)


def test_square_coaxial_line():
    assert bundled("square_coax").summary["charge.inner"] / epsilon_0 == pytest.approx(10.23409, rel=1e-3)


def test_born_ion():
    water, vacuum = (bundled("born_ion", change).summary["charge_energy"] for change in ({}, {"permittivity": 1}))
    assert water - vacuum == pytest.approx(-2.369384, rel=1e-3)


def test_monolayer_as_a_general_case():
    summary = bundled("monolayer_as_general").summary
    assert summary["probe.electrode"] == pytest.approx(0.431165, abs=3e-3)
    assert summary["probe.above_site"] == pytest.approx(-0.401402, abs=3e-3)


def ball_in_salt(charge, model, inside):
    ball = {"ball": {"center": [0, 0, 0], "radius": 5}}
    case = {
        "units": "molecular",
        "domain": {axis: [-20, 20] for axis in "xyz"},
        "mesh": {"cells": 64},
        "permittivity": 78.5,
        "boundaries": {"all": "open"},
        "dielectrics": [ball | {"permittivity": inside}],
        "charges": [{"point": [0, 0, 0], "charge": charge}],
        "electrolyte": {"concentration": 0.1, "model": model, "exclude": [ball]},
        "probes": {"near": [7.5, 0, 0]},
    }
    return solved(case, method="auto").summary["probe.near"]


def test_a_ball_in_salt_follows_debye_and_hueckel():
    kappa = 1 / 9.61983
    expected = 14.399645 / 78.5 * np.exp(-kappa * 2.5) / (7.5 * (1 + 5 * kappa))
    assert ball_in_salt(1, "linear", 78.5) == pytest.approx(expected, rel=5e-3)


def test_the_permittivity_inside_a_ball_does_not_show_outside():
    # Nodes just inside are at a far higher potential than the ions that share their cells.
    assert ball_in_salt(5, "nonlinear", 2) == pytest.approx(ball_in_salt(5, "nonlinear", 78.5), rel=0.015)
