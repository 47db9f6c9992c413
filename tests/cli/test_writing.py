"""Full disks, kills, viewers and awkward paths never cost an earlier result."""

import errno
import json
import os
import shutil
import signal
import subprocess

import h5py
import pytest
from commands import poisson, summary_of
from processes import (
    ENDLESS,
    PATIENCE,
    SLAB,
    command_after,
    disk_full_at,
    names_in,
    obey_permissions,
    started,
)

from poisson_cli import CaseError, load_case, load_result, solve
from poisson_cli.results.replacing import require_writable

RERUN = ("run", SLAB, "-o", "a.h5", "--set", "permittivity=2", "--no-plots", "--json")


@pytest.fixture
def earlier(tmp_path):
    """The bytes of a.h5."""
    solve(load_case(SLAB)).save(tmp_path / "a.h5")
    return (tmp_path / "a.h5").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.98])
def test_a_full_disk_keeps_the_earlier_result_and_still_prints_the_numbers(share, earlier, tmp_path):
    done = poisson(*RERUN, cwd=tmp_path, status=1, **disk_full_at(int(share * len(earlier))))
    assert done.stderr == f"error: {tmp_path.resolve() / 'a.h5'}: {os.strerror(errno.EFBIG)}\n"
    assert json.loads(done.stdout)["status"] == "converged"
    assert (tmp_path / "a.h5").read_bytes() == earlier
    assert names_in(tmp_path) == ["a.h5"]


def test_a_full_disk_at_a_periodic_save_is_a_warning(earlier, tmp_path):
    limit = disk_full_at(1000)
    limit["env"]["POISSON_SAVE_SECONDS"] = "0"
    with started(*RERUN, *ENDLESS, cwd=tmp_path, **limit) as run:
        run.wait_until(lambda: run.stderr.count("the solve goes on") > 1)
    assert (tmp_path / "a.h5").read_bytes() == earlier
    assert not (tmp_path / "a.partial.h5").exists()


@pytest.mark.slow
def test_a_kill_while_writing_keeps_the_earlier_result_and_the_next_run_clears_up(earlier, tmp_path):
    # The size limit's signal marks the moment at which half the file is written.
    command = command_after("import os, signal; signal.signal(signal.SIGXFSZ, lambda *_: os.kill(os.getpid(), 9))")
    limit = disk_full_at(len(earlier) // 2)
    limit["env"] |= os.environ
    killed = subprocess.run([*command, *RERUN], cwd=tmp_path, timeout=PATIENCE, **limit)
    assert killed.returncode == -signal.SIGKILL
    assert (tmp_path / "a.h5").read_bytes() == earlier
    assert len(names_in(tmp_path)) == 2

    poisson(*RERUN, cwd=tmp_path)
    assert names_in(tmp_path) == ["a.h5"]


def test_an_unconverged_run_keeps_the_earlier_result_and_says_so(earlier, tmp_path):
    done = poisson(*RERUN, "--set", "solver.max_iterations=2", cwd=tmp_path, status=3)
    assert "a.h5 is still the earlier result" in done.stderr
    assert (tmp_path / "a.h5").read_bytes() == earlier


def test_rerunning_works_while_a_viewer_has_the_result_open(earlier, tmp_path):
    with h5py.File(tmp_path / "a.h5", "r") as viewer:
        poisson(*RERUN, cwd=tmp_path)
        seen = viewer["potential"][:]
    assert seen == pytest.approx(2 * load_result(tmp_path / "a.h5").potential, abs=3e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("locked/a.h5", "Permission denied"),
        ("link.h5", "Permission denied"),
        ("notes.txt/a.h5", "notes.txt is a file"),
        ("x" * 300 + ".h5", "too long"),
        ("x" * 250 + ".h5", "too long"),
        ("notes.txt", "not a result"),
        ("case.yaml", "the case file itself"),
        ("locked/../case.yaml", "the case file itself"),
    ],
    ids=lambda text: text[-20:],
)
def test_an_output_that_cannot_be_written_is_refused_before_an_endless_solve(output, cause, tmp_path):
    shutil.copy(SLAB, tmp_path / "case.yaml")
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "locked").mkdir(0o555)
    (tmp_path / "link.h5").symlink_to("locked/a.h5")
    done = poisson("run", "case.yaml", "-o", output, *ENDLESS, cwd=tmp_path, status=2, preexec_fn=obey_permissions)
    assert cause in done.stderr
    assert (tmp_path / "case.yaml").read_bytes() == SLAB.read_bytes()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_result_larger_than_the_disk_is_refused_beforehand(tmp_path):
    with pytest.raises(CaseError, match="MB free; make room"):
        require_writable(tmp_path / "a.h5", 2 * shutil.disk_usage(tmp_path).total)


@pytest.mark.slow
def test_spaces_signs_and_letters_in_paths_and_a_folder_that_does_not_exist_yet(tmp_path):
    case, output = tmp_path / "мой 100% $HOME [é].yaml", "new %s/$PATH 膜/Å 5%d.h5"
    shutil.copy(SLAB, case)
    summary = summary_of(case.name, "-o", output, cwd=tmp_path)
    assert summary["probe.middle"] == solve(load_case(SLAB)).summary["probe.middle"]
    assert json.loads(poisson("info", output, "--json", cwd=tmp_path).stdout) == summary

    summary_of(case.name, "--set", "solver.max_iterations=2", cwd=tmp_path, status=3)
    assert "resuming" in poisson("run", case.name, "--resume", "--no-plots", cwd=tmp_path).stderr
    assert case.with_suffix(".h5").exists()


def test_a_set_value_cannot_steer_the_default_name_out_of_the_folder(tmp_path):
    (here := tmp_path / "here").mkdir()
    summary_of(SLAB, "--set", "title=/../../a", cwd=here)
    assert [path.parent for path in tmp_path.rglob("*.h5")] == [here]
