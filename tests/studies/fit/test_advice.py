"""The advice that follows from the residuals names what the model lacks, and nothing that would mislead."""

import numpy as np
import pytest
import reference
from studies.fit import measured_film as made
from studies.fit.made_up import fitted, said, slow, write_table
from studies.fit.measured_film import AT_EQUILIBRIUM, CASE, COUPLE_KEYS, COVERAGE, FORMAL, PERMITTIVITY, RESISTANCE

WAVE_KEYS = (FORMAL, COVERAGE)
LAG = "rate_constant, or cell.resistance"


def assert_advises(outcome, words):
    assert outcome.advice and words in outcome.advice[0], outcome.advice
    assert any(words in warning for warning in outcome.summary["warnings"])
    assert not any("stern" in warning.lower() for warning in outcome.summary["warnings"])


def fit_scan(folder, scan, keys, overrides=(), **options):
    table = made.write_scan(folder / "scan.csv", made.noisy(scan))
    return fitted(CASE, [table], *keys, overrides=dict(overrides), **options)


@pytest.mark.parametrize(
    ("rate", "baseline"), [(0.1, None), (1, 1), slow(0.1, 1), slow(1, None), slow(10, None), slow(10, 1)]
)
def test_parted_peaks_suggest_a_rate_or_a_resistance(tmp_path, rate, baseline):
    assert_advises(fit_scan(tmp_path, made.scan(rate), WAVE_KEYS, AT_EQUILIBRIUM, baseline=baseline), LAG)


@pytest.mark.parametrize("is_in_time", [slow(False), True])
def test_a_slope_suggests_a_baseline(tmp_path, is_in_time):
    scan = made.scan() if is_in_time else made.reversible_scan(1)
    outcome = fit_scan(tmp_path, made.sloping(scan), WAVE_KEYS, {} if is_in_time else AT_EQUILIBRIUM)
    assert_advises(outcome, "try --baseline 1")


def test_a_curved_background_suggests_a_higher_degree(tmp_path):
    scan = made.scan()
    outcome = fit_scan(tmp_path, scan.plus(1e-5 * scan.potential**2), COUPLE_KEYS, baseline=1)
    assert_advises(outcome, "try --baseline 2")


@pytest.mark.parametrize(
    ("keys", "baseline"), [(COUPLE_KEYS, 1), slow(COUPLE_KEYS, None), slow(WAVE_KEYS, None), slow(WAVE_KEYS, 1)]
)
def test_a_broad_wave_suggests_a_spread(tmp_path, keys, baseline):
    assert_advises(fit_scan(tmp_path, made.scan(spread=0.05), keys, baseline=baseline), "free the group's spread")


@pytest.mark.parametrize(
    ("spread", "rate", "baseline"),
    [
        (0.02, 1, None),
        (0.08, 0.1, None),
        slow(0.08, 0.1, 1),
        slow(0.08, 1, None),
        slow(0.08, 1, 1),
        slow(0.15, 1, None),
    ],
)
def test_a_model_that_is_too_broad_is_told_so(tmp_path, spread, rate, baseline):
    outcome = fit_scan(tmp_path, made.scan(rate), COUPLE_KEYS, {"sam.spread": spread}, baseline=baseline)
    assert_advises(outcome, "narrower")
    assert "spread" in outcome.advice[0]


@pytest.mark.parametrize(
    ("impedances", "overrides", "words"),
    [
        (made.spectrum, {RESISTANCE: 100}, "free cell.resistance"),
        (lambda: made.spectrum(leak=2e5), {}, "free cell.leak"),
        (lambda: made.spectrum(cpe_exponent=0.93), {}, "free cell.cpe_exponent"),
        (lambda: made.spectrum() + 2j * np.pi * made.FREQUENCIES * 1e-4, {}, "inductive"),
        (made.spectrum, {made.RATE: 20}, "relaxes within the spectrum"),
        (made.spectrum, {made.RATE: None}, "relaxes within the spectrum"),
    ],
    ids=["resistance", "leak", "dispersion", "leads", "wrong rate", "no rate"],
)
def test_what_a_spectrum_lacks(tmp_path, impedances, overrides, words):
    table = made.write_spectrum(tmp_path / "spectrum.csv", made.noisy_spectrum(impedances()))
    assert_advises(fitted(CASE, [table], COVERAGE, PERMITTIVITY, overrides=overrides), words)


def fit_double_layer(folder, film, ripple=0.0):
    potentials = np.linspace(-0.3, 0.3, 41)
    values = np.array([reference.film_equilibrium(film, potential).capacitance for potential in potentials])
    values *= 1 + ripple * np.sin(60 * potentials) + 1e-3 * made.noise(len(values), seed=0)
    table = write_table(folder / "data.csv", {"E (V)": potentials, "C (F/m2)": values})
    case = {"sam": {"thickness": 0}, "electrolyte": {"concentration": 0.01}, "electrode": {"potential": 0}}
    return fitted(case, [table], "electrolyte.concentration")


def test_the_stern_layer_is_named_only_where_the_misfit_has_its_shape(tmp_path):
    salt = ((1, 0.01), (-1, 0.01))
    (of_stern,) = fit_double_layer(tmp_path, reference.SmearedFilm(ions=salt, stern=3.5)).advice
    assert "electrolyte.stern_" in of_stern
    (of_shift,) = fit_double_layer(tmp_path, reference.SmearedFilm(ions=salt, zero_charge_potential=0.01)).advice
    assert "zero_charge_potential" in of_shift
    rippled = fit_double_layer(tmp_path, reference.SmearedFilm(ions=salt), ripple=0.02)
    assert rippled.advice == []
    assert said(rippled, "not noise")
