"""Solving a sweep's points on this machine, with as many at once as its cores and memory allow."""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from poisson_cli.solvers.threads import set_thread_count
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.tasks import Neighbour, Outcome, Outcomes, PointObserver, Task, solve_task
from poisson_cli.worker_pool import IDLE_WORKER_BYTES, Notify, WorkerPool, workers_are_forks

_MOST_ATTEMPTS = 3
_LARGE_BLOCK_BYTES = 8_000_000


@dataclass(frozen=True)
class _Request:
    task: Task
    threads: int
    start_warm: bool


class _NotifyingObserver(PointObserver):
    def __init__(self, notify: Notify) -> None:
        super().__init__()
        self._notify = notify

    def compiling(self, will_be_cached: bool) -> None:
        self._notify(will_be_cached)


class _PointSolver:
    """What a worker does with a request. It keeps its last solution, for the next point to start from."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._neighbour = Neighbour()

    def __call__(self, request: _Request, notify: Notify) -> Outcome:
        set_thread_count(request.threads)
        if not request.start_warm:
            self._neighbour.start = None
        neighbour = self._neighbour if request.start_warm else None
        outcome = solve_task(request.task, self._folder, _NotifyingObserver(notify), neighbour)
        gc.collect()  # fields that are caught in reference cycles would pile up
        return outcome


def _keep_freed_memory() -> None:
    """Once it has freed a large block, glibc keeps freed arrays for the next point, which spares page faults."""
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)


def has_room_for_neighbours(point_bytes: Sequence[float], jobs: int, memory: float) -> bool:
    """Whether every worker can keep its last solution, whichever points run together.

    That solution, with the copies that make a start of it, takes less than the solve that found it.
    """
    workers = min(jobs, len(point_bytes))
    return workers * (2 * max(point_bytes) + IDLE_WORKER_BYTES) <= memory


class LocalWorkers:
    """At most `jobs` points at once, and no more than fit in `memory` bytes. They share `cores` threads.

    With `start_warm`, each worker starts a point from the last that it solved, which is at most a few places back.
    """

    def __init__(self, jobs: int, cores: int, memory: float, start_warm: bool, listener: Listener) -> None:
        self._jobs = jobs
        self._cores = cores
        self._memory = memory
        self._start_warm = start_warm
        self._listener = listener
        self._next_tasks: list[Task] = []  # drawn but not started, or to be tried again; the last goes first
        self._deaths: Counter[str] = Counter()  # by case hash

    def solve(self, tasks: Iterator[Task], count: int, folder: Path) -> Outcomes:
        if count and workers_are_forks():
            import_module("poisson_cli.run.one_mesh")  # once here, rather than once in each worker
        unfinished = count
        with WorkerPool(_PointSolver(folder), _keep_freed_memory, self._listener.compiling) as pool:
            while unfinished:
                self._start_what_fits(pool, tasks, unfinished)
                finished = pool.finished()
                yield None
                for request, answer in finished:
                    if outcome := answer or self._after_death(request.task):
                        unfinished -= 1
                        yield request.task.case_hash, outcome

    def _start_what_fits(self, pool: WorkerPool[_Request, Outcome], tasks: Iterator[Task], unfinished: int) -> None:
        while task := (self._next_tasks.pop() if self._next_tasks else next(tasks, None)):
            threads = self._threads_for(task, pool.running, unfinished)
            if not threads:
                self._next_tasks.append(task)
                return
            pool.submit(_Request(task, threads, self._start_warm))

    def _threads_for(self, task: Task, running: list[_Request], unfinished: int) -> int:
        """0 if it has to wait. Cores that no other point can use, for want of points or memory, become its threads."""
        needed_bytes = task.memory + IDLE_WORKER_BYTES
        held_bytes = sum(request.task.memory + IDLE_WORKER_BYTES for request in running)
        if running and (len(running) == self._jobs or held_bytes + needed_bytes > self._memory):
            return 0
        side_by_side = max(1, min(self._jobs, unfinished, int(self._memory / needed_bytes)))
        fair_share = max(1, self._cores // side_by_side)
        free_threads = max(self._cores, self._jobs) - sum(request.threads for request in running)
        return min(free_threads, fair_share)

    def _after_death(self, task: Task) -> Outcome | None:
        """The point's failure, or None if it gets another attempt."""
        self._start_warm = False  # memory may be shorter than it seemed
        self._deaths[task.case_hash] += 1
        deaths = self._deaths[task.case_hash]
        if deaths == _MOST_ATTEMPTS:
            return Outcome(reason=f"its worker died {deaths} times, perhaps for want of memory; use a coarser mesh")
        self._listener.note("a worker died; its point is solved again")
        if deaths == _MOST_ATTEMPTS - 1:
            task = replace(task, memory=self._memory)  # so it runs alone, in case the others took its memory
        self._next_tasks.append(task)
        return None
