"""The pool of worker processes that serves sweeps, fits and pictures.

Each worker is a `multiprocessing.Process` with a pipe of its own. `ProcessPoolExecutor` would not do: the death of one
of its workers breaks them all without saying whose request it was, and before Python 3.14 it cannot end a busy one.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Generic, Self, TypeVar

Request = TypeVar("Request")
Answer = TypeVar("Answer")
Notify = Callable[[Any], None]

# A fork inherits all that is loaded, and so starts at once. Windows has none, and on macOS it is not safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
IDLE_WORKER_BYTES = 150e6
TICK_SECONDS = 0.2  # the longest wait before the caller may show its progress


def workers_are_forks() -> bool:
    """If not, a pool's `work` and `initializer` are pickled, and each worker imports the program anew."""
    return START_METHOD == "fork"


def _ignore(*arguments: object) -> None:
    pass


@dataclass(frozen=True)
class _Notice:
    """What a worker sends ahead of its answer."""

    content: Any


@dataclass(frozen=True, eq=False)
class _Worker:
    process: BaseProcess
    pipe: Connection

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class WorkerPool(Generic[Request, Answer]):
    """Workers that answer each request with `work(request, notify)`, which must not be None.

    They start when they are first needed. None outlives the pool or this process, and they leave Ctrl-C to this one.
    Each has its own copy of `work`, which may so keep state between requests. What it passes to `notify` reaches
    `on_notice` in this process.
    """

    def __init__(
        self,
        work: Callable[[Request, Notify], Answer],
        initializer: Callable[[], object] = _ignore,
        on_notice: Notify = _ignore,
    ) -> None:
        self._work = work
        self._initializer = initializer
        self._on_notice = on_notice
        self._workers: list[_Worker] = []
        self._running: dict[_Worker, Request] = {}
        self._is_broken = False  # `map` has lost a worker, or could not start one

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End every worker, busy or not."""
        self._running.clear()
        while self._workers:
            self._workers.pop().stop()

    @property
    def running(self) -> list[Request]:
        return list(self._running.values())

    def submit(self, request: Request) -> None:
        """Give it to an idle worker, or else to a new one. So the caller decides how many run at once."""
        idle = [worker for worker in self._workers if worker not in self._running]
        worker = idle[0] if idle else self._start_worker()
        self._running[worker] = request
        with suppress(ConnectionError):  # `finished` will find that it died
            worker.pipe.send(request)

    def finished(self) -> list[tuple[Request, Answer | None]]:
        """The requests that end within a tick, each with its answer. That is None if its worker died or raised."""
        ready = wait([worker.pipe for worker in self._running], TICK_SECONDS)
        ended = []
        for worker in [worker for worker in self._running if worker.pipe in ready]:
            try:
                message = worker.pipe.recv()
            except (EOFError, OSError):
                self._workers.remove(worker)
                worker.stop()
                message = None
            if isinstance(message, _Notice):
                self._on_notice(message.content)
            else:
                ended.append((self._running.pop(worker), message))
        return ended

    def map(self, requests: Sequence[Request], jobs: int, tick: Callable[[int], None] = _ignore) -> list[Answer]:
        """The answers in order, from up to `jobs` workers. `tick` is told now and then how many are done.

        Once a worker fails, perhaps for want of memory, this process goes on alone. It then meets any error just as
        it would have without a pool.
        """
        answers: dict[int, Answer] = {}
        if min(jobs, len(requests)) > 1 and not self._is_broken:
            answers = self._answers_from_workers(requests, jobs, tick)
        for number, request in enumerate(requests):
            if number not in answers:
                tick(len(answers))
                answers[number] = self._work(request, self._on_notice)
        return [answers[number] for number in range(len(requests))]

    def _answers_from_workers(
        self, requests: Sequence[Request], jobs: int, tick: Callable[[int], None]
    ) -> dict[int, Answer]:
        """By the requests' numbers. Some are missing if the pool breaks."""
        answers: dict[int, Answer] = {}
        waiting = deque(range(len(requests)))
        under_way: list[int] = []
        while (waiting or under_way) and not self._is_broken:
            try:
                while waiting and len(under_way) < jobs:
                    under_way.append(waiting.popleft())
                    self.submit(requests[under_way[-1]])
            except OSError:  # no more processes or open files are allowed
                self._is_broken = True
                break
            for request, answer in self.finished():
                number = next(number for number in under_way if requests[number] is request)
                under_way.remove(number)
                if answer is None:
                    self._is_broken = True
                else:
                    answers[number] = answer
            tick(len(answers))
        if self._is_broken:
            self.close()
        return answers

    def _start_worker(self) -> _Worker:
        pipe, workers_end = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork") if workers_are_forks() else multiprocessing.get_context("spawn")
        process = context.Process(target=_serve, args=(workers_end, self._work, self._initializer), daemon=True)
        # Otherwise this process's handlers might run in the fork, or in a hook of `fork` that swallows what they raise.
        with workers_end, _stop_signals_blocked():
            process.start()
            worker = _Worker(process, pipe)
            self._workers.append(worker)
        return worker


def _block_stop_signals(blocked: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    _block_stop_signals(True)
    try:
        yield
    finally:
        _block_stop_signals(False)


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(pipe: Connection, work: Callable[[Any, Notify], object], initializer: Callable[[], object]) -> None:
    """The life of a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends the workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _block_stop_signals(False)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.freeze()  # so that a collection neither searches nor copies what was inherited
    initializer()

    def notify(content: object) -> None:
        pipe.send(_Notice(content))

    with suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            request = pipe.recv()
            try:
                answer = work(request, notify)
            except Exception:
                answer = None  # the parent decides what to say
            pipe.send(answer)
