"""Scans at several rates and a spectrum share one film, and their error bars mean what they say."""

import numpy as np
import pytest
from commands import CONFIGS, poisson
from matplotlib.image import imread
from studies.fit import measured_film as made
from studies.fit.made_up import fit_json, fitted, rows_of, said, slow, write_case
from studies.fit.measured_film import CASE, COUPLE_KEYS, COVERAGE, FORMAL, KEYS, PERMITTIVITY, RATE, RESISTANCE, TRUTH

from poisson_cli.studies.fit.selection import parse_window

STARTS = {
    "a guess": made.OFF | {PERMITTIVITY: 4, RESISTANCE: 10},
    "fast, sparse and beyond the scan": {RATE: 1e6, FORMAL: 1.2, COVERAGE: 1e-13, RESISTANCE: 1e5},
    "slow, dense and before the scan": {RATE: 1e-3, FORMAL: -0.8, COVERAGE: 8e-10, PERMITTIVITY: 20, RESISTANCE: 0},
    "no rate and no resistance": {RATE: None, RESISTANCE: None},
}


def deviations(outcome):
    """From the truth, in standard errors."""
    assert outcome.status == "converged", outcome.failure
    truth = [TRUTH[parameter.key] for parameter in outcome.parameters]
    return np.subtract(outcome.values, truth) / outcome.uncertainty.errors


@pytest.mark.parametrize("start", ["a guess", *map(slow, list(STARTS)[1:])])
def test_three_scans_and_a_spectrum_give_back_five_keys(tmp_path, start):
    outcome = fitted(CASE, made.write_campaign(tmp_path, seed=0), *KEYS, overrides=STARTS[start], baseline=1)
    made.assert_within_bars(outcome.summary, widest=0.01)
    assert outcome.warnings == []
    assert outcome.points == 3 * 321 + 61


@pytest.mark.parametrize("start", ["a guess", *map(slow, list(STARTS)[1:])])
def test_one_scan_or_one_spectrum_is_enough_for_a_start(tmp_path, start):
    *_, fast_scan, spectrum = made.write_campaign(tmp_path, seed=0)
    for table, keys, baseline in [(fast_scan, COUPLE_KEYS, 1), (spectrum, set(KEYS) - {FORMAL}, None)]:
        overrides = {key: value for key, value in STARTS[start].items() if key in keys}
        made.assert_within_bars(fitted(CASE, [table], *sorted(keys), overrides=overrides, baseline=baseline).summary)


@pytest.mark.slow
def test_one_sigma_holds_the_truth_two_times_in_three(tmp_path):
    outcomes = [
        fitted(CASE, made.write_campaign(tmp_path, seed), *KEYS, overrides=STARTS["a guess"], baseline=1)
        for seed in range(1, 101)
    ]
    shares = np.mean([np.abs(deviations(outcome)) < 1 for outcome in outcomes], axis=0)
    assert ((shares >= 0.55) & (shares <= 0.80)).all(), shares
    assert sum(bool(outcome.warnings) for outcome in outcomes) <= 3


def fit_with_noise(folder, seed, correlation):
    measured = made.sloping(made.noisy(made.scan(), seed, 0.01, correlation))
    return fitted(CASE, [made.write_scan(folder / "scan.csv", measured)], *COUPLE_KEYS, baseline=1)


def test_correlated_noise_widens_the_bars_as_its_correlation_time_says(tmp_path):
    correlation = 0.7
    white = fit_with_noise(tmp_path, 0, 0.0)
    coloured = [fit_with_noise(tmp_path, seed, correlation) for seed in range(4)]
    widening = np.mean([each.uncertainty.errors for each in coloured], axis=0) / white.uncertainty.errors
    assert widening == pytest.approx(np.sqrt((1 + correlation) / (1 - correlation)), rel=0.25)
    assert all(said(each, "times as wide") for each in coloured) and not white.warnings


@pytest.mark.slow
def test_the_wider_bars_hold_the_truth_two_times_in_three(tmp_path):
    outcomes = [fit_with_noise(tmp_path, seed, 0.8) for seed in range(100)]
    shares = np.mean([np.abs(deviations(outcome)) < 1 for outcome in outcomes], axis=0)
    assert ((shares >= 0.55) & (shares <= 0.85)).all(), shares
    assert sum(bool(outcome.advice) for outcome in outcomes) <= 5


@pytest.mark.slow
def test_the_command_writes_a_case_that_runs_and_starts_another_fit(tmp_path):
    tables = made.write_campaign(tmp_path, seed=0)
    free = [f"--free={key}={start}" for key, start in STARTS["a guess"].items()]
    arguments = [write_case(tmp_path, CASE), *tables, "--baseline", 1, *free]
    found, messages = fit_json(*arguments, "--jobs", 2, "-o", "two", cwd=tmp_path)
    made.assert_within_bars(found, widest=0.01)
    assert "warning" not in messages
    assert imread(tmp_path / "two/fit.png").std() > 0.05
    assert len(rows_of(tmp_path / "two/fit.csv")) == found["points"]

    alone = fitted(CASE, tables, *(text.removeprefix("--free=") for text in free), baseline=1)
    assert alone.summary == found

    again = fitted(tmp_path / "two/fit.yaml", tables, *KEYS, baseline=1)
    assert again.steps < alone.steps
    for key, value in made.values_of(again).items():
        assert abs(value - found["parameters"][key]["value"]) < 0.05 * found["parameters"][key]["error"]

    # What that case predicts reads back as data.
    experiments = ["--set", "voltammogram={from: -0.1, to: 0.7, scan_rate: 2, step: 0.004}", "--set", "impedance={}"]
    poisson("run", "two/fit.yaml", *experiments, "-o", "own.h5", "--no-plots", cwd=tmp_path)
    own = [tmp_path / "own_voltammogram.csv", tmp_path / "own_impedance.csv"]
    for tables, keys in [(own[:1], COUPLE_KEYS), (own[1:], [RATE, RESISTANCE]), (own, KEYS)]:
        start = {key: STARTS["a guess"][key] for key in keys}
        back = fitted(tmp_path / "two/fit.yaml", tables, *keys, overrides=start)
        made.assert_exact(back, made.values_of(alone), rel=1e-4)
        assert back.warnings == []


def test_rms_is_a_capacitance_for_a_current_and_relative_for_a_spectrum(tmp_path):
    exact = made.scan(10)
    measured = made.noisy(exact)
    of_scan = fitted(CASE, [made.write_scan(tmp_path / "scan.csv", measured)]).summary
    amperes = np.sqrt(np.mean((measured.current - exact.current) ** 2))
    assert (of_scan["status"], of_scan["points"]) == ("completed", 321)
    assert of_scan["rms"] == pytest.approx(amperes / (made.AREA * 1e-4 * 10), rel=0.01)

    impedances = made.noisy_spectrum(made.spectrum(), level=0.05)
    of_spectrum = fitted(CASE, [made.write_spectrum(tmp_path / "spectrum.csv", impedances)]).summary
    assert of_spectrum["points"] == 61
    assert of_spectrum["rms"] == pytest.approx(
        np.sqrt(np.mean(np.abs(made.spectrum() / impedances - 1) ** 2)), rel=1e-3
    )


@pytest.mark.slow
def test_the_tutorials_tables_give_back_what_they_were_made_from():
    truth = {FORMAL: 0.34, COVERAGE: 1.2e-10, RATE: 25, "sam.spread": 0.03, PERMITTIVITY: 2.6, RESISTANCE: 80}
    tables = [CONFIGS / f"made_up_{name}.csv" for name in ("slow_scan", "medium_scan", "fast_scan", "spectrum")]
    outcome = fitted(CONFIGS / "film_to_fit.yaml", tables, *truth, baseline=1, windows=[parse_window(":0.65V")])
    made.assert_within_bars(outcome.summary, truth, widest=0.01)
    assert outcome.summary["warnings"] == []
