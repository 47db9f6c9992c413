"""A process that serves one pipe. It leaves Ctrl-C to its parent, and does not outlive it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

IDLE_WORKER_BYTES = 150e6


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _mask_stops(blocked: bool) -> None:
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})


def _run(serve: Callable[..., None], pipe: Connection, *arguments: object) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends the workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _mask_stops(blocked=False)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        serve(pipe, *arguments)


class WorkerProcess:
    def __init__(self, serve: Callable[..., None], *arguments: object) -> None:
        """Runs `serve(pipe, *arguments)`, with the other end of `self.pipe`."""
        self.pipe, far_end = multiprocessing.Pipe()
        if sys.platform == "linux":
            import_module("poisson_cli.run.one_mesh")  # once here, rather than once in each fork
            context = multiprocessing.get_context("fork")
        else:
            context = multiprocessing.get_context("spawn")
        self._process = context.Process(target=_run, args=(serve, far_end, *arguments), daemon=True)
        # Within a fork the parent's handler would run in the child, or in a hook that swallows what it raises.
        _mask_stops(blocked=True)
        try:
            self._process.start()
        finally:
            _mask_stops(blocked=False)
        far_end.close()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
