"""The solver and the closed forms check each other."""

import math

import numpy as np
import pytest
from pytest import approx

from reference import Film, Group, hexagonal, hexagonal_coverage, isolated_pka, solve
from reference import closed_forms as exact
from reference.constants import ANGSTROM, ELEMENTARY_CHARGE, thermal_voltage

PER_PH = math.log(10) * thermal_voltage(298.15)


@pytest.mark.parametrize("potential", [-2, -0.3, 0, 0.01, 1])
@pytest.mark.parametrize("size", [0, 8])
@pytest.mark.parametrize("ions", [exact.SALT, ((1, 1e-5), (-1, 1e-5)), ((2, 0.3), (1, 0.1), (-1, 0.7))])
def test_gouy_chapman_stern(potential, size, ions):
    steric = {"model": "steric", "sizes": size} if size else {}
    solution = solve(Film(layers=(), electrode_potential=potential, ions=ions, stern_permittivity=30, **steric))
    charge, capacitance, stern = exact.gouy_chapman_stern(potential, ((3, 30),), ions, size)
    assert solution.electrode_charge == approx(charge, rel=1e-8, abs=1e-12)
    assert solution.capacitance == approx(capacitance, rel=1e-6)
    assert solution.stern_plane_potential == approx(stern, abs=1e-9)


def test_grahame_and_the_profile_with_no_stern_layer():
    held = solve(Film(layers=(), stern=0, electrode_potential=0.3))
    charged = solve(Film(layers=(), stern=0, electrode_charge=-0.2))
    assert held.electrode_charge == approx(exact.grahame_charge(0.3), rel=1e-8)
    assert held.capacitance == approx(exact.diffuse_capacitance(0.3), rel=1e-6)
    assert charged.electrode_potential == approx(exact.grahame_potential(-0.2), abs=1e-9)
    for z in (0, 0.01, 1, 7, 50, 200):
        assert held.potential_at(1, 2, z) == approx(exact.gouy_chapman_profile(0.3, z), abs=2e-8)


def test_admittance_of_the_ions():
    k = np.array([0.001, 0.1, 1, 5])
    field = solve(Film(layers=(), stern=0, electrode_potential=-0.18))._field
    assert 1 / field.stern_green(k, 0) == approx(exact.gouy_chapman_admittance(k, -0.18), rel=1e-7)


@pytest.mark.parametrize("ph", [4, 6, 8, 10])
def test_smith_white(ph):
    film = Film(groups=(Group(-1, pka=4.8),), smeared=True, electrode_potential=0, ph=ph)
    sheet = -ELEMENTARY_CHARGE / (film.site_area * ANGSTROM**2)
    assert solve(film).fractions[0] == approx(exact.smith_white_fraction(ph, 4.8, sheet), abs=1e-9)


def test_donnan_potential_in_each_wet_layer():
    solution = solve(Film(wet_layers=((500, -1, 40), (2000, 0.3))))
    assert solution.potential_at(0, 0, 265) == approx(exact.donnan_potential(-1, 0.1), abs=1e-8)
    assert solution.potential_at(0, 0, 1500) == approx(exact.donnan_potential(0.3, 0.1), abs=1e-8)


def test_ewald_constant():
    solution = solve(Film(layers=((60, 78.5),), stern=60, **hexagonal(5)))
    lattice_term = solution.site_potential - solution.head_plane_potential
    # The ions and the electrode are too far away to touch a lateral mode.
    assert lattice_term / exact.coulomb_potential(-1, 5, 78.5) == approx(exact.TRIANGULAR_EWALD, abs=5e-7)


@pytest.mark.parametrize(("offset", "here", "beyond"), [(-1e-3, 3, 78.5), (1e-3, 78.5, 3)])
def test_a_site_near_an_interface_feels_its_image(offset, here, beyond):
    near, on = (solve(Film(groups=(Group(-1, offset=d),), model="linear")) for d in (offset, 0))
    rest = near.site_potential - exact.image_potential(-1, abs(offset), here, beyond)
    assert rest - near.head_plane_potential == approx(on.site_potential - on.head_plane_potential, abs=3e-3)


@pytest.mark.parametrize("point", [(0.01, 0, 300), (1, 2, 300), (4, 5.5, 300), (0, 0, 300.02), (7, -20, 303)])
def test_a_lattice_in_linear_ions_is_a_sum_of_screened_charges(point):
    cell, sites = (9, 13), ((0, 0), (0.3, 0.6))
    solution = solve(Film((), (Group(1, offset=300),), cell, sites, model="linear"))
    i, j = np.mgrid[-40:41, -30:31]
    x, y, z = point
    r = np.array([np.sqrt(((i + u) * 9 - x) ** 2 + ((j + v) * 13 - y) ** 2 + (z - 300) ** 2) for u, v in sites])
    total = (exact.coulomb_potential(1, r, 78.5) * np.exp(-r / exact.debye_length())).sum()
    assert solution.potential_at(*point) == approx(total, abs=1e-8)


@pytest.mark.parametrize(("offset", "permittivity"), [(-1e6, 8), (-3e6, 2)])
def test_born_energy_deep_in_either_layer(offset, permittivity):
    groups = (Group(1, offset=offset, radius=1.8, pka=10),)
    film = Film(((2e6, 2), (2e6, 8)), groups, electrode_potential=0, ph=7)
    assert isolated_pka(film) == approx(10 - exact.born_energy(1, 1.8, permittivity, 78.5) / PER_PH, abs=1e-4)


def test_debye_huckel_shift_far_in_the_solution():
    film = Film(groups=(Group(-1, offset=200, radius=1e-4, pka=4.8),), model="linear", ph=7)
    shift = exact.coulomb_potential(1, exact.debye_length(), 78.5) / 2
    assert isolated_pka(film) == approx(4.8 - shift / PER_PH, abs=1e-5)


@pytest.mark.parametrize("electrons", [1, 2])
def test_ideal_redox_wave(electrons):
    # Far out in the electrolyte, a dilute couple feels neither the electrode's field nor its own.
    groups = (Group(-1, offset=300, formal_potential=0.2, electrons=electrons),)
    potential = 0.2 + exact.redox_wave_width(electrons) / 2
    solution = solve(Film(groups=groups, **hexagonal_coverage(1e-17), smeared=True, electrode_potential=potential))
    fraction, faradaic = exact.redox_wave(potential - 0.2, 1e-17, electrons)
    assert solution.fractions[0] == approx(fraction, abs=1e-7)
    assert solution.total_capacitance - solution.capacitance == approx(faradaic, rel=1e-5)
    assert faradaic == approx(exact.redox_wave(0, 1e-17, electrons)[1] / 2)
