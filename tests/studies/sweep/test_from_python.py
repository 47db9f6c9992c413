"""A sweep without the command line."""

import numpy as np
import pytest
import yaml
from processes import SLAB, names_in
from studies.sweep.sweeping import column, rows_in

from poisson_cli import CaseError, load_case, load_result, solve
from poisson_cli.studies.sweep.grid import make_grid
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.study import SweepOptions, open_sweep, run_sweep

MIDDLE = 5.082341  # the slab's potential, at a permittivity of 1


def test_it_returns_rows_and_neither_prints_nor_writes(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    rows = run_sweep(make_grid(SLAB, {"permittivity": [1, 2.5], "solver.max_iterations": ["auto", 2]}))
    assert column(rows, "permittivity") == [1, 1, 2.5, 2.5]
    assert column(rows, "status") == ["converged", "iteration-limit"] * 2
    assert column(rows, "probe.middle")[1::2] == [None, None]
    assert rows[2]["probe.middle"] == solve(load_case(SLAB, {"permittivity": 2.5})).summary["probe.middle"]
    assert names_in(tmp_path) == []
    assert capfd.readouterr() == ("", "")


def test_the_case_may_be_a_mapping_and_the_values_arrays_or_blocks():
    case = yaml.safe_load(SLAB.read_text(encoding="utf-8"))
    variations = {"permittivity": np.arange(1, 3), "mesh": [{"cells": 100}], "charges.0.density": np.array([1e-9])}
    rows = run_sweep(make_grid(case, variations, {"solver.method": "fft"}))
    assert column(rows, "method") == ["fft", "fft"]
    assert column(rows, "nodes") == [101, 101]
    assert column(rows, "probe.middle") == pytest.approx([MIDDLE, MIDDLE / 2], rel=1e-3)


def test_finished_rows_may_be_read_while_the_rest_are_solved():
    class Reading(Listener):
        def progress(self, stage, done, total):
            if stage == "solved":
                next(study.rows(), None)

    with open_sweep(make_grid(SLAB, {"permittivity": [1, 2, 4]}), SweepOptions(jobs=1), Reading()) as study:
        study.solve_missing()
        potentials = [summary["probe.middle"] for summary in study.summaries()]
    assert potentials == pytest.approx([MIDDLE, MIDDLE / 2, MIDDLE / 4], rel=1e-5)


def test_a_folder_gets_the_table_and_the_results_and_spares_a_second_solve(tmp_path):
    grid = make_grid(SLAB, {"permittivity": [1, 2]})
    rows = run_sweep(grid, SweepOptions(folder=tmp_path))
    assert [list(row) for row in rows_in(tmp_path / "summary.csv")] == [list(row) for row in rows]
    assert load_result(tmp_path / rows[1]["file"]).summary["probe.middle"] == rows[1]["probe.middle"]
    assert run_sweep(grid, SweepOptions(folder=tmp_path)) == rows  # even their seconds


@pytest.mark.parametrize(
    ("values", "expected"), [([], "one or more"), ("12", "one or more"), (2, "one or more"), ([1, -1], "nothing was")]
)
def test_a_mistake_is_raised_before_anything_is_written(values, expected, tmp_path):
    with pytest.raises(CaseError, match=expected):
        run_sweep(make_grid(SLAB, {"permittivity": values}), SweepOptions(folder=tmp_path / "out"))
    assert names_in(tmp_path) == []
