"""Sharing pictures among processes. The test runner has threads and so never forks: each test starts a process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from processes import ENDLESS, PATIENCE, SLAB, command_after, names_in, started, wait_until

# However few cores there are.
TWO_CORES = "from poisson_cli.solvers import threads; threads.thread_count = lambda: 2"
PRELUDE = """
import os, signal, threading, time
from poisson_cli.cli.forks import shared_out
parent = os.getpid()
def is_forked(): return os.getpid() != parent
"""


def outcome(code):
    return subprocess.run([sys.executable, "-c", PRELUDE + code], capture_output=True, text=True, timeout=PATIENCE)


def children_of(process):
    return [int(word) for word in Path(f"/proc/{process}/task/{process}/children").read_text().split()]


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_tasks_are_shared_and_keep_their_order():
    done = outcome("print(shared_out([lambda n=n: (n, is_forked()) for n in range(4)], 2))")
    assert done.stdout == "[(0, False), (1, True), (2, True), (3, False)]\n"


@pytest.mark.parametrize(
    "obstacle",
    [
        "threading.Thread(target=time.sleep, args=[999], daemon=True).start()",
        "import sys; sys.platform = 'darwin'",
        "def refuse(): raise BlockingIOError\nos.fork = refuse",
        "def is_forked(): return os.getpid() != parent and os.kill(os.getpid(), signal.SIGKILL)",
    ],
    ids=["a thread", "macOS", "no more processes", "a killed fork"],
)
def test_the_parent_does_what_no_fork_can(obstacle):
    done = outcome(f"{obstacle}\nprint(shared_out([is_forked] * 3, 3))")
    assert (done.stdout, done.stderr) == ("[False, False, False]\n", "")


@pytest.mark.parametrize("tasks", ["int, lambda: 1 / 0", "lambda: 1 / 0, lambda: time.sleep(999)"])
def test_an_error_in_any_share_is_raised_once(tasks):
    done = outcome(f"shared_out([{tasks}], 2)")
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1


def test_a_fork_tidies_up_after_itself_but_not_after_its_parent():
    done = outcome(
        "import atexit; atexit.register(os.write, 1, b'parent')\n"
        "shared_out([int, lambda: bool(atexit.register(os.write, 1, b'fork, '))], 2)"
    )
    assert done.stdout == "fork, parent"


def test_a_busy_fork_dies_with_a_killed_parent(tmp_path):
    code = PRELUDE + "shared_out([lambda: (os.write(1, b'busy'), time.sleep(999))] * 2, 2)"
    with started(cwd=tmp_path, command=[sys.executable, "-c", code]) as run:
        run.wait_until(lambda: run.stdout == "busybusy")
        (fork,) = children_of(run.process.pid)
        run.process.kill()
        assert wait_until(lambda: has_ended(fork))


def test_ctrl_c_in_a_solve_ends_the_waiting_fork(tmp_path):
    command, env = command_after(TWO_CORES), {"POISSON_SAVE_SECONDS": "0"}
    with started("run", SLAB, "-o", "a.h5", *ENDLESS, cwd=tmp_path, command=command, env=env) as run:
        run.wait_until((tmp_path / "a.partial.h5").exists)
        assert len(children_of(run.process.pid)) == 1
        run.signal_group(signal.SIGINT)
        run.ends_with(130)
        with pytest.raises(ProcessLookupError):
            os.killpg(run.process.pid, 0)
    assert names_in(tmp_path) == ["a.partial.h5"]


def test_a_run_leaves_matplotlib_to_its_fork(tmp_path):
    report = "import atexit, sys; atexit.register(lambda: print('matplotlib' in sys.modules))"
    with started("run", SLAB, "-o", "a.h5", "-q", cwd=tmp_path, command=command_after(f"{TWO_CORES}\n{report}")) as run:
        run.ends_with(0)
        assert run.stdout == "False\n"
    assert {"a_profile.png", "a_residual.png"} < set(names_in(tmp_path))
