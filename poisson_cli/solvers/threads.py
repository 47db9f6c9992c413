"""Share the planes of a mesh among threads.

Kernels release the GIL and run on plain Python threads. Unlike numba's own threading layers, these survive `fork`
and concurrent solves, and they compile several times faster.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from queue import SimpleQueue
from typing import Generic, TypeVar

from poisson_cli.machine import available_cores

Item = TypeVar("Item")
Returned = TypeVar("Returned")

STENCIL_WORK = 2.5  # a node of a double-precision sweep or residual costs as much as this many of a simple pass
# Waking a thread and waiting for it take about 0.1 ms, so a smaller share of a simple pass gains nothing.
NODES_PER_THREAD = 250_000

# These hold for the whole process, as its threads do.
_thread_limit: int | None = None
_exact_count: int | None = None
_nodes_per_thread = NODES_PER_THREAD


def set_thread_count(count: int | None) -> None:
    """None restores the default: NUMBA_NUM_THREADS or OMP_NUM_THREADS if set, or else every core."""
    global _thread_limit
    _thread_limit = count


@contextmanager
def using_threads(count: int, nodes_per_thread: int = NODES_PER_THREAD) -> Iterator[None]:
    """Within the block, use up to `count` threads however few the cores, each for at least `nodes_per_thread`."""
    global _exact_count, _nodes_per_thread
    previous = (_exact_count, _nodes_per_thread)
    _exact_count = count
    _nodes_per_thread = nodes_per_thread
    try:
        yield
    finally:
        _exact_count, _nodes_per_thread = previous


def thread_count() -> int:
    """The most threads that a solve uses. Outside `using_threads`, it is never more than the cores."""
    if _exact_count is not None:
        return _exact_count
    asked = str(_thread_limit or os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS"))
    if asked.isdigit() and int(asked) > 0:
        return min(int(asked), available_cores())
    return available_cores()


class _Future(Generic[Returned]):
    """A call to make on another thread. The standard library's `Future` costs as much as waking the thread does."""

    def __init__(self, call: Callable[[], Returned]) -> None:
        self._call = call
        self._error: BaseException | None = None
        self._pending = threading.Lock()  # held until the call has ended
        self._pending.acquire()

    def run(self) -> None:
        try:
            self._value = self._call()
        except BaseException as error:
            self._error = error
        del self._call  # which frees the fields that it refers to
        self._pending.release()

    def result(self) -> Returned:
        with self._pending:
            if self._error is not None:
                raise self._error
            return self._value


class _ThreadPool:
    """Daemon threads that run the futures put in its queue."""

    def __init__(self) -> None:
        self.queue = SimpleQueue[_Future]()
        self._size = 0

    def grow_to(self, size: int) -> None:
        while self._size < size:
            self._size += 1
            threading.Thread(target=self._serve, name="poisson", daemon=True).start()

    def _serve(self) -> None:
        while True:
            self.queue.get().run()


@cache
def _pool_of(process_id: int) -> _ThreadPool:
    """Each process has its own, because a forked child inherits the pool but not its threads."""
    return _ThreadPool()


def split_among_threads(count: int, nodes: float, shortest: int = 1) -> list[tuple[int, int]]:
    """Split range(count) into one (start, stop) for each thread that pays, each at least `shortest` long.

    `nodes` measures the whole work, in nodes of a simple pass.
    """
    useful = min(int(nodes / _nodes_per_thread), count // shortest)
    parts = min(thread_count(), useful) if useful > 1 else 1
    return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def parallel_map(task: Callable[[Item], Returned], items: Sequence[Item]) -> list[Returned]:
    """Run `task` on all items at once, the first on the calling thread. The results keep their order."""
    if len(items) == 1:
        return [task(items[0])]
    futures = [_Future(partial(task, item)) for item in items[1:]]
    pool = _pool_of(os.getpid())
    pool.grow_to(len(futures))
    for future in futures:
        pool.queue.put(future)
    first = task(items[0])
    return [first, *(future.result() for future in futures)]


def parallel_for(task: Callable[[int, int], Returned], count: int, nodes: float) -> list[Returned]:
    """Run task(start, stop) at once on each range of `split_among_threads`."""
    if nodes < 2 * _nodes_per_thread:  # a short cut, since small meshes come here very often
        return [task(0, count)]
    return parallel_map(lambda bounds: task(*bounds), split_among_threads(count, nodes))
