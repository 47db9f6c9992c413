"""Runs that find no compiled kernels."""

import json
import shutil
from contextlib import ExitStack

import pytest
from commands import ROOT, poisson
from processes import SLAB, obey_permissions, started

# The case and method that compile least.
RUN = ("run", SLAB, "--set", "solver.method=fft", "--json")
EXACT = pytest.approx(5.082341, abs=1e-5)


def test_three_first_runs_at_once_all_succeed_and_leave_a_cache_that_works(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with ExitStack() as stack:
        runs = [stack.enter_context(started(*RUN, "--no-plots", cwd=tmp_path, env=env)) for _ in range(3)]
        for run in runs:
            run.ends_with(0)
            assert json.loads(run.stdout)["probe.middle"] == EXACT
        assert any("compiling" in run.stderr for run in runs)
    later = poisson(*RUN, "--no-plots", cwd=tmp_path, env=env)
    assert "compiling" not in later.stderr
    assert json.loads(later.stdout)["probe.middle"] == EXACT


def test_a_read_only_install_with_no_writable_cache_solves_and_draws(tmp_path):
    install, work = tmp_path / "install", tmp_path / "work"
    shutil.copytree(ROOT / "poisson_cli", install / "poisson_cli", ignore=shutil.ignore_patterns("__pycache__"))
    work.mkdir()
    contents = sorted(install.rglob("*"))
    for path in (install, *contents):
        path.chmod(0o555)
    places = ("PYTHONPATH", "HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    env = dict.fromkeys(places, str(install))
    done = poisson(*RUN, cwd=work, env=env, preexec_fn=obey_permissions)
    assert sorted(install.rglob("*")) == contents
    assert "set NUMBA_CACHE_DIR to a writable folder" in done.stderr
    assert json.loads(done.stdout)["probe.middle"] == EXACT
    assert list(work.glob("*.png"))
