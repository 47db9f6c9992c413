"""A fit as a function, without the command line; and a kind of data that the package does not know."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from reference import closed_forms
from studies.fit.made_up import FILM, fit_json, rows_of, write_case, write_table

from poisson_cli import CaseError
from poisson_cli.studies.fit.fit_data import Misfit, Observations, Prediction, rms
from poisson_cli.studies.fit.fit_files import write_fit
from poisson_cli.studies.fit.fitting import interrupted_outcome, run_fit
from poisson_cli.studies.fit.objective import Progress, joined_observations
from poisson_cli.studies.fit.parameters import FreeKey
from poisson_cli.studies.fit.preparation import prepare_fit
from poisson_cli.studies.fit.request import FitRequest

POTENTIALS = np.linspace(-0.4, 0.4, 9)
THICKNESS = 14
PERMITTIVITY = 2.5


@pytest.fixture
def table(tmp_path):
    layers = ((THICKNESS, PERMITTIVITY), (3, 78.5))
    exact = np.array([closed_forms.gouy_chapman_stern(potential, layers)[1] for potential in POTENTIALS])
    noise = np.random.default_rng(0).normal(0, 1e-6, len(POTENTIALS))
    return write_table(tmp_path / "data.csv", {"E (V)": POTENTIALS, "C (F/m2)": exact + noise})


def thickness_problem(table, free=None):
    free = free or FreeKey("sam.thickness")
    return prepare_fit(FitRequest(FILM, [table], [free], overrides={"sam.permittivity": PERMITTIVITY}))


def test_a_fit_takes_numbers_and_neither_prints_nor_writes(table, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    outcome = run_fit(thickness_problem(table, FreeKey("sam.thickness", start=10, low=0, high="2 nm")))
    assert outcome.status == "converged"
    assert outcome.values == pytest.approx([THICKNESS], rel=1e-3)
    assert outcome.case.resolved["sam"]["thickness"] == outcome.values[0]
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == [table]


def test_the_summary_is_what_the_command_prints(table, tmp_path):
    options = ["--free", "sam.thickness", "--set", f"sam.permittivity={PERMITTIVITY}", "--no-plots"]
    printed, _ = fit_json(write_case(tmp_path, FILM), table, *options, cwd=tmp_path)
    assert run_fit(thickness_problem(table)).summary == printed


def test_a_start_of_zero_is_a_start(table):
    (parameter,) = thickness_problem(table, FreeKey("electrolyte.stern_thickness", start=0)).parameters
    assert parameter.start == 0


def test_a_bad_number_is_refused_before_anything_is_solved(table):
    with pytest.raises(CaseError, match=r"^--free: sam\.thickness"):
        thickness_problem(table, FreeKey("sam.thickness", start=-1.0))


def test_an_interrupted_fit_keeps_its_best_values(table):
    problem = thickness_problem(table)
    progress = Progress()

    def interrupt_in_the_second_step(done, total):
        if progress.steps == 2:
            raise KeyboardInterrupt

    assert interrupted_outcome(problem, progress) is None
    with pytest.raises(KeyboardInterrupt):
        run_fit(problem, progress=progress, tick=interrupt_in_the_second_step)
    outcome = interrupted_outcome(problem, progress)
    assert outcome.status == "interrupted"
    assert outcome.values == pytest.approx([THICKNESS], abs=0.5)  # it started at 12
    assert outcome.summary["parameters"]["sam.thickness"]["error"] is None


class Bump:
    """A made-up signal, whose height is the first free key, on a sloping baseline that is projected out.

    It is a `FitData` and its own `Predictor`.
    """

    POSITIONS = np.linspace(-1, 1, 40)
    SHAPE = np.exp(-10 * POSITIONS**2)
    WEIGHT = 0.1

    def __init__(self, signal):
        self.signal = signal
        self.paths = [Path("bump.txt")]
        self.input_ranges = {}
        self.observations = Observations(
            weighted_values=signal * self.WEIGHT,
            weights=np.full(len(signal), self.WEIGHT),
            has_errors=False,
            quantity_of=np.zeros(len(signal), int),
            curves=[np.arange(len(signal))],
            place_of=lambda index: f"bump.txt:{index + 1}",
        )

    def predictor(self, family, solver):
        return self

    def remesh(self, values):
        return False

    def refusal(self, values):
        return ""

    def predict(self, trials):
        return [values[0] * self.SHAPE for values in trials]

    def final_prediction(self, values, with_fine_curves):
        return Prediction(values[0] * self.SHAPE)

    def residuals(self, model):
        difference = model - self.signal
        baseline = np.polynomial.Polynomial.fit(self.POSITIONS, difference, 1)
        return (difference - baseline(self.POSITIONS)) * self.WEIGHT

    def misfits(self, case, prediction):
        return [Misfit("bump", "bump", "", len(self.signal), rms(self.residuals(prediction.model)) / self.WEIGHT)]

    def remedies(self, case, prediction):
        return iter(())

    def table(self, case, prediction):
        return {"position": self.POSITIONS.tolist(), "data": self.signal.tolist(), "model": prediction.model.tolist()}

    def panels(self, case, prediction):
        return iter(())


def test_another_kind_of_data_joins_a_fit(table, tmp_path):
    """The table alone fixes only the thickness over the permittivity."""
    problem = prepare_fit(FitRequest(FILM, [table], [FreeKey("sam.thickness"), FreeKey("sam.permittivity")]))
    noise = np.random.default_rng(1).normal(0, 0.02, len(Bump.SHAPE))
    bump = Bump(THICKNESS * Bump.SHAPE + 5 + 3 * Bump.POSITIONS + noise)
    outcome = run_fit(replace(problem, data=[*problem.data, bump]))
    assert outcome.status == "converged"
    assert outcome.values == pytest.approx([THICKNESS, PERMITTIVITY], rel=5e-3)
    assert np.isfinite(outcome.uncertainty.errors).all()
    assert outcome.summary["points"] == 49
    assert list(outcome.summary["rms_by_key"]) == ["capacitance", "bump"]

    write_fit(outcome, tmp_path, with_picture=False)
    rows = rows_of(tmp_path / "fit.csv")
    assert [bool(row["position"]) for row in rows] == [False] * 9 + [True] * 40
    assert all(row["data"] and row["model"] for row in rows)
    assert "Fitted to data.csv, bump.txt." in (tmp_path / "fit.yaml").read_text(encoding="utf-8")


def test_each_residual_is_traced_to_its_own_file_curve_and_quantity(table):
    observations = joined_observations([*thickness_problem(table).data, Bump(Bump.SHAPE)])
    places = [observations.place_of(index) for index in (0, 8, 9, 48)]
    assert places == [f"{table}:2", f"{table}:10", "bump.txt:1", "bump.txt:40"]
    assert [curve.tolist() for curve in observations.curves] == [list(range(9)), list(range(9, 49))]
    assert observations.quantity_of.tolist() == [0] * 9 + [1] * 40
