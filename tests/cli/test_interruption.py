"""Signals, periodic saving and --resume."""

import json
import signal

import numpy as np
import pytest
from commands import CONFIGS, poisson, summary_of
from processes import ENDLESS, SLAB, names_in, settings, started

from poisson_cli import ConvergenceError, load_case, load_result, solve

SAVING = {"POISSON_SAVE_SECONDS": "0"}
RUN = ("run", "--no-plots", "--json")
METHODS = ["sor", "gauss-seidel", "jacobi", "minimise", "multigrid", "fft"]


def leave_state(path, case=SLAB, **overrides):
    with pytest.raises(ConvergenceError) as failure:
        solve(load_case(case, {"solver.max_iterations": 5} | overrides))
    failure.value.result.save(path)
    return failure.value.result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "number"), list(zip(METHODS, [signal.SIGINT, signal.SIGTERM] * 3, strict=True)), ids=str
)
def test_a_signal_saves_the_state_and_the_same_method_goes_on_from_it(method, number, tmp_path):
    partial, arguments = tmp_path / "a.partial.h5", (SLAB, "-o", "a.h5", *settings(method=method))
    with started(*RUN, *arguments, *ENDLESS, cwd=tmp_path, env=SAVING) as run:
        run.wait_until(partial.exists)
        run.signal_group(number)
        run.ends_with(128 + number)
        stopped = json.loads(run.stdout)
        assert "--resume continues" in run.stderr
    assert stopped["status"] == "interrupted"
    assert load_result(partial).summary == stopped
    assert names_in(tmp_path) == ["a.partial.h5"]

    resumed = summary_of(*arguments, "--resume", cwd=tmp_path)
    assert resumed["status"] == "converged"
    assert resumed["iterations"] >= stopped["iterations"] > 0
    assert resumed["probe.middle"] == pytest.approx(solve(load_case(SLAB)).summary["probe.middle"], abs=2e-6)
    assert names_in(tmp_path) == ["a.h5"]


@pytest.mark.slow
def test_a_killed_run_goes_on_from_its_last_periodic_save_as_if_it_had_never_stopped(tmp_path):
    # Jacobi on this mesh stays far from its solution, so a start from anywhere else would show.
    partial, slow = tmp_path / "a.partial.h5", {"mesh.cells": 20_000, "solver.method": "jacobi"}
    arguments = [SLAB, "-o", "a.h5", *(f"--set={key}={value}" for key, value in slow.items()), *ENDLESS]
    with started(*RUN, *arguments, cwd=tmp_path, env=SAVING) as run:
        run.wait_until(partial.exists)
        first = load_result(partial).summary["iterations"]
        run.wait_until(lambda: load_result(partial).summary["iterations"] > first)
        run.process.kill()
        run.ends_with(-signal.SIGKILL)
    saved = load_result(partial).summary["iterations"]

    done = poisson(*RUN, *arguments, *settings(max_iterations=saved + 7), "--resume", cwd=tmp_path)
    assert f"at iteration {saved}" in done.stderr
    unbroken = solve(load_case(SLAB, slow | {"solver.criterion": "none", "solver.max_iterations": saved + 7}))
    resumed = load_result(tmp_path / "a.h5")
    np.testing.assert_allclose(resumed.potential, unbroken.potential, rtol=1e-12)
    np.testing.assert_array_equal(resumed.history["iteration"], unbroken.history["iteration"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changed",
    [
        {"method": "multigrid", "tolerance": 1e-9},
        {"omega": 1.9, "ordering": "lexicographic", "criterion": "update", "tolerance": 1e-10},
    ],
    ids=str,
)
def test_resuming_with_other_solver_settings_finds_the_state_under_its_default_name(changed, tmp_path):
    earlier = leave_state(tmp_path / "charged_slab_solver.max_iterations=5.partial.h5")
    poisson(*RUN, SLAB, *settings(**changed), "--resume", cwd=tmp_path)
    (written,) = tmp_path.iterdir()
    result, before = load_result(written), earlier.history["residual"]
    np.testing.assert_array_equal(result.history["residual"][: before.size], before)
    np.testing.assert_allclose(result.potential, solve(load_case(SLAB)).potential, atol=2e-6)


def test_resuming_a_titration_finds_the_same_ionised_fraction(tmp_path):
    case, coarse = CONFIGS / "titration.yaml", {"mesh.spacing": 0.5}
    leave_state(tmp_path / "a.partial.h5", case, **coarse, **{"solver.method": "sor"})
    done = poisson(*RUN, case, "--set", "mesh.spacing=0.5", "-o", "a.h5", "--resume", cwd=tmp_path)
    assert "at iteration 5" in done.stderr
    resumed, unbroken = load_result(tmp_path / "a.h5"), solve(load_case(case, coarse))
    assert 0.1 < unbroken.summary["ionised_fraction"] < 0.9
    assert resumed.summary["ionised_fraction"] == pytest.approx(unbroken.summary["ionised_fraction"], abs=1e-5)
    np.testing.assert_allclose(resumed.potential, unbroken.potential, atol=2e-6)


@pytest.mark.parametrize("other", ["charges.0.density=2e-9", "mesh.cells=50"])
def test_resuming_refuses_the_state_of_another_problem_and_keeps_it(other, tmp_path):
    leave_state(partial := tmp_path / "a.partial.h5")
    before = partial.read_bytes()
    done = poisson(*RUN, SLAB, "-o", "a.h5", "--set", other, "--resume", cwd=tmp_path, status=2)
    assert "different problem" in done.stderr
    assert partial.read_bytes() == before
    assert names_in(tmp_path) == ["a.partial.h5"]


def test_resuming_without_a_state_starts_afresh_and_leaves_those_of_other_problems(tmp_path):
    leave_state(other := tmp_path / "charged_slab_permittivity=2.partial.h5", permittivity=2)
    done = poisson(*RUN, SLAB, "--resume", cwd=tmp_path)
    assert "from the beginning" in done.stderr
    assert json.loads(done.stdout)["iterations"] == solve(load_case(SLAB)).summary["iterations"]
    assert other.exists()
