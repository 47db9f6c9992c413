"""Voltammograms and spectra through the commands: their files, and what reads them."""

import json

import h5py
import numpy as np
import pytest
import xarray
from commands import CONFIGS, in_process
from processes import names_in
from smeared_films import PEAK_KEYS, currents_of
from solving import solved

from poisson_cli import CaseError, ConvergenceError, load_case, load_result
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import run_plan

FERROCENE = CONFIGS / "ferrocene_voltammogram.yaml"
UNITS = {
    "voltammogram": {"time": "s", "potential": "V", "current": "A"},
    "impedance": {"frequency": "Hz", "real": "Ω", "imaginary": "Ω"},
}
HEADINGS = {
    "voltammogram": "time (s),potential (V),current (A)",
    "impedance": "frequency (Hz),real (ohm),imaginary (ohm)",
}
each_curve = pytest.mark.parametrize("name", UNITS)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The file of a run with both experiments."""
    path = tmp_path_factory.mktemp("both") / "film.h5"
    in_process("run", FERROCENE, "--set=impedance={}", "-o", path, "--threads=1")
    return path


@each_curve
def test_a_run_writes_each_experiment_as_a_table_and_a_picture(both, name):
    table = both.with_name(f"film_{name}.csv")
    assert table.read_text(encoding="ascii").splitlines()[0] == HEADINGS[name]
    columns = np.loadtxt(table, delimiter=",", skiprows=1, unpack=True)
    np.testing.assert_array_equal(columns, list(load_result(both).curves[name].values()))
    assert both.with_name(f"film_{name}.png").stat().st_size > 10_000


@each_curve
def test_h5py_and_xarray_read_each_group(both, name):
    columns = load_result(both).curves[name]
    with h5py.File(both) as file:
        assert {key: dataset.attrs["units"] for key, dataset in file[name].items()} == UNITS[name]
        for key, values in columns.items():
            np.testing.assert_array_equal(file[name][key], values)
    along, *others = columns
    with xarray.open_dataset(both, group=name) as data:
        assert list(data.data_vars) == others
        np.testing.assert_array_equal(data[along], columns[along])
        for key in others:
            assert data[key].dims == (along,)
            np.testing.assert_array_equal(data[key], columns[key])
    with xarray.open_dataset(both) as root:
        assert root.potential.dims == ("z",)


@each_curve
def test_export_and_plot_serve_each_alone(both, name, tmp_path):
    in_process("export", both, tmp_path / "again.csv", "--quantity", name.title())
    assert (tmp_path / "again.csv").read_bytes() == both.with_name(f"film_{name}.csv").read_bytes()
    in_process("plot", both, "--quantity", name, "--format=svg", "-o", tmp_path)
    assert names_in(tmp_path) == ["again.csv", f"film_{name}.svg"]


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("export", ["scan.vtr"], "name a .csv file"),
        ("export", ["scan.csv", "--slice=z=3"], "no other option"),
        ("plot", ["--window=z=0:10"], "drawn whole"),
    ],
)
def test_a_curve_takes_no_option_of_a_field(both, command, options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CaseError, match=words):
        in_process(command, both, *options, "--quantity=voltammogram")
    assert not names_in(tmp_path)


def test_a_curve_that_is_not_there_is_refused(tmp_path):
    solved(FERROCENE).save(tmp_path / "scan.h5")
    for arguments in (["plot", tmp_path / "scan.h5"], ["export", tmp_path / "scan.h5", tmp_path / "z.csv"]):
        with pytest.raises(CaseError, match="this result has no impedance"):
            in_process(*arguments, "--quantity=impedance")


def test_info_prints_the_peaks_in_the_units_of_a_laboratory(both):
    lines = [" ".join(line.split()) for line in in_process("info", both).stdout.splitlines()]
    (current,) = [line for line in lines if line.startswith("anodic peak current")]
    assert current.startswith("anodic peak current 37.0")
    assert current.endswith(" µA")
    assert json.loads(in_process("info", both, "--json").stdout) == load_result(both).summary


def test_several_results_share_a_picture_of_each_experiment(both, tmp_path):
    solved(FERROCENE, {"voltammogram.scan_rate": 20}).save(tmp_path / "fast.h5")
    in_process("plot", tmp_path / "fast.h5", both, "-o", tmp_path)
    assert {f"fast_compared_{name}.png" for name in UNITS} < set(names_in(tmp_path))


def test_area_replaces_that_of_the_cell(tmp_path):
    options = "--set=cell.resistance=0", "--no-plots", "-o", tmp_path / "small.h5"
    in_process("run", FERROCENE, "--area=2mm2", *options)
    whole = currents_of(solved(FERROCENE, {"cell.resistance": 0}))
    np.testing.assert_allclose(currents_of(load_result(tmp_path / "small.h5")), whole / 10, rtol=1e-9)
    assert names_in(tmp_path) == ["small.h5", "small_voltammogram.csv"]
    with pytest.raises(CaseError, match="--area"):
        in_process("run", FERROCENE, "--area=0.2", *options)


def test_converge_gives_each_peak_a_bar_that_holds_a_finer_answer():
    study = json.loads(in_process("converge", FERROCENE, "--json", "--set=mesh.spacing=1").stdout)
    finer = solved(FERROCENE, {"mesh.accuracy": 1e-6}).summary
    for key in PEAK_KEYS:
        assert abs(study[key]["extrapolated"] - finer[key]) < study[key]["error"] < 1e-3 * abs(finer[key]), key


def test_a_peak_that_is_not_there_has_no_bar_and_does_not_prolong_a_series():
    short = {"voltammogram.to": 0.25}
    summary = solved(FERROCENE, short, {"mesh.accuracy": 1e-3}).summary
    assert (summary["anodic_peak_potential"], summary["error.anodic_peak_potential"]) == (None, None)
    study = json.loads(in_process("converge", FERROCENE, "--json", "--set=voltammogram.to=0.25").stdout)
    assert study["anodic_peak_potential"]["extrapolated"] is None


def test_a_solve_that_fails_has_no_curves_and_null_peaks():
    with pytest.raises(ConvergenceError) as failure:
        solved(FERROCENE, {"sam.smeared": False, "mesh.spacing": 1, "impedance": {}}, method="sor", max_iterations=2)
    assert failure.value.result.curves == {}
    assert [failure.value.result.summary[key] for key in PEAK_KEYS] == [None] * 5


class StoppingAfter(Observer):
    def __init__(self, polls):
        self.polls_left = polls

    def should_stop(self):
        self.polls_left -= 1
        return self.polls_left < 0


def test_a_run_that_is_stopped_at_any_stage_resumes_to_the_same_curves(tmp_path):
    def plan_of(number):
        """Each film differs by a hair, since a process keeps the table of a lattice that it has met."""
        lattice = {"sam.smeared": False, "mesh.spacing": 1, "sam.permittivity": 2.6 + 1e-9 * number}
        return make_plan(load_case(FERROCENE, lattice | {"impedance": {}}))

    counter = StoppingAfter(10**9)
    unbroken = run_plan(plan_of(-1), counter)
    polls = 10**9 - counter.polls_left
    for stop in sorted({0, 2, polls // 2, *range(polls - 8, polls, 2)}):
        plan = plan_of(stop)
        stopped = run_plan(plan, StoppingAfter(stop))
        assert stopped.summary["status"] == "interrupted"
        assert "impedance" not in stopped.curves
        stopped.save(tmp_path / "state.h5")
        resumed = run_plan(plan, resumed=load_result(tmp_path / "state.h5"))
        for name, columns in unbroken.curves.items():
            for key, values in columns.items():
                np.testing.assert_allclose(resumed.curves[name][key], values, atol=1e-4 * np.abs(values).max())


def test_resume_finishes_a_run_that_was_stopped_in_its_scan(tmp_path):
    plan = make_plan(load_case(FERROCENE, {"voltammogram.cycles": 20}))
    stopped = run_plan(plan, StoppingAfter(30))
    assert (stopped.summary["status"], stopped.summary["iterations"] > 0, stopped.curves) == ("interrupted", True, {})
    stopped.save(tmp_path / "long.partial.h5")
    assert "interrupted" in in_process("info", tmp_path / "long.partial.h5").stdout

    in_process("run", FERROCENE, "--set=voltammogram.cycles=20", "-o", tmp_path / "long.h5", "--no-plots", "--resume")
    assert names_in(tmp_path) == ["long.h5", "long_voltammogram.csv"]
    assert len(currents_of(load_result(tmp_path / "long.h5"))) == 20 * 1600 + 1


def test_a_measurement_with_the_name_of_a_table_is_not_overwritten(tmp_path):
    measurement = tmp_path / "film_voltammogram.csv"
    measurement.write_text("E/V,I/A\n0,1e-6\n", encoding="utf-8")
    with pytest.raises(CaseError, match="is not a run's table"):
        in_process("run", FERROCENE, "-o", tmp_path / "film.h5", "--no-plots")
    assert measurement.read_text(encoding="utf-8") == "E/V,I/A\n0,1e-6\n"

    measurement.unlink()
    for _ in range(2):  # its own table gives way
        in_process("run", FERROCENE, "-o", tmp_path / "film.h5", "--no-plots")
    assert measurement.read_text(encoding="utf-8").startswith(HEADINGS["voltammogram"])
