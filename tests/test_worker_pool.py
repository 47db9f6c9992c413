"""The pool of worker processes. The test runner has threads, so each test forks from a process of its own."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from processes import PATIENCE, has_ended, started, wait_until

SCRIPT = """
import os, signal, time
from poisson_cli import worker_pool
from poisson_cli.worker_pool import WorkerPool

def in_worker():
    return os.getpid() != int(os.environ.setdefault("PARENT", str(os.getpid())))

def work(request, notify):
    if request == "die" and in_worker():
        os.kill(os.getpid(), signal.SIGKILL)
    if request == "raise":
        1 / 0
    if request == "notify":
        notify("news")
    if request == "hang":
        os.write(1, b"busy")
        time.sleep(999)
    return request, in_worker()

if __name__ == "__main__":
    in_worker()
    with WorkerPool(work, on_notice=print) as pool:
        {}
"""


@pytest.fixture
def script(tmp_path):
    def command(code):
        (tmp_path / "script.py").write_text(SCRIPT.format(code.replace("\n", "\n        ")))
        return [sys.executable, tmp_path / "script.py"]

    return command


def outcome(command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_answers_keep_their_order_and_notices_come_first(script, method):
    done = outcome(script(f"worker_pool.START_METHOD = {method!r}\nprint(pool.map([1, 'notify', 1, 3], jobs=2))"))
    assert (done.stdout, done.stderr) == ("news\n[(1, True), ('notify', True), (1, True), (3, True)]\n", "")


def test_one_job_or_one_request_needs_no_worker(script):
    done = outcome(script("print(pool.map([1, 2], jobs=1), pool.map([3], jobs=2))"))
    assert done.stdout == "[(1, False), (2, False)] [(3, False)]\n"


@pytest.mark.parametrize(
    "obstacle", ["pass", "def refuse(): raise BlockingIOError\nos.fork = refuse"], ids=["deaths", "no more processes"]
)
def test_the_parent_goes_on_alone_when_workers_fail(script, obstacle):
    done = outcome(script(f"{obstacle}\nprint(pool.map(['die'] * 2, jobs=2), pool.map([1, 2], jobs=2))"))
    assert (done.stdout, done.stderr) == ("[('die', False), ('die', False)] [(1, False), (2, False)]\n", "")


def test_a_death_costs_only_that_workers_request(script):
    code = """pool.submit('die'); pool.submit(1); ended = {}
while pool.running: ended.update(pool.finished())
print(ended['die'], ended[1])"""
    assert outcome(script(code)).stdout == "None (1, True)\n"


def test_an_error_is_raised_once_and_waits_for_no_other_worker(script):
    done = outcome(script("pool.map(['raise', 'hang'], jobs=2)"))
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    "stop",
    [lambda parent: os.kill(parent, signal.SIGKILL), lambda parent: os.killpg(parent, signal.SIGINT)],
    ids=["a killed parent", "Ctrl-C"],
)
def test_busy_workers_end_with_their_parent(script, stop, tmp_path):
    with started(cwd=tmp_path, command=script("pool.map(['hang'] * 2, jobs=2)")) as run:
        run.wait_until(lambda: run.stdout == "busybusy")
        workers = psutil.Process(run.process.pid).children()
        assert len(workers) == 2
        stop(run.process.pid)
        assert wait_until(lambda: all(map(has_ended, workers)))
