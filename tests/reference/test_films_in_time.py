"""The reference for films in time, against published values, closed forms, the equilibrium reference and itself."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson

from reference import (
    Cell,
    Film,
    Group,
    SmearedFilm,
    SmearedGroup,
    film_equilibrium,
    half_wave_potential,
    hexagonal_coverage,
    impedance,
    published,
    solve,
    transient,
    voltammogram,
)
from reference.closed_forms import gouy_chapman_stern, laviron_peaks, redox_wave_width
from reference.constants import thermal_voltage

COUPLE = SmearedGroup(0, 1e-10, formal_potential=0.3, rate_constant=10)
DECADE = math.log(10) * thermal_voltage(298.15)
CHANGES = {
    "": {},
    "transfer_coefficient=0.35": {"transfer_coefficient": 0.35},
    "reorganisation_energy=0.4": {"reorganisation_energy": 0.4},
    "cell.resistance=100": {},
    "spread=30 mV": {"spread": 0.03},
    "pairing=100": {"pairing": 100},
}
MIXED = SmearedFilm(
    layers=((8, 2.2), (4, 5)),
    groups=(
        SmearedGroup(0, 1e-10, -1, formal_potential=0.3, rate_constant=30, reorganisation_energy=0.6, pairing=20),
        SmearedGroup(0, 3e-11, formal_potential=0.5, electrons=2, protons=1, spread=0.02),
        SmearedGroup(-1, 1e-10, 1, pka=6, rate_constant=200, transfer_coefficient=0.3, spread=0.4, pairing=3),
        SmearedGroup(-2, 2e-11, -5, pairing=0.5),
    ),
    ions=((2, 0.02), (1, 0.1), (-1, 0.14)),
    model="steric",
    size=5,
    stern_permittivity=40,
    ph=6,
    zero_charge_potential=0.1,
)


def ferrocene(salt=1, **changes):
    return SmearedFilm(((12, 2.5),), (replace(COUPLE, **changes),), ions=((1, salt), (-1, salt)))


def dilute(**changes):
    """With so few sites, and a film so weak, that the whole potential drops between the metal and the sites."""
    return replace(ferrocene(coverage=1e-16, **changes), layers=((12, 1e-6),))


def assert_same_current(found, expected, share=1e-5):
    assert found == pytest.approx(expected, abs=share * abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize(("change", "scan_rate"), published.VOLTAMMOGRAM_TABLE)
def test_published_peaks(change, scan_rate):
    cell = Cell(resistance=100 if change == "cell.resistance=100" else 0)
    scan = voltammogram(ferrocene(**CHANGES[change]), -0.2, 0.8, scan_rate, cell, step=4e-3)
    peaks = (scan.anodic_peak, scan.cathodic_peak)
    for peak, (potential, microamps) in zip(peaks, published.VOLTAMMOGRAM_TABLE[change, scan_rate], strict=True):
        assert peak.potential == pytest.approx(potential, abs=1e-5)
        assert peak.current * 1e6 == pytest.approx(microamps, rel=2e-5)


def test_published_capacitances():
    found = film_equilibrium(ferrocene(), 0.33)
    for key, value in published.COUPLE_CAPACITANCES.items():
        assert getattr(found, key) == pytest.approx(value, rel=3e-6)


@pytest.mark.parametrize(("frequency", "expected"), published.IMPEDANCE_TABLE.items())
def test_published_impedance(frequency, expected):
    found = impedance(ferrocene(), 0.33, frequency, Cell(resistance=10, leak=1e6))
    assert (found.real, found.imag) == pytest.approx((expected.real, expected.imag), rel=4e-5)


@pytest.mark.parametrize(("pairing", "salt"), published.HALF_WAVE_TABLE)
def test_published_half_wave_potential(pairing, salt):
    found = half_wave_potential(ferrocene(salt, coverage=4e-10, pairing=pairing))
    assert found == pytest.approx(published.HALF_WAVE_TABLE[pairing, salt], abs=5e-6)


@pytest.mark.parametrize(("model", "size"), [("nonlinear", 0), ("linear", 0), ("steric", 6)])
def test_equilibrium_is_that_of_the_collocated_reference(model, size):
    shared = {
        "layers": ((8, 2.2), (4, 5)),
        "ions": ((2, 0.05), (-1, 0.1)),
        "model": model,
        "stern_permittivity": 30,
        "temperature": 310,
        "ph": 7,
    }
    groups = [
        {"charge": -1, "offset": -1, "formal_potential": 0.25, "electrons": 2},
        {"charge": -1, "offset": 1, "pka": 6},
        {"charge": 1, "pka": 7},
        {"charge": -1, "offset": -6},
    ]
    sites = tuple(Group(share=0.25, **group) for group in groups)
    sheets = tuple(SmearedGroup(coverage=5e-11, **group) for group in groups)
    lattice = hexagonal_coverage(2e-10)
    expected = solve(Film(groups=sites, smeared=True, electrode_potential=0.2, sizes=size or None, **lattice, **shared))
    found = film_equilibrium(SmearedFilm(groups=sheets, size=size, **shared), 0.2)
    for key in ("fractions", "electrode_charge", "stern_plane_potential", "capacitance", "total_capacitance"):
        assert getattr(found, key) == pytest.approx(getattr(expected, key), rel=2e-6), key


def test_a_bare_electrode_charges_through_its_resistance():
    film = SmearedFilm(model="linear")
    farads = 0.2e-4 * gouy_chapman_stern(0)[1]
    scan = voltammogram(film, 0, 0.2, 10, Cell(area=0.2, resistance=100), step=4e-3)
    rising = slice(51)
    assert_same_current(scan.current[rising], -10 * farads * np.expm1(-scan.time[rising] / (100 * farads)))
    assert (scan.anodic_peak, scan.cathodic_peak, scan.peak_width) == (None, None, None)


def test_a_bare_electrode_is_a_constant_phase_element():
    cell = Cell(area=0.2, resistance=5, cpe_exponent=0.9, cpe_frequency=100)
    farads = 0.2e-4 * gouy_chapman_stern(0.2)[1]
    expected = 5 + 1 / (2 * math.pi * 100 * farads * (1j * np.array([0.01, 1])) ** 0.9)
    assert impedance(SmearedFilm(zero_charge_potential=0.1), 0.3, [1, 100], cell) == pytest.approx(expected)


@pytest.mark.parametrize(("alpha", "electrons"), [(0.35, 1), pytest.param(0.6, 2, marks=pytest.mark.slow)])
def test_dilute_sites_give_lavirons_peaks(alpha, electrons):
    film = dilute(rate_constant=1e-2, transfer_coefficient=alpha, electrons=electrons)
    scan = voltammogram(film, -0.6, 1.0, 10, step=4e-3)
    background = 1e-4 * scan.frozen_capacitance[0] * 10
    anodic, cathodic = laviron_peaks(0.3, 1e-2, 10, 1e-16, alpha, electrons)
    for peak, (potential, current) in ((scan.anodic_peak, anodic), (scan.cathodic_peak, cathodic)):
        assert peak.potential == pytest.approx(potential, abs=1e-5)
        assert peak.current == pytest.approx(current + math.copysign(background, current), rel=1e-5, abs=0)


def test_dilute_sites_at_equilibrium_give_the_ideal_width():
    scan = voltammogram(dilute(rate_constant=None), 0.6, 0, 1, step=4e-3)
    assert scan.peak_width == pytest.approx(redox_wave_width(), abs=1e-6)
    assert scan.peak_width == pytest.approx(published.REDOX_WAVE_WIDTH, abs=5e-5)


@pytest.mark.parametrize(("charge", "shift"), [(0, -DECADE), (-1, DECADE)])
def test_strong_pairing_gives_nernsts_slope_and_the_ideal_width(charge, shift):
    weak, strong = (ferrocene(salt, charge=charge, pairing=1e8, rate_constant=None) for salt in (0.1, 1))
    assert half_wave_potential(strong) - half_wave_potential(weak) == pytest.approx(shift, abs=1e-6)
    assert voltammogram(strong, -0.5, 1.1, 1, step=8e-3).peak_width == pytest.approx(redox_wave_width(), abs=1e-5)
    assert film_equilibrium(strong, half_wave_potential(strong)).paired_fractions == pytest.approx((0.5,))


def test_protons_shift_the_wave_with_the_ph():
    quinone = replace(COUPLE, electrons=2, protons=2)
    film = SmearedFilm(((12, 2.5),), (quinone,), ph=7, zero_charge_potential=0.2)
    assert half_wave_potential(film) == pytest.approx(0.3 - 7 * DECADE)


def test_a_fixed_charge_pairs_by_langmuirs_isotherm():
    found = film_equilibrium(SmearedFilm(((12, 2.5),), (SmearedGroup(-1, 3e-10, pairing=2),)), 0)
    bound = 2 * 0.1 * math.exp(-found.sheet_potentials[0] / thermal_voltage(298.15))
    assert found.paired_fractions == pytest.approx((bound / (1 + bound),))
    assert found.frozen_capacitance == pytest.approx(found.total_capacitance)


def test_a_spectrum_runs_from_the_total_capacitance_to_the_frozen_one():
    film = ferrocene(spread=0.03, pairing=1)
    frequencies = np.array([1e-6, 1e9])
    capacitances = 1e4 / (2j * math.pi * frequencies * impedance(film, 0.3, frequencies))
    expected = film_equilibrium(film, 0.3)
    assert capacitances.real == pytest.approx([expected.total_capacitance, expected.frozen_capacitance])


@pytest.mark.parametrize("resistance", [0, 50])
def test_a_small_sine_gives_the_impedance(resistance):
    cell = Cell(area=0.5, resistance=resistance, leak=2e4)
    angular = 2 * math.pi * 10
    times = np.arange(6 * 16 + 1) / 160
    trace = transient(MIXED, lambda time: 0.25 + 1e-4 * math.sin(angular * time), times, cell)
    last_period = slice(-16, None)
    amplitude = 2j * np.mean(trace.current[last_period] * np.exp(-1j * angular * times[last_period]))
    assert 1e-4 / amplitude == pytest.approx(impedance(MIXED, trace.interface_potential[0], 10, cell), rel=1e-5)


@pytest.mark.slow
def test_the_current_adds_up_to_the_charge_which_a_closed_cycle_returns():
    scan = voltammogram(MIXED, -0.4, 0.9, 1, Cell(resistance=1000), cycles=2)
    last_cycle = slice(2600, None)
    anodic = slice(2600, 3901)
    swing = np.ptp(scan.charge)
    assert simpson(scan.current[anodic], x=scan.time[anodic]) == pytest.approx(
        scan.charge[3900] - scan.charge[2600], abs=1e-5 * swing
    )
    assert simpson(scan.current[last_cycle], x=scan.time[last_cycle]) == pytest.approx(0, abs=1e-5 * swing)


@pytest.mark.slow
@pytest.mark.parametrize("resistance", [0, 1e-3])
def test_a_slow_scan_gives_the_total_capacitance(resistance):
    film = ferrocene(rate_constant=1e7)
    scan = voltammogram(film, -0.2, 0.8, 1e-3, Cell(resistance=resistance), step=0.01)
    total = np.array([film_equilibrium(film, potential).total_capacitance for potential in scan.potential[1:]])
    assert_same_current(abs(scan.current[1:]), 1e-4 * 1e-3 * total)


@pytest.mark.slow
@pytest.mark.parametrize("resistance", [0, 100, 1e5])
@pytest.mark.parametrize("scan_rate", [1e-3, 1, 1e4])
@pytest.mark.parametrize("rate_constant", [1e-3, 10, 1e7])
def test_the_current_has_converged(rate_constant, scan_rate, resistance):
    film = ferrocene(rate_constant=rate_constant)
    usual, finer = (
        voltammogram(film, -0.2, 0.8, scan_rate, Cell(resistance=resistance), step=5e-3, tolerance=tolerance)
        for tolerance in (1e-10, 1e-11)
    )
    assert_same_current(usual.current, finer.current)
