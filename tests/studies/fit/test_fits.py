"""What a fit finds, and what it says of it."""

import numpy as np
import pytest
from commands import CONFIGS, CONFIGS_WITH_A_MESH
from reference import Film, Group, closed_forms, hexagonal_coverage, solve
from scipy.interpolate import CubicSpline
from solving import MONOLAYER, solved
from studies.fit.made_up import BARE, FILM, column, fitted, said, write_case, write_table
from tables.instrument_files import WRITERS, write_clean

from poisson_cli import CaseError
from poisson_cli.models import model_of
from poisson_cli.quantities.catalogue import SOLVER_KEYS
from poisson_cli.results.contents import context_of
from poisson_cli.studies.fit.batches import BatchSolver
from poisson_cli.studies.fit.preparation import prepare_fit
from poisson_cli.studies.fit.request import FitRequest

POTENTIALS = np.linspace(-0.6, 0.6, 25)
COUPLE = {
    "sam": {"thickness": 10, "coverage": "2e-10 mol/cm2", "charge": 0, "formal_potential": 0.15, "smeared": True},
    "electrolyte": {"concentration": 0.1},
}
SCAN = {"area": 0.3e-4, "scan_rate": 0.02}


def bare_curve(concentration, shift=0.0, **changes):
    film = {
        "layers": (),
        "model": "steric",
        "sizes": (9, 6),
        "ions": ((1, concentration), (-1, concentration)),
    } | changes
    return np.array([solve(Film(**film, electrode_potential=each - shift)).capacitance for each in POTENTIALS])


def film_table(folder, capacitance):
    return write_table(folder / "data.csv", {"potential (V)": POTENTIALS, "capacitance (F/m2)": capacitance})


def test_several_tables_with_their_own_inputs(tmp_path):
    tables = [
        write_table(
            tmp_path / f"{salt}.csv",
            {
                "E (mV)": 1e3 * POTENTIALS[::-1],
                "c (M)": salt,
                "C (µF/cm2)": 100 * bare_curve(salt, -0.07, stern_permittivity=30)[::-1],
            },
        )
        for salt in (0.003, 0.2)
    ]
    freed = [
        "electrolyte.stern_permittivity",
        "electrolyte.cation_size=0.4nm",
        "electrolyte.anion_size=8",
        "electrode.pzc",
    ]
    outcome = fitted(write_case(tmp_path, BARE), tables, *freed)
    assert outcome.values == pytest.approx([30, 9, 6, -0.07], rel=3e-4)
    assert (outcome.status, list(outcome.warnings)) == ("converged", [])


@pytest.mark.parametrize("rows", [9, pytest.param(30, marks=pytest.mark.slow)])
def test_a_lattice_titration_gives_back_its_pka_and_stern_thickness(tmp_path, rows):
    phs = np.linspace(3, 11, rows)
    film = {"groups": (Group(-1, pka=5.4),), "stern": 3.8, "electrode_potential": 0}
    fractions = [solve(Film(**film, ph=ph)).fractions[0] for ph in phs]
    table = write_table(tmp_path / "data.csv", {"pH": phs, "ionised_fraction": fractions})
    outcome = fitted(
        CONFIGS / "titration.yaml", [table], "sam.pKa", "electrolyte.stern_thickness", overrides={"mesh.spacing": 0.6}
    )
    assert outcome.status == "converged"
    assert outcome.values == pytest.approx([5.4, 3.8], abs=0.01)


@pytest.mark.parametrize("smeared", [False, True])
@pytest.mark.parametrize("key", ["total_capacitance", "site_potential", "peak_concentration"])
def test_the_model_is_what_a_run_gives(tmp_path, smeared, key):
    potentials, changes = [0.45, 0.2, 0.38, 0.2], {"sam.smeared": smeared, "mesh.spacing": 0.8}
    unit = {"total_capacitance": "F/m2", "site_potential": "V"}.get(key, "M")
    table = write_table(tmp_path / "data.csv", {"potential (V)": potentials, f"{key} ({unit})": 1})
    outcome = fitted(CONFIGS / "ferrocene.yaml", [table], overrides=changes)
    runs = [
        solved(CONFIGS / "ferrocene.yaml", changes, {"electrode.potential": each}).summary[key] for each in potentials
    ]
    assert outcome.status == "completed"
    assert column(outcome, "model") == pytest.approx(runs, rel=1e-4)


@pytest.mark.parametrize("model", ["nonlinear", "linear", "fixed"])
def test_a_scan_of_a_lattice_that_does_not_react(tmp_path, model):
    potentials, changes = [-0.4, 0.1, 0.7], {"electrolyte.model": model, "mesh.spacing": 0.8}
    table = write_table(tmp_path / "data.csv", {"potential (V)": potentials, "electrode_charge (C/m2)": 0})
    outcome = fitted(MONOLAYER, [table], overrides=changes)
    runs = [
        solved(MONOLAYER, changes, {"electrode.potential": each}).summary["electrode_charge"] for each in potentials
    ]
    assert column(outcome, "model") == pytest.approx(runs, rel=1e-4)


def test_unlike_quantities_are_fitted_together(tmp_path):
    films = [
        solve(Film(groups=(Group(-1, 0.6, pka=5.5),), smeared=True, electrode_potential=0, ph=ph))
        for ph in range(3, 10)
    ]
    columns = {
        "ionised_fraction": [film.fractions[0] for film in films],
        "electrode_charge (µC/cm2)": [100 * film.electrode_charge for film in films],
    }
    table = write_table(tmp_path / "data.csv", {"pH": range(3, 10), **columns})
    outcome = fitted(CONFIGS / "titration.yaml", [table], "sam.pKa", "sam.share", overrides={"sam.smeared": True})
    assert outcome.values == pytest.approx([5.5, 0.6], rel=5e-4)


def test_a_general_case(tmp_path):
    case = {
        "domain": {"x": [0, 1e-3]},
        "mesh": {"cells": 37},
        "boundaries": {"x_min": {"potential": 0}, "x_max": {"potential": 1}},
        "dielectrics": [{"box": {"x": [0, 4e-4]}, "permittivity": 2}],
    }
    edges = np.array([0.13, 0.37, 0.52, 0.81]) * 1e-3
    charges = 8.8541878188e-12 / (edges / 4.4 + 1e-3 - edges)
    table = write_table(tmp_path / "data.csv", {"dielectrics.0.box.x.1 (m)": edges, "charge.x_max (C/m2)": charges})
    outcome = fitted(write_case(tmp_path, case), [table], "dielectrics.0.permittivity")
    assert outcome.values == pytest.approx([4.4], rel=1e-5)


def voltammogram(rows):
    """Time, potential and current of one cycle at 20 mV/s on 0.3 cm², for a couple at 0.2 V."""
    knots = np.linspace(-0.1, 0.6, 141)
    film = {
        "layers": ((10, 3),),
        "groups": (Group(0, formal_potential=0.2),),
        "smeared": True,
        **hexagonal_coverage(1e-10),
    }
    wave = CubicSpline(knots, [solve(Film(**film, electrode_potential=each)).total_capacitance for each in knots])
    time = (np.arange(rows) + 0.3) * 70 / rows
    potential = 0.6 - 0.02 * np.abs(time - 35)
    return time, potential, wave(potential) * 0.3e-4 * 0.02 * np.sign(35 - time)


def fit_wave(folder, table):
    return fitted(write_case(folder, COUPLE), [table], "sam.formal_potential", "sam.coverage", **SCAN)


def test_a_long_voltammogram_is_fitted_through_a_spline(tmp_path):
    outcome = fit_wave(tmp_path, write_clean(tmp_path / "data.csv", *voltammogram(10_000)))
    assert outcome.values == pytest.approx([0.2, 1e-10], rel=2e-4)
    assert np.abs(column(outcome, "residual")).max() < 5e-4 * column(outcome, "data").max()


def test_a_long_voltammogram_takes_few_solves(tmp_path):
    table = write_clean(tmp_path / "data.csv", *voltammogram(10_000))
    problem = prepare_fit(FitRequest(COUPLE, [table], overrides={"sam.formal_potential": 0.2}, **SCAN))
    solver = CountingSolver(problem.family.source)
    predictor = problem.data[0].predictor(problem.family, solver)
    predictor.remesh([])
    solver.solves = 0
    (model,) = predictor.predict([[]])
    assert len(model) == 10_000
    assert 0 < solver.solves < 300


class CountingSolver(BatchSolver):
    def __init__(self, source):
        super().__init__(source, jobs=1, tick=lambda done, total: None)
        self.solves = 0

    def solve(self, batches):
        self.solves += sum(len(batch.points) for batch in batches)
        return super().solve(batches)


@pytest.mark.parametrize("start", [-0.1, 0.55])
def test_a_wave_that_starts_far_from_the_data_is_still_found(tmp_path, start):
    table = write_clean(tmp_path / "data.csv", *voltammogram(60))
    freed = f"sam.formal_potential={start}", "sam.coverage"
    outcome = fitted(write_case(tmp_path, COUPLE), [table], *freed, **SCAN)
    assert outcome.values == pytest.approx([0.2, 1e-10], rel=3e-4)


def test_one_number_is_a_table(tmp_path):
    (tmp_path / "one.csv").write_text(f"C (uF/cm2)\n{100 * plain_film(14)[12]:.6f}\n".replace(".", ","))
    outcome = fitted(write_case(tmp_path, FILM), [tmp_path / "one.csv"], "sam.thickness")
    assert outcome.values == pytest.approx([14], rel=1e-4)
    assert said(outcome, "there are no error bars")


def test_a_row_at_the_potential_of_zero_charge_draws_no_warning(tmp_path):
    shifted = write_table(tmp_path / "data.csv", {"potential (V)": POTENTIALS - 0.45, "capacitance (F/m2)": 0.5})
    assert not fitted(write_case(tmp_path, BARE), [shifted], overrides={"electrode.pzc": -0.45}).warnings


@pytest.mark.slow
def test_each_instrument_gives_the_fit_of_a_clean_table(tmp_path):
    time, potential, current = voltammogram(240)
    scan = time, potential, current + np.random.default_rng(3).normal(0, 2e-9, len(time))
    clean = fit_wave(tmp_path, write_clean(tmp_path / "clean.csv", *scan))
    assert np.abs(np.subtract(clean.values, [0.2, 1e-10]) / clean.uncertainty.errors).max() < 3
    for name, write in WRITERS.items():
        outcome = fit_wave(tmp_path, write(tmp_path / name, *scan))
        assert outcome.values == pytest.approx(clean.values, rel=1e-5), name
        assert outcome.uncertainty.errors == pytest.approx(clean.uncertainty.errors, rel=1e-3), name


def plain_film(thickness=12.0, permittivity=3.0):
    layers = ((thickness, permittivity), (3, 78.5))
    return np.array([closed_forms.gouy_chapman_stern(each, layers)[1] for each in POTENTIALS])


@pytest.mark.parametrize("rows", [1, len(POTENTIALS)])
def test_thickness_and_permittivity_cannot_be_told_apart(tmp_path, rows):
    noisy = plain_film(14, 2.5) + np.random.default_rng(4).normal(0, 1e-5, len(POTENTIALS))
    table = write_table(tmp_path / "data.csv", {"potential (V)": POTENTIALS[:rows], "capacitance (F/m2)": noisy[:rows]})
    outcome = fitted(write_case(tmp_path, FILM), [table], "sam.thickness", "sam.permittivity")
    thickness, permittivity = outcome.values
    assert outcome.status == "converged"
    assert len(said(outcome, "cannot tell sam.thickness and sam.permittivity apart")) == 1
    assert np.isnan(outcome.uncertainty.errors).all()
    assert outcome.uncertainty.correlations[0, 1] == pytest.approx(1, abs=1e-3)
    assert thickness / permittivity == pytest.approx(14 / 2.5, rel=2e-3)


@pytest.mark.parametrize(
    ("freed", "truth", "value", "words"),
    [
        ("sam.permittivity=3:2.8:9", {"permittivity": 2.5}, 2.8, "the lower bound given"),
        ("sam.thickness=:1:1.3nm", {"thickness": 15}, 13, "the upper bound given"),
        ("sam.permittivity", {"permittivity": 0.7}, 1, "that of a vacuum"),
        ("electrolyte.stern_thickness", {"thickness": 11.5}, 0, "the least that it can be"),
    ],
)
def test_a_value_on_a_bound_is_named(tmp_path, freed, truth, value, words):
    outcome = fitted(write_case(tmp_path, FILM), [film_table(tmp_path, plain_film(**truth))], freed)
    assert outcome.status == "converged"
    assert outcome.values == pytest.approx([value], abs=0.02)
    assert said(outcome, words) == said(outcome, "ended on a bound") != []
    assert np.isnan(outcome.uncertainty.errors).all()


def test_a_limit_of_the_case_becomes_a_bound_and_the_rest_still_fit(tmp_path):
    phs, groups = np.linspace(4, 16, 9), (Group(-1, 0.8, pka=5.5), Group(1, 0.2))
    films = [solve(Film(groups=groups, smeared=True, electrode_potential=0, ph=ph)) for ph in phs]
    table = write_table(
        tmp_path / "data.csv", {"pH": phs, "electrode_charge (C/m2)": [each.electrode_charge for each in films]}
    )
    fixed = {"sam.smeared": True, "sam.groups.amine.pKa": None}
    outcome = fitted(
        CONFIGS / "mixed_film.yaml", [table], "sam.groups.acid.share", "sam.groups.acid.pKa", overrides=fixed
    )
    held = fitted(
        CONFIGS / "mixed_film.yaml", [table], "sam.groups.acid.pKa", overrides=fixed | {"sam.groups.acid.share": 0.7}
    )
    assert outcome.status == "converged"
    assert outcome.values == pytest.approx([0.7, *held.values], abs=2e-3)
    assert said(outcome, "make them 1 or less")


def test_a_key_that_changes_nothing_is_named(tmp_path):
    outcome = fitted(
        write_case(tmp_path, FILM), [film_table(tmp_path, plain_film(11))], "sam.thickness", "sam.charge_offset"
    )
    assert outcome.values[0] == pytest.approx(11, rel=1e-4)
    assert said(outcome, "sam.charge_offset has no effect here")
    assert np.isnan(outcome.uncertainty.errors).tolist() == [False, True]


def test_residuals_that_are_not_noise_are_named(tmp_path):
    case, curve = write_case(tmp_path, BARE), bare_curve(0.1)
    assert said(fitted(case, [film_table(tmp_path, curve)], "electrolyte.ion_size"), "neighbours have a correlation")
    spiked = curve + np.random.default_rng(5).normal(0, 1e-3, len(curve)) + 0.1 * (np.arange(len(curve)) == 7)
    outcome = fitted(case, [film_table(tmp_path, spiked)], "electrolyte.cation_size=7", "electrolyte.anion_size=7")
    assert said(outcome, "data.csv:9")


def test_a_key_that_runs_away_has_not_converged(tmp_path):
    table = film_table(tmp_path, 1.2 * bare_curve(0.1, sizes=6, stern=0))
    outcome = fitted(write_case(tmp_path, BARE), [table], "electrolyte.stern_permittivity")
    assert outcome.status == "not-converged"
    assert "runs away towards infinity" in outcome.failure


@pytest.mark.parametrize(
    ("freed", "words"),
    [
        (["sam.thicknes"], "did you mean thickness"),
        (["thickness"], "did you mean sam.thickness"),
        (["sam.smeared"], "one number"),
        (["mesh.spacing"], "a physical one"),
        (["sam.pKa"], "sam.pKa=START"),
        (["electrode.potential=0"], "a column of the data sets it"),
        (["sam.thickness", "sam.Thickness"], "freed twice"),
        (["sam.thickness=5:6:9"], "around the start"),
        (["sam.thickness=5:6"], "KEY=START:LOW:HIGH"),
        (["sam.thickness=5:1V:9"], "unit of a potential"),
        (["sam.permittivity=-2"], "above zero"),
    ],
)
def test_bad_free_keys(tmp_path, freed, words):
    with pytest.raises(CaseError, match=words) as refusal:
        fitted(write_case(tmp_path, FILM), [film_table(tmp_path, 0.02)], *freed)
    assert str(refusal.value).startswith("--free")


def test_bad_data(tmp_path):
    case, plain = write_case(tmp_path, FILM), film_table(tmp_path, 0.02)
    with pytest.raises(CaseError, match=r"no result apparent_pKa.*stern_plane_potential"):
        fitted(case, [write_table(tmp_path / "pka.csv", {"potential (V)": [0, 1], "apparent_pKa": 5})])
    with pytest.raises(CaseError, match="in percent"):
        fitted(case, [write_table(tmp_path / "percent.csv", {"potential (V)": [0, 1], "ionised_fraction": [5, 99]})])
    with pytest.raises(CaseError, match="no error column"):
        fitted(case, [plain, write_table(tmp_path / "sd.csv", {"potential (V)": [0, 1], "C (F/m2)": 1, "error": 1})])
    with pytest.raises(CaseError, match="no table has a column headed 'Cs'"):
        fitted(case, [plain], columns={"Cs": "capacitance"})
    with pytest.raises(CaseError, match=r"salt\.csv:3: the case is not valid for this row: electrolyte\.concentration"):
        fitted(case, [write_table(tmp_path / "salt.csv", {"c (M)": [1, -1, 2], "C (F/m2)": 1})])


@pytest.mark.parametrize("path", CONFIGS_WITH_A_MESH, ids=lambda path: path.stem)
def test_a_model_knows_its_results_before_it_is_solved(path):
    result = solved(path, {"solver.criterion": "none", "solver.max_iterations": 1})
    assert {key.text for key in model_of(context_of(result).case).description.keys} == result.summary.keys() - set(
        SOLVER_KEYS
    )
