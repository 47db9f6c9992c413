"""The monolayer against a mesh-free solution."""

import numpy as np
import pytest
from films import assert_close, reference_summary
from reference import Film, Group
from reference.published import MONOLAYER_TABLE, PLANES
from solving import MONOLAYER, solved

from poisson_cli.casefile.overrides import parse_assignments

FINE = {"mesh.spacing": 0.125}


def changed(change):
    return parse_assignments([change] if change else [])


@pytest.mark.parametrize("change", MONOLAYER_TABLE)
def test_default_mesh_meets_the_table(change):
    summary, expected = solved(MONOLAYER, changed(change)).summary, MONOLAYER_TABLE[change]
    thin = "stern" in change
    limits = dict.fromkeys(PLANES, 8e-4 if thin else 3e-4)
    limits |= {"site_potential": 1e-3 if thin else 5e-4, "probe.above_site": 2e-3, "capacitance": 2e-4 * 0.0206}
    for key, value in expected.items():
        assert summary[key] == pytest.approx(value, abs=limits[key]), key
    assert summary["charge_imbalance"] < 1e-4


@pytest.mark.parametrize("change", [each for each in MONOLAYER_TABLE if not each.startswith("sam.")])
def test_halving_the_spacing_cuts_the_error_fourfold(change):
    coarse, fine = (
        solved(MONOLAYER, changed(change), mesh, method="fft", tolerance=1e-8).summary for mesh in ({}, FINE)
    )
    expected = MONOLAYER_TABLE[change]
    for key in ("head_plane_potential", "stern_plane_potential", "site_potential"):
        assert (coarse[key] - expected[key]) / (fine[key] - expected[key]) == pytest.approx(4, abs=0.5), key
    if "probe.above_site" in expected:
        assert fine["probe.above_site"] == pytest.approx(expected["probe.above_site"], abs=6e-4)


def test_sor_needs_few_sweeps():
    assert solved(MONOLAYER).summary["iterations"] <= 100
    assert solved(MONOLAYER, FINE).summary["iterations"] <= 300


def test_derived_figures():
    summary = solved(MONOLAYER, {"electrode.potential": 0.3}).summary
    assert summary["electrode_charge"] == pytest.approx(0.017211, abs=1e-5)
    assert summary["debye_length"] == pytest.approx(9.61983, abs=1e-5)
    assert summary["peak_concentration"] == pytest.approx(0.1 * np.exp(0.188283 / 0.0256926), rel=0.01)


@pytest.mark.parametrize("offset", [-7.31, -2.07, -0.1, 0.33, 1.0])
def test_buried_and_raised_heads_meet_the_reference(offset):
    film = Film(groups=(Group(-1, offset=offset),))
    assert_close(solved(MONOLAYER, {"sam.charge_offset": offset}, method="fft").summary, reference_summary(film))


def test_an_explicit_cell_off_the_nodes_is_the_same_lattice():
    a = 4.99523
    shifted = [[(0.013 + i / 4) % 1, (0.031 + i / 2) % 1] for i in range(4)]
    explicit = solved(MONOLAYER, {"sam.lattice": {"cell": [2 * a, a * 3**0.5], "sites": shifted}}, method="fft")
    for key in (*PLANES, "site_potential"):
        assert explicit.summary[key] == pytest.approx(MONOLAYER_TABLE[""][key], abs=3e-4)


def test_the_triangular_lattices_constant():
    uniform = {"sam.permittivity": 10, "electrolyte.permittivity": 10, "electrolyte.stern_thickness": 12}
    summary = solved(MONOLAYER, uniform, {"sam.lattice": {"hexagonal": 5}}, method="fft").summary
    coulomb = -14.399645 / (10 * 5)
    assert (summary["site_potential"] - summary["head_plane_potential"]) / coulomb == pytest.approx(-4.213423, rel=1e-5)


def test_a_uniform_mesh_is_warned_of():
    result = solved(MONOLAYER, {"mesh.graded": False}, method="fft")
    assert result.summary["stern_plane_potential"] == pytest.approx(-0.189489, abs=4e-3)
    assert np.ptp(np.diff(result.coords["z"])) < 0.01
    assert any("too coarse for an ion layer" in warning for warning in result.warnings)


def test_a_shallow_box_is_warned_of():
    result = solved(MONOLAYER, {"electrolyte.depth": 10, "sam.smeared": True})
    assert any("too shallow" in warning for warning in result.warnings)
    assert result.summary["charge_imbalance"] > 1e-3


def test_si_units_give_the_same_numbers():
    molecular, si = solved(MONOLAYER).summary, solved(MONOLAYER, {"units": "si", "probes": None}).summary
    for key in (*PLANES, "site_potential", "capacitance", "peak_concentration"):
        assert si[key] == pytest.approx(molecular[key], rel=1e-5)
    assert si["debye_length"] == pytest.approx(molecular["debye_length"] * 1e-10)
