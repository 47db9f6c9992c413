"""Double layers with closed forms, titration, and the range of conditions."""

import numpy as np
import pytest
from commands import CONFIGS
from references import TITRATION_TABLE
from scipy.constants import Avogadro, Boltzmann, elementary_charge, epsilon_0
from scipy.optimize import brentq
from solving import MONOLAYER, solved

SMEARED = {"sam.smeared": True}
TITRATION = CONFIGS / "titration.yaml"
KT, SIGMA, WATER = Boltzmann * 298.15, -0.741426, 78.5 * epsilon_0


def grahame(ions, sigma, size=0.0):
    """The potential at which a diffuse layer holds the countercharge of `sigma`."""

    def held(phi):
        excess = sum(1e3 * Avogadro * c * np.expm1(-z * elementary_charge * phi / KT) for z, c in ions)
        pressure = KT * (np.log1p(size**3 * excess) / size**3 if size else excess)
        return np.sign(phi) * np.sqrt(2 * WATER * pressure) - sigma

    return brentq(held, -2, 2)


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
    diffuse = grahame(ions, SIGMA, size * 1e-10)
    assert summary["stern_plane_potential"] == pytest.approx(diffuse, abs=3e-4)
    assert summary["head_plane_potential"] == pytest.approx(diffuse + SIGMA * 3e-10 / WATER, abs=3e-4)


def test_the_stern_layer_has_its_own_permittivity():
    summary = solved(MONOLAYER, SMEARED, {"electrolyte.stern_permittivity": 20}).summary
    drop = summary["head_plane_potential"] - summary["stern_plane_potential"]
    assert drop == pytest.approx(SIGMA * 3e-10 / (20 * epsilon_0), rel=1e-5)


@pytest.mark.parametrize(("ph", "smeared"), TITRATION_TABLE)
@pytest.mark.parametrize("method", ["sor", "auto"])
def test_titration_table(ph, smeared, method):
    summary = solved(TITRATION, {"electrolyte.pH": ph, "sam.smeared": smeared}, method=method).summary
    fraction, capacitance = TITRATION_TABLE[ph, smeared]
    assert summary["ionised_fraction"] == pytest.approx(fraction, abs=0.003)
    assert summary["capacitance"] == pytest.approx(capacitance, rel=5e-4)


@pytest.mark.parametrize("ph", [0, 3, 7, 14])
def test_a_base_mirrors_an_acid_and_both_are_self_consistent(ph):
    acid = solved(TITRATION, {"electrolyte.pH": ph, "mesh.spacing": 0.5}).summary
    base = solved(TITRATION, {"electrolyte.pH": 14 - ph, "mesh.spacing": 0.5, "sam.charge": 1, "sam.pKa": 9.2}).summary
    f = acid["ionised_fraction"]
    assert base["ionised_fraction"] == pytest.approx(f, rel=1e-4)
    expected = np.log(10) * (ph - 4.8) + acid["site_potential"] * elementary_charge / KT
    assert np.log(f / (1 - f)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("model", ["nonlinear", "linear"])
@pytest.mark.parametrize("film", [{}, {"sam.thickness": 2, "sam.charge_offset": -0.6}])
def test_capacitance_is_the_slope_of_the_charge(model, film):
    case = {"mesh.spacing": 0.5, "electrolyte.model": model} | film
    low, middle, high = (
        solved(TITRATION, case, {"electrode.potential": 0.1 + step}, tolerance=1e-9).summary
        for step in (-1e-3, 0, 1e-3)
    )
    assert middle["capacitance"] == pytest.approx((high["electrode_charge"] - low["electrode_charge"]) / 2e-3, rel=2e-5)
    charged = solved(TITRATION, case, {"electrode.surface_charge": middle["electrode_charge"]}).summary
    assert charged["capacitance"] == pytest.approx(middle["capacitance"], rel=1e-4)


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
    diffuse = grahame([(1, 0.1), (-1, 0.1)], summary["electrode_charge"])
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
        ({"sam.charge_offset": -1.1}, "own images"),
        ({"electrolyte.stern_permittivity": 3, "electrolyte.stern_thickness": 1}, "own images"),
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
    sigma = brentq(lambda s: s * 0.3e-10 / (2 * epsilon_0) + grahame([(1, 0.1), (-1, 0.1)], s) - 0.3, 0, 1)
    assert solved(case).summary["charge.metal"] * elementary_charge * 1e20 == pytest.approx(sigma, rel=0.02)


def test_half_the_charge_gives_the_ph_of_half_ionisation():
    half = solved(TITRATION, {"sam.pKa": None, "electrolyte.pH": None, "sam.charge": -0.5}).summary
    assert 4.8 - half["site_potential"] * elementary_charge / KT / np.log(10) == pytest.approx(7.524, abs=0.002)
