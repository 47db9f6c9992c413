"""What runs on a Dask worker. It shares no files with the sweep, so they come and go as bytes."""

import pickle
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import dask
from distributed import get_worker

from poisson_cli.machine import available_bytes
from poisson_cli.problem.errors import CaseError
from poisson_cli.run.memory import size_text
from poisson_cli.solvers.threads import set_thread_count
from poisson_cli.studies.sweep.identity import program_identity
from poisson_cli.studies.sweep.tasks import Outcome, PointObserver, Task, solve_task

_KERNEL_BYTES = 150e6  # what compiling may add to a process; multigrid's kernels take 130 MB

_memory_freed = threading.Condition()
_reserved: list[float] = []  # the bytes of each point that this worker's threads are solving


@cache
def _idle_bytes() -> float:
    """The worker's process without any point. The data that Dask holds are left out, since it can spill them."""
    import_module("poisson_cli.run.one_mesh")
    worker = get_worker()
    return worker.monitor.get_process_memory() - worker.state.nbytes + _KERNEL_BYTES


def _room_before(action: str) -> float:
    """The bytes that points may take before Dask's `pause` or `terminate`, which go by the whole process."""
    idle_bytes = _idle_bytes()
    room = available_bytes() + sum(_reserved)
    if limit := get_worker().memory_manager.memory_limit:
        fraction = dask.config.get(f"distributed.worker.memory.{action}") or 1  # it is False where that is turned off
        room = min(room, fraction * limit - idle_bytes)
    return max(room, 0.0)


@contextmanager
def _reserving_memory(needed: float, usable: float) -> Iterator[None]:
    """Wait until `needed` bytes are free, and reserve them for the block.

    Dask gives each of a worker's threads a point, whether or not they fit in memory together.
    """
    with _memory_freed:
        _memory_freed.wait_for(lambda: not _reserved or sum(_reserved) + needed <= usable)
        _reserved.append(needed)
    try:
        yield
    finally:
        with _memory_freed:
            _reserved.remove(needed)
            _memory_freed.notify_all()


class _UntilCancelled(PointObserver):
    """Stops the solve when its task is cancelled.

    Dask cannot stop a running task, which would keep a core busy long after its sweep had gone.
    """

    def __init__(self) -> None:
        super().__init__()
        worker = get_worker()
        self._state = worker.state.tasks[worker.get_current_task()]

    def should_stop(self) -> bool:
        return self._state.state == "cancelled"


def solve_remotely(identity: str, pickled_task: bytes, initial: bytes | None) -> tuple[Outcome, bytes]:
    """The outcome and its file. The task is unpickled only once the program is known to be the same."""
    worker = get_worker()
    if identity != program_identity():
        raise CaseError(
            f"the worker at {worker.address} has poisson-cli {program_identity()}, and this is {identity}; "
            "install the same on both, and restart the worker"
        )
    task: Task = pickle.loads(pickled_task)
    room = _room_before("terminate")
    if task.memory > room:
        sizes = f"it needs {size_text(task.memory)} of memory, and its worker has {size_text(room)} to spare"
        return Outcome(reason=f"{sizes}; give the workers more, or use a coarser mesh"), b""
    set_thread_count(1)  # each of Dask's threads stands for a core
    with (
        _reserving_memory(task.memory, _room_before("pause")),
        tempfile.TemporaryDirectory(dir=worker.local_directory) as name,
    ):
        folder = Path(name)
        if initial is not None:
            initial_file = folder / "initial.h5"
            initial_file.write_bytes(initial)
            solver = replace(task.case.solver, initial=initial_file)
            task = replace(task, case=replace(task.case, solver=solver))
        outcome = solve_task(task, folder, _UntilCancelled())
        content = (folder / outcome.file).read_bytes() if outcome.file else b""
    return outcome, content
