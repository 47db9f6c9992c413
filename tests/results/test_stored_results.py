"""Files written by earlier releases. They are never regenerated; each has the summary that it was written with."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import poisson

import poisson_cli

STORED = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*/*.h5"))
each_file = pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")


def test_every_kind_is_kept():
    assert {"line", "plane", "monolayer", "fixed_ions"} <= {path.stem for path in STORED}


@each_file
def test_load_result_keeps_all_of_it(path, tmp_path):
    result = poisson_cli.load_result(path)
    assert result.summary == json.loads(path.with_suffix(".json").read_text())
    result.save(tmp_path / "copy.h5")
    with h5py.File(path) as old, h5py.File(tmp_path / "copy.h5") as new:
        np.testing.assert_array_equal(result.potential, old["potential"])
        for name in old:
            np.testing.assert_array_equal(new[name], old[name])


@each_file
def test_info_plot_and_export_open_it(path, tmp_path):
    summary = json.loads(poisson("info", path, "--json", cwd=tmp_path).stdout)
    assert summary == json.loads(path.with_suffix(".json").read_text())
    poisson("plot", path, "-o", tmp_path, cwd=tmp_path)
    assert (tmp_path / f"{path.stem}_residual.png").stat().st_size > 5000
    poisson("export", path, "charge.csv", "--quantity", "charge", cwd=tmp_path)
    assert np.isfinite(np.loadtxt(tmp_path / "charge.csv", delimiter=",", skiprows=1)).all()


@each_file
def test_its_case_still_runs(path, tmp_path):
    with h5py.File(path) as file:
        (tmp_path / "case.yaml").write_text(file.attrs["case"], encoding="utf-8")
        stored = json.loads(file.attrs["summary"])
    again = poisson_cli.solve(poisson_cli.load_case(tmp_path / "case.yaml"))
    assert again.summary.keys() >= stored.keys()
    for key in (key for key in stored if key.startswith(("probe.", "site_"))):
        assert again.summary[key] == pytest.approx(stored[key], rel=0.01)
