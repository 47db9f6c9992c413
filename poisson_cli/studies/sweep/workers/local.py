"""Worker processes on this machine. Each has its own pipe, so that one's death harms no other."""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, wait
from pathlib import Path

import numpy as np

from poisson_cli.solvers.threads import set_thread_count
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.tasks import TICK_SECONDS, Neighbour, Outcome, Outcomes, PointObserver, Task, solve_task
from poisson_cli.studies.worker_process import IDLE_WORKER_BYTES, WorkerProcess

_ATTEMPTS = 3
_KEPT_BLOCK_BYTES = 8_000_000


class _Relaying(PointObserver):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe

    def compiling(self, will_be_cached: bool) -> None:
        self._pipe.send(will_be_cached)


def _serve(pipe: Connection, folder: Path) -> None:
    gc.freeze()  # so that a collection looks only at what the points leave
    # Once it has freed a block this large, glibc keeps freed arrays for the next point, which spares page faults.
    np.empty(_KEPT_BLOCK_BYTES, np.uint8)
    neighbour = None
    while True:
        task, threads, warm = pipe.recv()
        set_thread_count(threads)
        neighbour = (neighbour or Neighbour()) if warm else None
        pipe.send(solve_task(task, folder, _Relaying(pipe), neighbour))
        gc.collect()  # fields that are caught in reference cycles would pile up


def has_room_for_neighbours(needs: Sequence[float], jobs: int, memory: float) -> bool:
    """Whether every worker can keep its last solution, whichever points meet. `needs` are the points' bytes.

    That solution, with the copies that make a start of it, takes less than the solve that found it.
    """
    return min(jobs, len(needs)) * (2 * max(needs) + IDLE_WORKER_BYTES) <= memory


class LocalWorkers:
    """At most `jobs` points at once, and no more than fit in `memory` bytes. They share `cores` threads.

    If `warm`, each worker starts a point from the last that it solved, which is at most a few places back.
    """

    def __init__(self, jobs: int, cores: int, memory: float, warm: bool, listener: Listener) -> None:
        self._warm = warm
        self._jobs, self._cores, self._memory, self._listener = jobs, cores, memory, listener
        self._idle: list[WorkerProcess] = []
        self._busy: dict[WorkerProcess, tuple[Task, int]] = {}  # with its threads
        self._again: list[Task] = []
        self._deaths: Counter[str] = Counter()

    def solve(self, tasks: Iterator[Task], count: int, folder: Path) -> Outcomes:
        task = next(tasks, None)
        try:
            while task or self._busy:
                while task and (threads := self._threads_for(task, count)):
                    self._start(task, threads, folder)
                    task = self._again.pop() if self._again else next(tasks, None)
                ready = wait([worker.pipe for worker in self._busy], TICK_SECONDS)
                yield None
                for worker in [worker for worker in self._busy if worker.pipe in ready]:
                    if finished := self._collect(worker):
                        count -= 1
                        yield finished
                if self._again and not task:
                    task = self._again.pop()
        finally:
            for worker in (*self._idle, *self._busy):
                worker.stop()

    def _threads_for(self, task: Task, left: int) -> int:
        """0 if it has to wait. Cores that no other point can use, for want of points or memory, become its threads."""
        needed = task.memory + IDLE_WORKER_BYTES
        held = sum(other.memory + IDLE_WORKER_BYTES for other, _ in self._busy.values())
        free = max(self._cores, self._jobs) - sum(threads for _, threads in self._busy.values())
        if self._busy and (len(self._busy) == self._jobs or held + needed > self._memory):
            return 0
        side_by_side = max(1, min(self._jobs, left, int(self._memory / needed)))
        return min(free, max(1, self._cores // side_by_side))

    def _start(self, task: Task, threads: int, folder: Path) -> None:
        worker = self._idle.pop() if self._idle else WorkerProcess(_serve, folder)
        self._busy[worker] = task, threads
        with suppress(ConnectionError):  # reading from the pipe will show that it died
            worker.pipe.send((task, threads, self._warm))

    def _collect(self, worker: WorkerProcess) -> tuple[str, Outcome] | None:
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            worker.stop()
            return self._after_death(self._busy.pop(worker)[0])
        if not isinstance(message, Outcome):
            self._listener.compiling(message)
            return None
        self._idle.append(worker)
        return self._busy.pop(worker)[0].case_hash, message

    def _after_death(self, task: Task) -> tuple[str, Outcome] | None:
        self._warm = False  # memory may be shorter than it seemed
        self._deaths[task.case_hash] += 1
        deaths = self._deaths[task.case_hash]
        if deaths == _ATTEMPTS:
            reason = f"its worker died {deaths} times, perhaps for want of memory; use a coarser mesh"
            return task.case_hash, Outcome(reason=reason)
        self._listener.note("a worker died; its point is solved again")
        # The last attempt runs alone, in case the others took its memory.
        self._again.append(replace(task, memory=self._memory) if deaths == _ATTEMPTS - 1 else task)
        return None
