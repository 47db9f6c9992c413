"""Runs that find no compiled kernels."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from commands import ROOT, poisson
from processes import SLAB, obey_permissions, started

# The case and method that compile least.
RUN = ("run", SLAB, "--set", "solver.method=fft", "--json")
EXACT = pytest.approx(5.082341, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, pytest.param(8, marks=pytest.mark.slow)])
def test_first_runs_at_once_all_succeed_and_leave_a_cache_that_works(count, tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with ExitStack() as stack:
        runs = [stack.enter_context(started(*RUN, "--no-plots", cwd=tmp_path, env=env)) for _ in range(count)]
        for run in runs:
            run.ends_with(0)
            assert json.loads(run.stdout)["probe.middle"] == EXACT
        assert any("compiling" in run.stderr for run in runs)
    later = poisson(*RUN, "--no-plots", cwd=tmp_path, env=env)
    assert "compiling" not in later.stderr
    assert json.loads(later.stdout)["probe.middle"] == EXACT


@pytest.mark.slow
def test_a_read_only_install_with_no_writable_cache_solves_and_draws(tmp_path):
    install = tmp_path / "install"
    work = tmp_path / "work"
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


def python(code, cwd, **env):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, RUN), "--no-plots"],
        cwd=cwd,
        env=os.environ | env,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    return done.returncode, done.stdout, done.stderr


MAIN = "from poisson_cli.cli.main import main; main()"
# As Lustre answers where it is mounted without locks.
NO_LOCKS = """
import errno, fcntl
def refuse(*arguments):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = fcntl.lockf = refuse
"""


@pytest.mark.slow
def test_the_cache_needs_no_locks_and_a_damaged_entry_is_compiled_again(tmp_path):
    def compiles():
        status, out, err = python(NO_LOCKS + MAIN, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert (status, json.loads(out)["probe.middle"]) == (0, EXACT)
        return "compiling" in err

    assert [compiles(), compiles()] == [True, False]
    [entry] = tmp_path.rglob("dot_planes-*")
    data = bytearray(entry.read_bytes())
    data[len(data) // 3] ^= 1
    entry.write_bytes(data)
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.slow
def test_a_numba_without_the_private_parts_uses_its_public_cache(tmp_path):
    lacking = "import numba; del numba.core.serialize; "
    runs = [python(lacking + MAIN, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(2)]
    for status, out, err in runs:
        assert (status, json.loads(out)["probe.middle"]) == (0, EXACT)
        assert "has no numba.core.serialize" in err
    assert ["compiling" in err for _, _, err in runs] == [True, False]


@pytest.mark.slow
def test_the_command_ignores_disable_jit_and_the_library_names_it(tmp_path):
    assert (
        json.loads(poisson(*RUN, "--no-plots", cwd=tmp_path, env={"NUMBA_DISABLE_JIT": "1"}).stdout)["probe.middle"]
        == EXACT
    )
    library = f"import poisson_cli as p; p.solve(p.load_case({str(SLAB)!r}))"
    assert python(library, tmp_path, NUMBA_DISABLE_JIT="1")[2].endswith("unset NUMBA_DISABLE_JIT\n")


def test_importing_makes_no_folder(tmp_path):
    code = "import poisson_cli.run.one_mesh, poisson_cli.solvers.kernels.reacting_line"
    assert python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))[0] == 0
    assert not list(tmp_path.iterdir())
