"""Cases with no published answer: convergence, symmetry, and two ways to the same film."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from reference import Film, Group, hexagonal, isolated_pka, solve

MIXED = Film(
    layers=((6, 2.3), (4, 8)),
    groups=(
        Group(-1, share=0.5, offset=0.7, pka=4.8),
        Group(1, share=0.3, offset=-0.5, radius=3, pka=10.6),
        Group(0, share=0.1, offset=-5, radius=4, formal_potential=-0.2),
    ),
    cell=(6, 8),
    sites=((0, 0), (0.4, 0.55)),
    electrode_potential=0.3,
    model="steric",
    sizes=(7, 5),
    stern_permittivity=40,
    wet_layers=((20, -0.5, 60),),
    ph=7,
)


def readings(solution):
    return [solution.electrode_charge, solution.head_plane_potential, solution.site_potential, *solution.fractions]


@pytest.fixture(scope="module")
def mixed():
    return solve(MIXED)


def test_more_modes_and_panels_change_nothing(mixed):
    finer = solve(MIXED, refinement=1.5)
    assert readings(mixed) == approx(readings(finer), abs=2e-8)
    assert mixed.potential_at(0, 0, 13.1) == approx(finer.potential_at(0, 0, 13.1), abs=1e-6)


def test_a_doubled_and_shifted_cell_is_the_same_film(mixed):
    sites = tuple(((u + 0.2 + copy) / 2, v) for u, v in MIXED.sites for copy in (0, 1))
    doubled = solve(replace(MIXED, cell=(12, 8), sites=sites))
    assert readings(doubled) == approx(readings(mixed), abs=2e-8)
    assert doubled.potential_at(2.2, 3, 11) == approx(mixed.potential_at(1, 3, 11), abs=1e-7)


def test_capacitances_are_the_slopes_of_separate_solves(mixed):
    low, high = (solve(replace(MIXED, electrode_potential=0.3 + h)) for h in (-1e-4, 1e-4))
    stored = (high.electrode_charge - low.electrode_charge) / 2e-4
    faradaic = 0.1 * 16.02176634 / 24 * (high.fractions[2] - low.fractions[2]) / 2e-4
    assert faradaic > stored / 100
    assert (mixed.capacitance, mixed.total_capacitance) == approx((stored, stored + faradaic), rel=1e-5)


@pytest.mark.parametrize("z", [3, 8, 12, 15])
def test_the_potential_obeys_the_equation(mixed, z):
    point, h = np.array([1.5, 2, z]), 0.01
    centre = mixed.potential_at(*point)
    laplacian = sum(mixed.potential_at(*(point + s * h * axis)) - centre for axis in np.eye(3) for s in (-1, 1)) / h**2
    source = 0.0
    if z > MIXED.stern_plane:
        boltzmann = 0.1 * np.exp(np.array([-1, 1]) * centre / 0.025692579)
        ions = (boltzmann[0] - boltzmann[1]) / (1 + 6.02214e-4 * np.array([7, 5]) ** 3 @ (boltzmann - 0.1))
        source = (ions - 0.5) * 6.02214e-4 * 180.951 / 60
    assert laplacian == approx(-source, abs=2e-6)


def test_a_uniformly_charged_electrode_has_no_lateral_field_behind_it():
    thin = Film(layers=((3, 3),), **hexagonal(10))
    held, charged = solve(replace(thin, electrode_potential=0.1)), solve(replace(thin, electrode_charge=0.02))
    for x in (0, 5):
        assert held.potential_at(x, 0, 0) == approx(0.1, abs=1e-12)
        slope = (charged.potential_at(x, 0, 1e-4) - charged.potential_at(x, 0, 0)) / 1e-14
        assert -3 * 8.8541878128e-12 * slope == approx(0.02, rel=1e-4)


def test_a_weak_lattice_is_linear():
    film = Film(groups=(Group(-1e-5, offset=1),), **hexagonal(9), wet_layers=((2, 0, 30),), electrode_potential=0)
    weak, linear = solve(film), solve(replace(film, model="linear"))
    assert readings(weak) == approx(readings(linear), rel=1e-7)
    assert weak.potential_at(1, 1, 16) == approx(linear.potential_at(1, 1, 16), rel=1e-6)


@pytest.mark.parametrize("ph", [3, 7])
def test_a_dilute_group_keeps_its_isolated_pka(ph):
    film = Film(groups=(Group(-1, share=1e-9, offset=-0.3, pka=4.8),), electrode_potential=0.4, ph=ph)
    assert solve(film).apparent_pka[0] == approx(isolated_pka(film), abs=1e-6)


def test_a_base_mirrors_an_acid():
    acid = solve(Film(groups=(Group(-1, pka=5),), electrode_potential=0.2, ph=8))
    base = solve(Film(groups=(Group(1, pka=9),), electrode_potential=-0.2, ph=6))
    assert (base.fractions[0], 14 - base.apparent_pka[0]) == approx((acid.fractions[0], acid.apparent_pka[0]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stern": 0}, "below the Stern plane"),
        ({"sizes": 5}, "go together"),
        ({"groups": (Group(-1, pka=4),)}, "needs a pH"),
        ({"electrode_potential": 0, "electrode_charge": 0.1}, "not both"),
        ({"ions": ((2, 0.1), (-1, 0.1))}, "neutral"),
    ],
)
def test_what_it_cannot_solve_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        solve(Film(**change))
