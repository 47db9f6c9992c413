"""Sweeps on a real Dask scheduler and workers, on loopback."""

import json
import socket
import sys
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pytest
from commands import CONFIGS, poisson
from processes import PATIENCE, command_after, started
from studies.sweep.sweeping import Gate, arguments_of, column, numbers, sweep, table_of

from poisson_cli import load_case, load_result, solve

pytest.importorskip("distributed")

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# A loaded machine may take longer to connect than a user would wait.
PATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": f"{PATIENCE}s"}


@contextmanager
def scheduler(folder):
    """The process and its address."""

    def address():
        with suppress(FileNotFoundError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    options = ["--port", "0", "--scheduler-file", "scheduler.json"]
    with started("scheduler", *LOOPBACK, *options, cwd=folder, command=DASK) as process:
        yield process, process.wait_until(address)


def worker(address, folder, *options, env=None):
    options = ["--no-nanny", "--local-directory", folder, *options]
    return started("worker", address, *LOOPBACK, *options, cwd=folder, env=env, command=DASK)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Its address, and the gate of its one worker, which has two threads."""
    folder = tmp_path_factory.mktemp("cluster")
    gate = Gate(folder / "gate")
    with (
        scheduler(folder) as (_, address),
        worker(address, folder, "--nthreads=2", "--memory-limit=2GB", env=gate.env),
    ):
        yield address, gate


def on(address, *options):
    return [f"--scheduler={address}", *options]


def test_input_files_travel_with_the_points_and_results_come_back(cluster, tmp_path):
    address, gate = cluster
    film, settings = CONFIGS / "cooh_sam_au111.yaml", {"sam.smeared": True, "electrolyte.model": "fixed"}
    (tmp_path / "ions.csv").write_text("16,0.0116\n20,0.0116\n")
    settings["electrolyte.profile"] = tmp_path / "ions.csv"
    solve(load_case(film, settings)).save(tmp_path / "start.h5")
    settings["solver.initial"] = tmp_path / "start.h5"
    expected = solve(load_case(film, settings | {"sam.thickness": 10}))

    options = on(address, *(f"--set={key}={value}" for key, value in settings.items()))
    with started(
        *arguments_of("sam.thickness=10", "title=hold", case=film, options=options), cwd=tmp_path, env=PATIENT
    ) as run:
        run.wait_until(gate.held)
        # From here on, the worker could not read them even from this machine.
        (tmp_path / "ions.csv").unlink()
        (tmp_path / "start.h5").unlink()
        gate.open()
        run.ends_with(0)
    (row,) = table_of(tmp_path)
    assert float(row["head_plane_potential"]) == expected.summary["head_plane_potential"]
    np.testing.assert_array_equal(load_result(tmp_path / "out" / row["file"]).potential, expected.potential)


def test_many_points_keep_their_order_and_one_too_large_for_a_worker_fails_alone(cluster, tmp_path):
    options = on(cluster[0], "--no-fields", "--set=charges.0={region: 'not abs(x - 0.5) > 0.1', density: 1e-9}")
    _, rows = sweep("mesh.cells=100", "permittivity=1:30:30", cwd=tmp_path, options=options, env=PATIENT)
    assert numbers(rows, "probe.middle") == pytest.approx([5.082341 / n for n in range(1, 31)], rel=1e-3)

    born = CONFIGS / "born_ion.yaml"
    _, rows = sweep("mesh.cells=1000,16", case=born, cwd=tmp_path, options=on(cluster[0]), env=PATIENT, status=3)
    assert column(rows, "status") == ["failed", "converged"]
    assert "give the workers more" in rows[0]["reason"]


def test_the_points_of_a_killed_sweep_stop_and_free_the_worker(cluster, tmp_path):
    address, gate = cluster
    endless = on(address, "--set=solver.criterion=none", f"--set=solver.max_iterations={10**14}")
    with started(*arguments_of("title=endless1,endless2", options=endless), cwd=tmp_path, env=PATIENT) as run:
        run.wait_until(lambda: {"endless1", "endless2"} <= set(gate.solves()))
    _, rows = sweep("title=next", cwd=tmp_path, options=on(address), env=PATIENT)
    assert column(rows, "status") == ["converged"]


def test_a_worker_with_another_version_is_refused(cluster, tmp_path):
    newer = command_after("import poisson_cli; poisson_cli.__version__ = '99'")
    with started(*arguments_of("title=a", options=on(cluster[0])), cwd=tmp_path, env=PATIENT, command=newer) as run:
        run.ends_with(2)
        assert "and this is 99" in run.stderr
    assert table_of(tmp_path) == []


def test_a_killed_worker_costs_no_row_and_a_lost_scheduler_is_reported(tmp_path, gate):
    titles = ["a", "b", "hold", "c", "d"]
    with scheduler(tmp_path) as (process, address):
        with ExitStack() as stack:
            arguments = arguments_of(f"title={','.join(titles)}", options=on(address))
            run = stack.enter_context(started(*arguments, cwd=tmp_path, env=PATIENT))
            run.wait_until(lambda: "waiting for workers" in run.stderr)
            first = stack.enter_context(worker(address, tmp_path, "--nthreads=1", env=gate.env))
            assert run.wait_until(gate.held) == [first.process.pid]
            first.process.kill()
            stack.enter_context(worker(address, tmp_path, "--nthreads=1"))
            run.ends_with(0)
        rows = table_of(tmp_path)
        assert column(rows, "title") == titles
        assert all((tmp_path / "out" / name).is_file() for name in column(rows, "file"))

        arguments = arguments_of(f"title={','.join(titles)},e", options=on(address))
        with started(*arguments, cwd=tmp_path, env=PATIENT) as run:
            run.wait_until(lambda: "waiting for workers" in run.stderr)
            process.process.kill()
            run.ends_with(1)
            assert "lost the scheduler" in run.stderr
        assert table_of(tmp_path) == rows


def test_a_worker_without_the_program_is_reported_and_survives(tmp_path):
    (bare := tmp_path / "bare").mkdir()
    (bare / "poisson_cli.py").write_text("raise ImportError('not installed')")
    with scheduler(tmp_path) as (_, address), worker(address, bare, env={"PYTHONPATH": str(bare)}) as lacking:
        done = poisson(*arguments_of("title=a", options=on(address)), cwd=tmp_path, env=PATIENT, status=2)
        assert "need the same poisson-cli" in done.stderr
        assert lacking.process.poll() is None


def test_an_unreachable_scheduler_is_bad_input(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        arguments = arguments_of("title=a", options=on(f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))
        done = poisson(*arguments, cwd=tmp_path, status=2, env=dict.fromkeys(PATIENT, "0.2s"))
    assert "--scheduler: cannot reach" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_missing_dask_names_the_extra(tmp_path):
    without = command_after("import sys; sys.modules['distributed'] = None")
    with started(*arguments_of("title=a", options=on("unused")), cwd=tmp_path, command=without) as run:
        run.ends_with(2)
        assert "dask[distributed]" in run.stderr
