"""Whether the error bars mean what they say."""

import numpy as np
import pytest
from reference import Film, Group, solve
from scipy.optimize import curve_fit
from studies.fit.made_up import FILM, fitted, said, write_case, write_table

PHS, NOISE = np.linspace(3, 10, 12), 4e-5
ACID = FILM | {"sam": {"thickness": 12.36, "pKa": 5, "smeared": True}, "electrode": {"potential": 0}}
ACID["electrolyte"] = {"concentration": 0.01, "pH": 7}


def capacitances(phs, pka, permittivity):
    film = {"layers": ((12.36, permittivity),), "groups": (Group(-1, pka=pka),), "ions": ((1, 0.01), (-1, 0.01))}
    return np.array([solve(Film(**film, smeared=True, electrode_potential=0, ph=ph)).capacitance for ph in phs])


@pytest.fixture(scope="module")
def exact():
    return capacitances(PHS, 5.3, 2.7)


def fit_of(folder, values, errors=None):
    columns = {"pH": PHS, "capacitance (F/m2)": values} | ({} if errors is None else {"error": errors})
    return fitted(write_case(folder, ACID), [write_table(folder / "data.csv", columns)], "sam.pKa", "sam.permittivity")


def test_one_sigma_is_the_scatter_of_the_fitted_values(exact, tmp_path):
    """Twelve orthogonal curves of noise have exactly the covariance of endlessly many random ones."""
    noises = NOISE * np.sqrt(len(PHS)) * np.linalg.qr(np.random.default_rng(0).normal(size=(len(PHS),) * 2))[0]
    outcomes = [fit_of(tmp_path, exact + noise) for noise in noises]
    scatter = np.sqrt(np.mean([np.subtract(each.values, (5.3, 2.7)) ** 2 for each in outcomes], axis=0))
    assert {each.status for each in outcomes} == {"converged"}
    assert np.sqrt(np.mean([np.square(each.uncertainty.errors) for each in outcomes], axis=0)) == pytest.approx(
        scatter, rel=0.02
    )
    assert not any(said(each, "not noise") for each in outcomes)


@pytest.mark.slow
def test_one_sigma_holds_the_truth_two_times_in_three(exact, tmp_path):
    noises = [np.random.default_rng(seed).normal(0, NOISE, len(PHS)) for seed in range(200)]
    outcomes = [fit_of(tmp_path, exact + noise) for noise in noises]
    is_held = [np.abs(np.subtract(each.values, (5.3, 2.7))) < each.uncertainty.errors for each in outcomes]
    shares = np.mean(is_held, axis=0)
    assert {each.status for each in outcomes} == {"converged"}
    assert ((shares >= 0.60) & (shares <= 0.76)).all(), shares
    assert sum(bool(said(each, "not noise")) for each in outcomes) <= 2


@pytest.mark.parametrize("with_errors", [False, True])
def test_values_errors_and_correlation_are_those_of_an_independent_fit(exact, tmp_path, with_errors):
    errors = NOISE * np.linspace(0.5, 2, len(PHS))
    values = exact + np.random.default_rng(1).normal(0, errors)
    errors = errors if with_errors else None
    best, covariance = curve_fit(capacitances, PHS, values, (5, 3), errors, with_errors, method="trf", diff_step=1e-4)
    outcome, spreads = fit_of(tmp_path, values, errors), np.sqrt(np.diag(covariance))
    assert np.abs(outcome.values - best) / spreads == pytest.approx([0, 0], abs=0.05)
    assert outcome.uncertainty.errors == pytest.approx(spreads, rel=5e-3)
    assert outcome.uncertainty.correlations[0, 1] == pytest.approx(covariance[0, 1] / spreads.prod(), abs=2e-3)


def test_errors_that_are_far_too_small_are_not_believed(exact, tmp_path):
    values = exact + np.random.default_rng(2).normal(0, NOISE, len(PHS))
    unweighted, boastful = fit_of(tmp_path, values), fit_of(tmp_path, values, NOISE / 10)
    assert said(boastful, "times as large as the errors given")
    assert boastful.uncertainty.errors == pytest.approx(unweighted.uncertainty.errors, rel=1e-3)
