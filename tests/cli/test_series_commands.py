"""A series of meshes under `run`, `info`, `sweep`, `fit` and `converge`."""

import json
import signal

import numpy as np
import pytest
from commands import poisson
from devices import STRIPLINE, STRIPLINE_CHARGE, assert_within_bars, ball, device
from processes import names_in, started
from scipy.special import ellipk
from solving import solved
from studies.fit.made_up import fitted, write_case, write_table
from studies.sweep.sweeping import column, numbers, sweep

from poisson_cli import load_result
from poisson_cli.results.contents import context_of

RUN = ("run", "case.yaml", "-o", "a.h5", "--no-plots")


def strip_charge(width):
    square = np.tanh(np.pi * np.asarray(width) / 4) ** 2
    return 4 * ellipk(square) / ellipk(1 - square)


@pytest.mark.slow
def test_the_limit_says_what_was_reached_and_more_nodes_go_on_from_there(tmp_path):
    write_case(tmp_path, STRIPLINE | {"mesh": {"accuracy": 1e-5}})
    done = poisson(*RUN, "--set=mesh.max_nodes=5000", cwd=tmp_path, status=3)
    assert all(words in done.stderr for words in ("the series reached", "conductors.0: its sharp edges", "--resume"))
    assert "accuracy-limit" in done.stdout and "±" in done.stdout
    assert names_in(tmp_path) == ["a.partial.h5", "case.yaml"]
    earlier = context_of(load_result(tmp_path / "a.partial.h5")).series

    poisson(*RUN, "--resume", cwd=tmp_path)
    result = load_result(tmp_path / "a.h5")
    assert context_of(result).series[: len(earlier)] == earlier  # with their times, so none was solved again
    assert_within_bars(result, {"charge.strip": STRIPLINE_CHARGE}, 1e-5, rounding=2e-7)
    assert names_in(tmp_path) == ["a.h5", "case.yaml"]


@pytest.mark.slow
def test_an_interrupted_series_keeps_its_finished_meshes(tmp_path):
    # Jacobi's method would take hours over the later meshes.
    write_case(tmp_path, STRIPLINE | {"mesh": {"accuracy": 1e-6}})
    partial = tmp_path / "a.partial.h5"
    with started(*RUN, "--set=solver.method=jacobi", cwd=tmp_path, env={"POISSON_SAVE_SECONDS": "0"}) as run:
        run.wait_until(lambda: partial.exists() and len(context_of(load_result(partial)).series) > 2)
        run.signal_group(signal.SIGINT)
        run.ends_with(128 + signal.SIGINT)
    stopped = load_result(partial)
    assert stopped.summary["status"] == "interrupted"
    assert_within_bars(stopped, {"charge.strip": STRIPLINE_CHARGE})

    poisson(*RUN, "--resume", cwd=tmp_path)
    result, earlier = load_result(tmp_path / "a.h5"), context_of(stopped).series
    assert context_of(result).series[: len(earlier)] == earlier
    assert_within_bars(result, {"charge.strip": STRIPLINE_CHARGE}, 1e-6, rounding=2e-7)


def test_a_sweep_has_bars_even_where_it_meets_the_limit(tmp_path):
    case = write_case(tmp_path, STRIPLINE | {"mesh": {"accuracy": 1e-5}})
    varied = ("conductors.strip.box.x.1=0,1", "mesh.max_nodes=3000,1000000")
    _, rows = sweep(*varied, cwd=tmp_path, case=case, options=["--jobs=1"], status=3)
    assert column(rows, "status") == ["accuracy-limit", "converged"] * 2
    missed = np.abs(numbers(rows, "charge.strip") - strip_charge([0.5, 0.5, 1.5, 1.5]))
    assert (missed < numbers(rows, "error.charge.strip")).all()


@pytest.mark.slow
def test_a_fit_uses_the_extrapolated_results(tmp_path):
    """Of the radius of a uniformly charged ball. The finest mesh alone would miss it by ten times as much."""
    densities = np.array([1.0, 2.0])
    table = write_table(tmp_path / "data.csv", {"charges.0.density": densities, "probe.p": densities * 0.7**2 / 2})
    case = device({"r": [0, 1]}, "open", symmetry="spherical", charges=[ball([0], 0.6, density=1)], probes={"p": [0]})
    outcome = fitted(write_case(tmp_path, case), [table], "charges.0.ball.radius")
    assert outcome.status == "converged"
    assert outcome.values[0] == pytest.approx(0.7, abs=1e-4)


def test_converge_halves_a_graded_mesh(tmp_path):
    found = json.loads(poisson("converge", write_case(tmp_path, STRIPLINE), "--json", cwd=tmp_path).stdout)
    charge = found["charge.strip"]
    assert abs(charge["extrapolated"] - STRIPLINE_CHARGE) < charge["error"] < 2e-3


def test_info_tells_notes_from_warnings(tmp_path):
    faces = {"x": "open", "y_min": {"potential": 0}, "y_max": {"potential": 2}}
    solved(device({"x": [0, 1], "y": [0, 1]}, faces), omega=1.5).save(tmp_path / "a.h5")
    done = poisson("info", "a.h5", cwd=tmp_path)
    kinds = {line.partition(":")[0]: line for line in done.stderr.splitlines()}
    assert "omega" in kinds["warning"] and "infinite" in kinds["note"]
    assert "extrapolated from" in done.stdout
