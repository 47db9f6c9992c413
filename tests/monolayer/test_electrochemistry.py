"""Double layers with closed forms, and the range of conditions."""

import numpy as np
import pytest
from commands import CONFIGS
from reference.closed_forms import grahame_potential
from scipy.constants import Avogadro, Boltzmann, elementary_charge, epsilon_0
from scipy.optimize import brentq
from solving import MONOLAYER, solved

SMEARED = {"sam.smeared": True}
TITRATION = CONFIGS / "titration.yaml"
KT, SIGMA, WATER = Boltzmann * 298.15, -0.741426, 78.5 * epsilon_0


@pytest.mark.parametrize(
    ("ions", "size"),
    [
        ([(1, 0.1), (-1, 0.1)], 0),
        ([(1, 0.1), (-1, 0.1)], 5),
        ([(2, 0.05), (-1, 0.1)], 0),
        ([(1, 0.1), (-2, 0.05)], 0),
        ([(3, 0.001), (1, 0.1), (-1, 0.103)], 0),
        ([(2, 0.05), (-1, 0.1)], 7),
    ],
)
def test_a_smeared_sheet_follows_grahames_equation(ions, size):
    mixture = {"electrolyte.ions": [{"charge": z, "concentration": c} for z, c in ions]}
    steric = {"electrolyte.model": "steric", "electrolyte.ion_size": size} if size else {}
    summary = solved(MONOLAYER, SMEARED, mixture, steric).summary
    diffuse = grahame_potential(SIGMA, ions, size)
    assert summary["stern_plane_potential"] == pytest.approx(diffuse, abs=3e-4)
    assert summary["head_plane_potential"] == pytest.approx(diffuse + SIGMA * 3e-10 / WATER, abs=3e-4)


def test_the_stern_layer_has_its_own_permittivity():
    summary = solved(MONOLAYER, SMEARED, {"electrolyte.stern_permittivity": 20}).summary
    drop = summary["head_plane_potential"] - summary["stern_plane_potential"]
    assert drop == pytest.approx(SIGMA * 3e-10 / (20 * epsilon_0), rel=1e-5)


@pytest.mark.parametrize("concentration", [1e-5, 3])
@pytest.mark.parametrize("potential", [-1.5, 1.5])
@pytest.mark.parametrize("initial", ["planar", 0])
def test_every_method_converges_at_the_extremes(concentration, potential, initial):
    case = {"electrolyte.concentration": concentration, "electrode.potential": potential}
    first, *others = (solved(MONOLAYER, case, method=method, initial=initial) for method in ("sor", "multigrid", "fft"))
    for other in others:
        assert np.abs(other.potential - first.potential).max() < 2e-6


@pytest.mark.parametrize("method", ["sor", "multigrid", "fft"])
def test_a_bare_electrode_at_a_high_potential(method):
    line = {
        "units": "molecular",
        "domain": {"x": [0, 100]},
        "mesh": {"spacing": 0.25},
        "permittivity": 78.5,
        "boundaries": {"x_min": {"potential": 1.2}, "x_max": {"potential": 0}},
        "electrolyte": {"concentration": 0.1},
        "probes": {"far": [20]},
    }
    result = solved(line, method=method)
    thermal = KT / elementary_charge
    assert result.summary["probe.far"] == pytest.approx(4 * thermal * np.arctanh(np.exp(-20 / 9.61983)), rel=0.03)
    assert any("too coarse" in warning for warning in result.warnings)

    bare = {"sam.thickness": 0, "sam.charge": 0, "electrode.potential": 1.2, "mesh.spacing.x": 2, "mesh.spacing.y": 2}
    summary = solved(MONOLAYER, bare, method=method).summary
    diffuse = grahame_potential(summary["electrode_charge"])
    assert summary["stern_plane_potential"] == pytest.approx(diffuse, abs=3e-4)


def test_a_profile_table_reproduces_the_computed_ions(tmp_path):
    kappa, thermal = 1 / 9.61983, KT / elementary_charge
    depth = np.concatenate([[0], np.geomspace(1e-3, 130, 4000)])
    phi = 4 * thermal * np.arctanh(np.tanh(-0.189509 / (4 * thermal)) * np.exp(-kappa * depth))
    density = -2 * 0.1 * Avogadro * 1e-27 * np.sinh(phi / thermal)
    density *= -SIGMA * 1e-20 / elementary_charge / np.trapezoid(density, depth)
    np.savetxt(tmp_path / "ions.csv", np.column_stack([15.36 + depth, density, phi]), delimiter=",")
    result = solved(MONOLAYER, {"electrolyte.model": "fixed", "electrolyte.profile": str(tmp_path / "ions.csv")})
    assert result.summary["head_plane_potential"] == pytest.approx(-0.509524, abs=3e-4)
    assert result.summary["site_potential"] == pytest.approx(-0.211464, abs=5e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"electrolyte.pH": 2, "electrolyte.concentration": "1 mM"}, "0.01 mol/L of H⁺, which rivals"),
        ({"electrolyte.pH": "half", "sam.charge_offset": -2}, "mol/L of OH⁻, which rivals"),
        ({"sam.charge_offset": 2.7}, "the ions come within 0.3"),
        ({"sam.charge_offset": 100, "sam.smeared": True}, "lie among the ions"),
    ],
)
def test_doubtful_head_groups_are_warned_of(change, cause):
    assert any(cause in warning for warning in solved(TITRATION, change).warnings)
    assert not any(cause in warning for warning in solved(TITRATION).warnings)


def test_a_probe_on_a_sheet_between_nodes_reads_its_peak():
    summary = solved(MONOLAYER, SMEARED, {"sam.charge_offset": -1.1, "probes.sheet": 11.26}).summary
    assert summary["probe.sheet"] == pytest.approx(summary["head_plane_potential"])


def test_ions_do_not_bypass_a_coat_thinner_than_a_cell():
    coat = {"box": {"x": [0, 3.33]}}
    case = {
        "units": "molecular",
        "domain": {"x": [0, 120]},
        "mesh": {"spacing": 1},
        "permittivity": 78.5,
        "boundaries": {"all": "insulating"},
        "conductors": [{"name": "metal", "box": {"x": [0, 3.03]}, "potential": 0.3}],
        "dielectrics": [coat | {"permittivity": 2}],
        "electrolyte": {"concentration": 0.1, "exclude": [coat]},
    }
    sigma = brentq(lambda s: s * 0.3e-10 / (2 * epsilon_0) + grahame_potential(s) - 0.3, 0, 1)
    assert solved(case).summary["charge.metal"] * elementary_charge * 1e20 == pytest.approx(sigma, rel=0.02)
