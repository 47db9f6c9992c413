"""The workers of a Dask scheduler."""

import itertools
import logging
import pickle
import queue
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.results.replacing import replacing
from poisson_cli.studies.sweep.identity import program_identity
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.tasks import Outcome, Outcomes, Task, unwritten
from poisson_cli.worker_pool import TICK_SECONDS

try:
    import dask
    from dask.utils import parse_timedelta
    from distributed import Client, Future, KilledWorker
except ImportError:
    raise CaseError(Finding("Dask is not installed; pip install 'dask[distributed]'", place="--scheduler")) from None

_RECOUNT_SECONDS = 2.0
# Tasks to queue on top of two for each thread. The backlog tells an adaptive cluster to grow.
_SPARE_TASKS = 8
_SILENCES = 12  # a scheduler that says nothing for this many times the patience for connecting is lost
# Source text, since bytecode crashes another minor version of Python, and a function that is pickled by name
# crashes a scheduler or worker that lacks its module.
_SOLVE_POINT = (
    "__import__('importlib').import_module('poisson_cli.studies.sweep.workers.remote').solve_remotely(*point)"
)


def _patience() -> float:
    """In seconds."""
    return parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))


def _without_paths(task: Task) -> Task:
    """A pickled path loads only on its own kind of system and Python. The worker puts its own `initial` back."""
    case = task.case
    solver = replace(case.solver, initial=0.0) if isinstance(case.solver.initial, Path) else case.solver
    return replace(task, case=replace(case, solver=solver, output=replace(case.output, file=None)))


class ClusterWorkers:
    def __init__(self, client: Client, address: str, jobs: int | None, listener: Listener) -> None:
        self._client, self._address, self._jobs, self._listener = client, address, jobs, listener
        self._window, self._recount_due, self._had_workers = 0, 0.0, False
        self._sent = lru_cache(maxsize=4)(self._send)

    def solve(self, tasks: Iterator[Task], count: int, folder: Path) -> Outcomes:
        running: dict[Future, str] = {}
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        while count:
            with self._while_connected():
                for task in itertools.islice(tasks, max(0, self._tasks_wanted() - len(running))):
                    running[future := self._submit(task)] = task.case_hash
                    future.add_done_callback(finished.put)
            yield None
            with suppress(queue.Empty):
                future = finished.get(timeout=TICK_SECONDS)
                count -= 1
                yield running.pop(future), self._fetch(future, folder)

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except (Exception, CancelledError) as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            message = f"lost the scheduler at {self._address}; the same command goes on from the finished points"
            raise ConnectionError(message) from None

    def _tasks_wanted(self) -> int:
        """How many tasks to keep submitted. The threads are recounted now and then, since workers come and go."""
        if time.monotonic() >= self._recount_due:
            self._recount_due = time.monotonic() + _RECOUNT_SECONDS
            threads = sum(self._client.nthreads(callback_timeout=_SILENCES * _patience()).values())
            if not threads:
                left = "every worker has left, as at the end of a batch job's time; " * self._had_workers
                self._listener.note(f"{left}waiting for workers; `dask worker {self._address}` starts one")
            self._had_workers |= bool(threads)
            self._window = self._jobs or 2 * threads + _SPARE_TASKS
        return self._window

    def _send(self, path: Path) -> Future:
        """Upload a file's bytes. As a task rather than scattered data, they outlive the worker that holds them."""
        return self._client.submit(bytes, path.read_bytes(), pure=False)

    def _submit(self, task: Task) -> Future:
        initial = task.case.solver.initial
        content = self._sent(initial) if isinstance(initial, Path) else None
        point = [program_identity(), pickle.dumps(_without_paths(task)), content]
        return self._client.submit(eval, _SOLVE_POINT, {"point": point}, pure=False)

    def _fetch(self, future: Future, folder: Path) -> Outcome:
        with self._while_connected():
            try:
                outcome, content = future.result()
            except KilledWorker as killed:
                deaths = f"{killed.allowed_failures + 1} workers in turn died on it"
                return Outcome(reason=f"{deaths}, perhaps at a limit on memory or time; their logs say why")
            except Exception as error:
                if future.status != "error" or isinstance(error, CaseError):
                    raise
                cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
                remedy = "its workers need the same poisson-cli as here, and room for temporary files"
                raise CaseError(f"the cluster cannot run a point ({cause}); {remedy}") from None
        future.release()
        if outcome.file:
            try:
                with replacing(folder / outcome.file) as draft:
                    draft.write_bytes(content)
            except OSError as error:
                return unwritten(outcome, error)
        return outcome


def _client_of(address: str) -> Client:
    """Dask limits the wait for a connection, but would wait for ever for its first word."""
    answers: queue.SimpleQueue[Client | Exception] = queue.SimpleQueue()

    def connect() -> None:
        try:
            answers.put(Client(address, set_as_default=False))
        except Exception as error:
            answers.put(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        answer = answers.get(timeout=_patience() + 1)  # Dask's own error says more, so let it come first
    except queue.Empty:
        raise TimeoutError(f"no scheduler answered in {_patience():g} s; is it the dashboard's port?") from None
    if isinstance(answer, Exception):
        raise answer
    return answer


@contextmanager
def connected(address: str, jobs: int | None, listener: Listener) -> Iterator[ClusterWorkers]:
    dask.config.update_defaults({"distributed": {"comm": {"timeouts": {"connect": "10s"}}}})
    # Dask logs tracebacks of faults that are reported here in a line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", "Sending large graph")
    try:
        client = _client_of(address)
    except Exception as error:
        message = f"cannot reach {address} ({error}); give the address that `dask scheduler` prints, as tcp://HOST:8786"
        raise CaseError(Finding(message, place="--scheduler")) from None
    with client:
        yield ClusterWorkers(client, address, jobs, listener)
