"""Impedance spectra, against published values, their limits, the reference, and a sine that is followed in time."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from commands import CONFIGS
from reference import Cell, SmearedFilm
from reference.constants import FARADAY, thermal_voltage
from reference.published import COUPLE_CAPACITANCES, IMPEDANCE_TABLE
from smeared_films import (
    COUPLE,
    FILM,
    case_of,
    complex_capacitances,
    impedances_of,
    random_film,
    seeds,
    solved_film,
    spectrum,
    with_couple,
)
from solving import solved

from poisson_cli.monolayer.voltammetry import Voltammetry
from poisson_cli.problem.experiments import Waveform
from poisson_cli.results.contents import context_of

COOH = CONFIGS / "cooh_impedance.yaml"


def assert_agrees_with_reference(result, film, cell):
    frequencies = result.curves["impedance"]["frequency"]
    exact = reference.impedance(film, result.summary["electrode_potential"], frequencies, cell)
    # A large resistance in series would hide the film.
    np.testing.assert_allclose(impedances_of(result) - cell.resistance, exact - cell.resistance, rtol=1e-3)


def test_published_values_hold_by_default():
    cell = Cell(resistance=10, leak=1e6)
    result = solved_film(FILM, spectrum(0.33, 0.1, 1000, per_decade=1), {"solver": None}, cell=cell)
    assert result.curves["impedance"]["frequency"][::2] == pytest.approx(list(IMPEDANCE_TABLE))
    for found, published in zip(impedances_of(result)[::2], IMPEDANCE_TABLE.values(), strict=True):
        assert (found.real, found.imag) == pytest.approx((published.real, published.imag), rel=1e-3)
    assert {key: result.summary[key] for key in COUPLE_CAPACITANCES} == pytest.approx(COUPLE_CAPACITANCES, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "slow_key"),
    [
        (case_of(with_couple(pairing=30, spread=0.03)), "total_capacitance"),
        (CONFIGS / "ferrocene_voltammogram.yaml", "total_capacitance"),
        (COOH, "capacitance"),
    ],
    ids=["smeared", "bundled couple", "acid on a lattice"],
)
def test_a_spectrum_tends_to_the_slow_and_the_frozen_capacitance(source, slow_key):
    alone = {"cell": None, "voltammogram": None, "mesh.spacing": 0.5}
    result = solved(source, spectrum(0.25, 1e-7, 1e11, per_decade=1), alone)
    slow, *_, fast = complex_capacitances(result)
    assert slow == pytest.approx(result.summary[slow_key], rel=1e-5)
    assert fast == pytest.approx(result.summary["frozen_capacitance"], rel=1e-5)
    assert slow.real > 1.01 * fast.real


def test_dilute_sites_are_a_resistance_in_series_with_a_capacitance():
    """At the half wave C = F² Γ A / 4RT, and the resistance is 1 / (2 k° C)."""
    film = SmearedFilm(((2000, 1),), (replace(COUPLE, coverage=1e-14),), ions=((1, 3), (-1, 3)), stern=0)
    result = solved_film(film, spectrum("half", 0.01, 100))
    omega = 2 * np.pi * result.curves["impedance"]["frequency"]
    faradaic = 1 / (1 / impedances_of(result) - 1j * omega * 1e-4 * result.summary["frozen_capacitance"])
    capacitance = FARADAY * 1e-14 / (4 * thermal_voltage(298.15))
    np.testing.assert_allclose(faradaic, 1 / (2 * 10 * capacitance) + 1 / (1j * omega * capacitance), rtol=1e-3)


@pytest.mark.parametrize("seed", seeds(quick=24, total=200))
def test_random_films_agree_with_the_reference(seed):
    film, cell = random_film(seed)
    units = {"units": "si"} if seed % 4 == 2 else {}
    result = solved_film(film, spectrum(0.1 * (seed % 5) - 0.1), units, cell=cell)
    assert_agrees_with_reference(result, film, cell)


def test_a_bare_electrode_is_its_double_layer_in_the_cell():
    bare = SmearedFilm(zero_charge_potential=-0.1)
    cell = Cell(area=0.03, resistance=40, leak=3e5, cpe_exponent=0.85, cpe_frequency=50)
    assert_agrees_with_reference(solved_film(bare, spectrum(0.1), cell=cell), bare, cell)


def test_the_potential_is_that_across_the_interface_whatever_the_cell_drops():
    alone = solved_film(FILM, spectrum(0.33))
    in_divider = solved_film(FILM, spectrum(0.33), cell=Cell(resistance=1e4, leak=1e4))
    np.testing.assert_allclose(impedances_of(in_divider), 1e4 + 1 / (1e-4 + 1 / impedances_of(alone)), rtol=1e-9)


def test_a_charged_electrode_has_the_spectrum_of_the_potential_that_it_comes_to():
    result = solved_film(FILM, spectrum(0), {"electrode.potential": None, "electrode.surface_charge": 0.005})
    assert_agrees_with_reference(result, FILM, Cell())


@pytest.mark.parametrize(
    ("first", "last", "per_decade", "frequencies"),
    [(1000, 10, 1, [1000, 100, 10]), (7, 7, 10, [7]), (1, 25, 1, [1, 5, 25])],
)
def test_frequencies_include_both_ends_in_the_order_given(first, last, per_decade, frequencies):
    result = solved_film(FILM, spectrum(0.33, first, last, per_decade))
    assert result.curves["impedance"]["frequency"] == pytest.approx(frequencies)
    assert_agrees_with_reference(result, FILM, Cell())


def test_an_accuracy_keeps_the_finest_spectrum():
    coarse = solved_film(FILM, spectrum(0.33))
    fine = solved_film(FILM, spectrum(0.33), {"mesh.accuracy": 1e-8})
    exact = reference.impedance(FILM, 0.33, fine.curves["impedance"]["frequency"])
    assert np.abs(impedances_of(fine) / exact - 1).max() < np.abs(impedances_of(coarse) / exact - 1).max() / 3


def impedance_in_time(result, frequency, amplitude=5e-4, periods=6, corners_per_period=32):
    """From the fundamentals of a polygonal sine and of its current, over the last period."""
    context = context_of(result)
    phases = 2 * np.pi * np.arange(periods * corners_per_period + 1) / corners_per_period
    corner_times = phases / (2 * np.pi * frequency)
    corner_potentials = result.summary["electrode_potential"] + amplitude * np.sin(phases)
    waveform = Waveform(tuple(corner_times), tuple(corner_potentials))
    voltammetry = Voltammetry(context.case, context.case.problem, context.mesh, waveform, poll=lambda: None)

    count = 16 * corners_per_period
    times = (periods - 1 + (np.arange(count) + 0.5) / count) / frequency
    fundamental = np.exp(-2j * np.pi * frequency * times)
    currents = voltammetry.currents(times, tolerance=1e-9)
    return (np.interp(times, corner_times, corner_potentials) @ fundamental) / (currents @ fundamental)


@pytest.mark.parametrize(
    ("overrides", "frequency"),
    [
        ({}, 3),
        ({"cell.resistance": 200, "sam.groups.0.pairing": 3, "sam.groups.0.spread": 0.01}, 1),
        ({"sam.groups.0.reorganisation_energy": 0.3, "cell.leak": 2000, "electrode.potential": 0.42}, 5),
        ({"sam.smeared": False, "mesh.spacing": 1}, 3),
    ],
    ids=["plain", "resistance, pairs and spread", "Marcus and a leak", "lattice"],
)
def test_a_small_sine_in_time_gives_the_impedance(overrides, frequency):
    result = solved_film(FILM, spectrum(0.33, frequency, frequency), overrides)
    (expected,) = impedances_of(result)
    assert impedance_in_time(result, frequency) == pytest.approx(expected, rel=1e-3)
