"""Without salt a film is a capacitor between its electrode and the far face."""

import json

import numpy as np
import pytest
from commands import poisson
from scipy.constants import Boltzmann, elementary_charge, epsilon_0
from scipy.optimize import brentq
from solving import solved
from studies.fit.made_up import write_case

from poisson_cli.casefile.loading import load_case
from poisson_cli.plots.curves.sweep_curves import Variation
from poisson_cli.studies.fit.parameters import FreeKey, parameters_of

FILM = {
    "sam": {"thickness": 12, "permittivity": 3, "lattice": {"square": 10}, "smeared": True},
    "electrolyte": {"concentration": 0, "depth": 50},
    "solver": {"method": "auto"},
}
SHEET = -elementary_charge / 1e-18
BELOW, ABOVE = epsilon_0 * 3 / 12e-10, epsilon_0 * 78.5 / 53e-10  # capacitances, from the head groups


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"electrolyte.model": "fixed"},
        {"electrolyte.model": "steric", "electrolyte.ion_size": 5},
        {"electrolyte.ions": [{"charge": 2, "concentration": 0}, {"charge": -1, "concentration": 0}]},
        {"sam.smeared": False, "electrolyte.stern_thickness": 0, "electrolyte.depth": 53, "mesh.spacing": 1},
    ],
    ids=str,
)
def test_charged_film(overrides):
    result = solved(FILM, overrides)
    assert result.summary["head_plane_potential"] == pytest.approx(SHEET / ABOVE)
    assert result.summary["capacitance"] == pytest.approx(1 / (1 / BELOW + 1 / ABOVE))
    assert (result.summary["debye_length"], result.summary["peak_concentration"]) == (None, 0)
    assert result.summary["charge_imbalance"] < 1e-9
    assert ["no salt" in warning for warning in result.warnings] == [True]


def test_an_acid_ionises_against_its_own_potential():
    def excess(f):
        reduced = f * SHEET / (BELOW + ABOVE) * elementary_charge / (Boltzmann * 330)
        return np.log(f / (1 - f)) - np.log(10) * (7 - 5) - reduced

    acid = {"sam.pKa": 5, "electrolyte.pH": 7, "electrode.potential": 0, "electrolyte.temperature": 330}
    assert solved(FILM, acid).summary["ionised_fraction"] == pytest.approx(brentq(excess, 1e-6, 1 - 1e-6))


def test_a_table_of_ions_needs_no_salt():
    slab = {"z": [15, 25], "density": [0.001, 0.001]}  # the whole countercharge, 8 Å from the groups on average
    summary = solved(FILM, {"electrolyte.model": "fixed", "electrolyte.profile": slab}).summary
    assert summary["head_plane_potential"] == pytest.approx(SHEET * 8e-10 / (epsilon_0 * 78.5), rel=2e-3)


def test_absent_species_change_nothing():
    salt = [{"charge": 1, "concentration": 0.1, "size": 5}, {"charge": -1, "concentration": 0.1, "size": 5}]
    steric = {"electrolyte.model": "steric"}
    with_absent = load_case(FILM, steric | {"electrolyte.ions": [{"charge": 3, "concentration": 0}, *salt]})
    assert with_absent.problem == load_case(FILM, steric | {"electrolyte.ions": salt}).problem


def test_a_general_case_has_no_electrolyte():
    plates = {"domain": {"x": [0, 1]}, "mesh": {"cells": 4}, "boundaries": {"all": {"potential": 0}}}
    case = load_case(plates, {"electrolyte.concentration": 0})
    assert (case.problem, case.warnings) == (load_case(plates).problem, ())


@pytest.mark.parametrize(("values", "expected"), [([0, 1e-3, 0.01, 1], True), ([0, 1, 2, 4], False), ([0], False)])
def test_a_salt_series_from_zero_is_drawn_by_decades(values, expected):
    assert Variation("concentration", "mol/L", values).logarithmic_beyond_zero == expected


def test_a_fitted_concentration_varies_by_ratios():
    (salt,) = parameters_of(load_case(FILM, {"electrolyte.concentration": 1e-4}), [FreeKey("electrolyte.conc")], [])
    assert salt.value_at(1 - np.log(10)) == pytest.approx(1e-5)


def test_refinement_leaves_out_the_debye_length(tmp_path):
    found = json.loads(poisson("converge", write_case(tmp_path, FILM), "--json", cwd=tmp_path).stdout)
    assert {"capacitance", "debye_length"} & found.keys() == {"capacitance"}
