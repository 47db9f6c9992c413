"""Local workers: deaths, signals, cores and memory."""

import os
import signal
import sys

import psutil
import pytest
from processes import SLAB, command_after, has_ended, started, wait_until
from studies.sweep.sweeping import arguments_of, column, numbers, sweep, table_of

from poisson_cli import load_case, solve

TITLES = ["a", "b", "hold", "c", "d"]
HALF_WAY = f"title={','.join(TITLES)}"
# The sweep's own and its worker's. Its own ru_maxrss would start at this process's.
PRINT_PEAKS = """
import atexit, resource
own = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
atexit.register(lambda: print(own(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
"""


def test_a_killed_worker_costs_no_row(tmp_path, gate):
    with started(*arguments_of(HALF_WAY, options=["--jobs=2"]), cwd=tmp_path, env=gate.env) as run:
        (worker,) = run.wait_until(gate.held)
        os.kill(worker, signal.SIGKILL)
        gate.open()
        run.ends_with(0)
    assert column(table_of(tmp_path), "title") == TITLES
    assert sorted(gate.solves()) == sorted([*TITLES, "hold"])


def test_nor_does_one_that_is_killed_while_it_has_no_point(tmp_path, gate):
    ledger = tmp_path / "out" / ".points.jsonl"
    with started(*arguments_of("title=a,hold", options=["--jobs=2"]), cwd=tmp_path, env=gate.env) as run:
        busy = psutil.Process(*run.wait_until(gate.held))
        run.wait_until(lambda: ledger.exists() and "converged" in ledger.read_text())
        (idle,) = set(psutil.Process(run.process.pid).children()) - {busy}
        # The second death sends the held point to the worker that died first.
        for worker in (idle, busy):
            worker.kill()
            wait_until(lambda worker=worker: has_ended(worker))
        gate.open()
        run.ends_with(0)
    assert column(table_of(tmp_path), "status") == ["converged", "converged"]


@pytest.mark.slow
def test_a_point_that_kills_every_worker_fails_alone_and_is_tried_again_next_time(tmp_path, gate):
    _, rows = sweep("title=a,crash,b,c", cwd=tmp_path, env=gate.env, options=["--jobs=2"], status=3)
    assert column(rows, "status") == ["converged", "failed", "converged", "converged"]
    assert "worker died" in rows[1]["reason"]
    assert "1 solved now, 0 failed" in sweep("title=a,crash,b,c", cwd=tmp_path)[0].stdout


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_workers_and_a_second_call_finishes_it(tmp_path, gate):
    titles = ["a", "b", "hold1", "hold2", "c"]
    variation = f"title={','.join(titles)}"
    with started(*arguments_of(variation, options=["--jobs=2"]), cwd=tmp_path, env=gate.env) as run:
        run.wait_until(lambda: len(gate.held()) == 2)
        workers = list(map(psutil.Process, gate.held()))
        run.process.kill()
        wait_until(lambda: all(map(has_ended, workers)))
    gate.open()
    _, rows = sweep(variation, cwd=tmp_path, env=gate.env)
    assert column(rows, "title") == titles
    assert sorted(gate.solves()) == sorted([*titles, "hold1", "hold2"])


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_table_of_the_finished_points(number, tmp_path, gate):
    with started(*arguments_of(HALF_WAY, options=["--jobs=1"]), cwd=tmp_path, env=gate.env) as run:
        worker = psutil.Process(*run.wait_until(gate.held))
        run.signal_group(number)
        run.ends_with(128 + number)
        assert has_ended(worker)
        assert "2 of 5 points are finished" in run.stderr
    assert column(table_of(tmp_path), "title") == ["a", "b"]


@pytest.mark.slow
@pytest.mark.parametrize(("memory", "workers"), [(1e12, 3), (2e8, 1)])
def test_no_more_points_run_at_once_than_fit_in_memory(memory, workers, tmp_path, gate):
    command = command_after(f"from poisson_cli import machine; machine.available_bytes = lambda: {memory}")
    gate.open()
    arguments = arguments_of("title=hold1,hold2,hold3,hold4", options=["--jobs=3"])
    with started(*arguments, cwd=tmp_path, env=gate.env, command=command) as run:
        run.ends_with(0)
    assert len(gate.held()) == workers


@pytest.mark.slow
def test_workers_that_are_spawned_as_on_windows_and_macos_give_the_same_table(tmp_path):
    spawning = command_after("from poisson_cli import worker_pool; worker_pool.START_METHOD = 'spawn'")
    with started(*arguments_of("permittivity=1,2", options=["--jobs=2"]), cwd=tmp_path, command=spawning) as run:
        run.ends_with(0)
    assert numbers(table_of(tmp_path), "probe.middle") == pytest.approx([5.082341, 5.082341 / 2], abs=3e-6)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and memory counted in kB")
def test_memory_stays_flat_from_100_to_1000_points(tmp_path):
    solve(load_case(SLAB, {"solver.method": "fft"}))  # compiling would raise the first peak
    peaks = []
    for count in (100, 1000):
        # Each field is 40 kB, so keeping them would show.
        options = ["--no-fields", "--jobs=1", "--set=mesh.cells=5000", "--set=solver.method=fft", "--set=charges=[]"]
        arguments = arguments_of(f"boundaries.x_max.potential=1:2:{count}", options=[*options, "--quiet"])
        with started(*arguments, cwd=tmp_path, command=command_after(PRINT_PEAKS)) as run:
            run.ends_with(0)
            peaks.append(sum(map(int, run.stdout.split())))
    assert peaks[1] < 1.05 * peaks[0]
