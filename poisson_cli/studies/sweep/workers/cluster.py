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
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.results.replacing import replacing
from poisson_cli.studies.sweep.identity import program_identity
from poisson_cli.studies.sweep.listener import Listener
from poisson_cli.studies.sweep.tasks import Outcome, Outcomes, Task, after_failed_write
from poisson_cli.worker_pool import TICK_SECONDS

try:
    import dask
    from dask.utils import parse_timedelta
    from distributed import Client, Future, KilledWorker
except ImportError:
    raise CaseError(Finding("Dask is not installed; pip install 'dask[distributed]'", place="--scheduler")) from None

# Tasks to queue on top of two for each thread. The backlog tells an adaptive cluster to grow.
_SPARE_TASKS = 8
_TIMEOUTS_UNTIL_LOST = 12  # a scheduler is lost once it has been silent for this many times the timeout for connecting
# Source text, since bytecode crashes another minor version of Python, and a function that is pickled by name
# crashes a scheduler or worker that lacks its module.
_SOLVE_POINT = (
    "__import__('importlib').import_module('poisson_cli.studies.sweep.workers.remote').solve_remotely(*point)"
)


def _connect_timeout() -> float:
    """In seconds."""
    return parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))


def _without_paths(task: Task) -> Task:
    """A pickled path loads only on its own kind of system and Python. The worker puts its own `initial` back."""
    case = task.case
    solver = replace(case.solver, initial=0.0) if isinstance(case.solver.initial, Path) else case.solver
    return replace(task, case=replace(case, solver=solver, output=replace(case.output, file=None)))


class ClusterWorkers:
    """Keeps enough points submitted to fill the cluster, or at most `jobs`.

    Its threads are counted every `recount_seconds`, since workers come and go.
    """

    def __init__(
        self, client: Client, address: str, jobs: int | None, listener: Listener, recount_seconds: float = 2.0
    ) -> None:
        self._client = client
        self._address = address
        self._jobs = jobs
        self._listener = listener
        self._recount_seconds = recount_seconds
        self._recount_due = 0.0
        self._threads = 0
        self._had_workers = False
        self._uploaded = lru_cache(maxsize=4)(self._upload)

    def solve(self, tasks: Iterator[Task], count: int, folder: Path) -> Outcomes:
        case_hashes: dict[Future, str] = {}  # of the points that are submitted and not yet fetched
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        unfinished = count
        while unfinished:
            with self._while_connected():
                vacancies = max(0, self._tasks_wanted() - len(case_hashes))
                for task in itertools.islice(tasks, vacancies):
                    future = self._submit(task)
                    case_hashes[future] = task.case_hash
                    future.add_done_callback(finished.put)
            yield None
            try:
                future = finished.get(timeout=TICK_SECONDS)
            except queue.Empty:
                continue
            unfinished -= 1
            yield case_hashes.pop(future), self._fetch(future, folder)

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        """Dask has many ways to fail once its scheduler has gone. This turns them into one message."""
        try:
            yield
        except CaseError:
            raise
        except (Exception, CancelledError) as error:
            is_lost = self._client.status != "running" or isinstance(error, OSError | CancelledError)
            if not is_lost:
                raise
            message = f"lost the scheduler at {self._address}; the same command goes on from the finished points"
            raise ConnectionError(message) from None

    def _tasks_wanted(self) -> int:
        """How many tasks to keep submitted."""
        if time.monotonic() >= self._recount_due:
            self._recount_due = time.monotonic() + self._recount_seconds
            self._count_threads()
        return self._jobs or 2 * self._threads + _SPARE_TASKS

    def _count_threads(self) -> None:
        threads_by_worker = self._client.nthreads(callback_timeout=_TIMEOUTS_UNTIL_LOST * _connect_timeout())
        self._threads = sum(threads_by_worker.values())
        if self._threads:
            self._had_workers = True
            return
        message = f"waiting for workers; `dask worker {self._address}` starts one"
        if self._had_workers:
            message = f"every worker has left, as at the end of a batch job's time; {message}"
        self._listener.note(message)

    def _upload(self, path: Path) -> Future:
        """Upload a file's bytes. As a task rather than scattered data, they outlive the worker that holds them."""
        return self._client.submit(bytes, path.read_bytes(), pure=False)

    def _submit(self, task: Task) -> Future:
        initial = task.case.solver.initial
        content = self._uploaded(initial) if isinstance(initial, Path) else None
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
                first_line = str(error).partition("\n")[0]
                cause = f"{type(error).__name__}: {first_line}"
                remedy = "its workers need the same poisson-cli as here, and room for temporary files"
                raise CaseError(f"the cluster cannot run a point ({cause}); {remedy}") from None
        future.release()
        if outcome.file:
            try:
                with replacing(folder / outcome.file) as draft:
                    draft.write_bytes(content)
            except OSError as error:
                return after_failed_write(outcome, error)
        return outcome


def _client_of(address: str) -> Client:
    """Dask limits the wait for a connection, but not for the first reply. So it connects on a thread of its own."""
    answers: queue.SimpleQueue[Client | Exception] = queue.SimpleQueue()

    def connect() -> None:
        try:
            answers.put(Client(address, set_as_default=False))
        except Exception as error:
            answers.put(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        answer = answers.get(timeout=_connect_timeout() + 1)  # Dask's own error says more, so let it come first
    except queue.Empty:
        raise TimeoutError(f"no scheduler answered in {_connect_timeout():g} s; is it the dashboard's port?") from None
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
