"""Starts that are far off, and the slips of a first attempt."""

import numpy as np
import pytest
from studies.fit import measured_film as made
from studies.fit.made_up import FILM, fitted, said, write_table

from poisson_cli import CaseError
from poisson_cli.studies.fit.selection import parse_window

COUPLE = {"name": "heme", "charge": 0, "formal_potential": 0.1}
LISTED_GROUP = {**FILM, "sam": {"thickness": 12, "smeared": True, "groups": [COUPLE]}, "cell": {"area": 0.1}}


@pytest.fixture
def scan(tmp_path):
    potentials = np.linspace(-0.3, 0.3, 31)
    return write_table(tmp_path / "scan.csv", {"t (s)": 10 * (potentials + 0.3), "E (V)": potentials, "I (µA)": 1})


def test_a_leak_is_found_though_it_is_far_below_the_usual_start(tmp_path):
    frequencies = np.logspace(5, 0, 26)
    impedances = 30 + 1 / (1 / 45 + 2j * np.pi * frequencies * 1e-5)
    columns = {"f (Hz)": frequencies, "Zre (ohm)": impedances.real, "Zim (ohm)": impedances.imag}
    outcome = fitted(FILM, [write_table(tmp_path / "dummy.csv", columns)], "cell.resistance", "cell.leak", "cell.area")
    assert outcome.status == "converged"
    assert outcome.values[:2] == pytest.approx([30, 45], rel=1e-3)


@pytest.mark.parametrize("window", ["-250:150", "-250:0", "100:"])
def test_a_window_in_bare_millivolts_is_refused(scan, window):
    with pytest.raises(CaseError, match="bare potentials are in V"):
        fitted(FILM, [scan], windows=[parse_window(window)])


def test_the_key_of_a_listed_group_is_named(scan):
    with pytest.raises(CaseError, match=r"--free sam\.groups\.0\.formal_potential"):
        fitted(LISTED_GROUP, [scan], "sam.formal_potential")


def test_a_jump_at_the_start_does_not_hide_a_trend(tmp_path):
    potentials = np.linspace(0, 0.04, 38)
    currents = 1 + np.linspace(0.05, -0.05, 38)
    currents[:3] = 1.2, 0.82, 1.2
    table = write_table(tmp_path / "scan.csv", {"E (V)": potentials, "j (µA/cm2)": currents})
    assert said(fitted(FILM, [table], "sam.permittivity", scan_rate=0.1), "neighbours have a correlation")


def test_only_the_chosen_sweep_is_solved(tmp_path):
    frequencies = np.tile(np.logspace(5, 0, 11), 2)
    impedances = 30 + 1 / (2j * np.pi * frequencies * 1e-6)
    columns = {"f (Hz)": frequencies, "Zre (ohm)": impedances.real, "Zim (ohm)": impedances.imag}
    columns["sam.thickness (nm)"] = np.repeat([-1, 1], 11)  # the first sweep has no model
    outcome = fitted(FILM, [write_table(tmp_path / "two.csv", columns)], "cell.resistance", "cell.area", cycle=2)
    assert outcome.values[0] == pytest.approx(30, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_leak_that_is_not_there_leaves_the_other_keys_their_bars(tmp_path, seed):
    spectrum = made.write_spectrum(tmp_path / "tight.csv", made.noisy_spectrum(made.spectrum(), seed))
    outcome = fitted(made.CASE, [spectrum], made.RESISTANCE, made.PERMITTIVITY, "cell.leak")
    found = outcome.summary
    leak = found["parameters"].pop("cell.leak")
    made.assert_within_bars(found)
    assert leak["value"] > 100 * np.abs(made.spectrum()).max()
    assert (leak["error"] is None) == bool(said(outcome, "cannot tell from infinity"))


def test_a_reaction_that_is_too_fast_to_measure_is_said_to_be(tmp_path):
    """The peaks cross a little, as if the lag were negative, so the best rate constant is infinite."""
    exact = made.reversible_scan(0.1)
    crossed = exact._replace(current=np.append(exact.current[1:], exact.current[-1]) * 0.1 + exact.current * 0.9)
    scan = made.write_scan(tmp_path / "slow.csv", made.noisy(crossed))
    outcome = fitted(made.CASE, [scan], *made.COUPLE_KEYS, overrides={made.RESISTANCE: 0})
    assert outcome.status == "converged"
    assert said(outcome, "sam.rate_constant ended on a bound") == said(outcome, "cannot tell from infinity") != []
    assert outcome.summary["parameters"][made.FORMAL]["value"] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("max_steps", [1, 3])
@pytest.mark.parametrize("start", [{}, made.OFF], ids=["its own start", "a start from the data"])
def test_a_fit_takes_no_more_steps_than_it_is_allowed(tmp_path, max_steps, start):
    spectrum = made.write_spectrum(tmp_path / "spectrum.csv", made.noisy_spectrum(made.spectrum(leak=2e5)))
    outcome = fitted(made.CASE, [spectrum], *made.KEYS, "cell.leak", overrides=start, max_steps=max_steps)
    assert outcome.status == "not-converged"
    assert outcome.steps == max_steps
