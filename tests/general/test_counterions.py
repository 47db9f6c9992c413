"""Ions of one sign between two charged walls, and the charge that an ion law can hold."""

import numpy as np
import pytest
from scipy.constants import Avogadro, Boltzmann, elementary_charge, epsilon_0
from scipy.optimize import brentq, minimize_scalar
from solving import solved, true_error

from poisson_cli.problem.domain import Electrolyte, Ion
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import SI

KT = Boltzmann * 298.15 / elementary_charge
EPSILON = 78.5 * epsilon_0
HALF_GAP = 25e-10
SIGMA = 0.05
FARADAY = 1e3 * Avogadro * elementary_charge  # C/m³ in 1 mol/L


def slit(*ions, **electrolyte):
    return {
        "units": "molecular",
        "domain": {"x": [0, 50]},
        "mesh": {"cells": 200},
        "permittivity": 78.5,
        "boundaries": {"all": {"surface_charge": -SIGMA * np.sign(ions[0][0])}},
        "electrolyte": {"ions": [{"charge": z, "concentration": c} for z, c in ions], **electrolyte},
        "probes": {"wall": [0], "middle": [25]},
    }


@pytest.mark.parametrize(
    ("method", "valence", "concentration"),
    [
        *((method, 1, 0.2) for method in ("sor", "gauss-seidel", "jacobi", "multigrid", "fft")),
        ("sor", -2, 1e-14),
        ("multigrid", -2, 5),
    ],
)
def test_point_ions(method, valence, concentration):
    """φ = φ₀ + (2kT/ze) ln cos Kx, where K tan Kd = σze / 2εkT, and the density in the middle is 2εK²kT/ze."""
    scale = KT / valence
    angle = brentq(lambda x: x * np.tan(x) - SIGMA * HALF_GAP / (2 * EPSILON * abs(scale)), 0, 1.57)
    middle = -scale * np.log(2 * EPSILON * scale * (angle / HALF_GAP) ** 2 / (valence * FARADAY * concentration))
    summary = solved(slit((valence, concentration)), method=method).summary
    assert summary["probe.middle"] == pytest.approx(middle, abs=2e-5)
    assert summary["probe.wall"] == pytest.approx(middle + 2 * scale * np.log(np.cos(angle)), abs=5e-5)
    assert summary["charge_imbalance"] < 1e-5


def test_from_a_start_with_far_too_few_ions():
    summary = solved(slit((1, 1e-9)), method="multigrid", initial="zero").summary
    assert summary["probe.middle"] - summary["probe.wall"] == pytest.approx(0.056642, abs=2e-5)


@pytest.mark.parametrize("method", ["minimise", "sor", "fft"])
def test_linear_ions(method):
    """Their charge vanishes at kT/e, and the potential is screened towards that."""
    kappa = np.sqrt(FARADAY * 0.2 / KT / EPSILON)
    summary = solved(slit((1, 0.2), model="linear"), method=method).summary
    assert summary["probe.wall"] == pytest.approx(KT - SIGMA / (EPSILON * kappa * np.tanh(kappa * HALF_GAP)), abs=2e-5)
    assert summary["charge_imbalance"] < 1e-5


def test_a_mixture_of_sized_ions():
    assert true_error(solved(slit((1, 0.5), (2, 0.01), model="steric", ion_size=9), method="auto")) < 1e-6


def ions_of(*species, model="steric"):
    return Ions.of(Electrolyte(tuple(Ion(z, c, size * 1e-10) for z, c, size in species), model=model), SI)


def packed(valence, size):
    return valence * elementary_charge / (size * 1e-10) ** 3 / epsilon_0


@pytest.mark.parametrize("model", ["linear", "nonlinear", "steric"])
def test_the_pressure_is_the_integral_of_the_density(model):
    size = 6 if model == "steric" else 0
    ions = ions_of((1, 0.3, size), model=model)
    phi = np.array([-0.05, 0.0, 0.03])
    slope = (ions.pressure(phi + 1e-6) - ions.pressure(phi - 1e-6)) / 2e-6
    assert -slope == pytest.approx(ions.density(phi), rel=1e-6)
    assert ions.density(phi)[1] == pytest.approx(0.3 * FARADAY / epsilon_0)


@pytest.mark.parametrize(
    ("ions", "expected"),
    [
        (ions_of((1, 0.1, 0), (-1, 0.1, 0), model="nonlinear"), (-np.inf, np.inf)),
        (ions_of((-1, 0.1, 0), model="nonlinear"), (-np.inf, 0)),
        (ions_of((1, 0.1, 0), model="linear"), (-np.inf, np.inf)),
        (ions_of((1, 0.1, 8)), (0, packed(1, 8))),
        (ions_of((2, 0.1, 8), (-1, 0.2, 5)), (packed(-1, 5), packed(2, 8))),
        (ions_of((1, 0.1, 4), (1, 0.3, 8), (-1, 0.4, 5)), (packed(-1, 5), packed(1, 400 ** (1 / 3)))),
    ],
)
def test_density_range(ions, expected):
    assert ions.density_range() == pytest.approx(expected, rel=1e-8)


def test_small_ions_pack_most_before_large_ones_displace_them():
    def density(reduced):
        small, large = 1e3 * Avogadro * np.array([1.0, 1e-6]) * np.exp(np.array([1, 2]) * reduced)
        vacant = 1 - 1e3 * Avogadro * (64e-30 + 1e-6 * 1e-27)
        return elementary_charge / epsilon_0 * (small + 2 * large) / (vacant + small * 64e-30 + large * 1e-27)

    peak = -minimize_scalar(lambda reduced: -density(reduced), bounds=(0, 20)).fun
    assert peak > 5 * packed(2, 10)
    assert ions_of((1, 1.0, 4), (2, 1e-6, 10)).density_range() == pytest.approx((0, peak), rel=1e-8)
