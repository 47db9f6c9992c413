"""One set of jit options, a disk cache that is safe to share, and a clock for the time spent compiling."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, entrypoints, event

# No fastmath: NaN and infinity must survive, since divergence is detected through them.
# No numba runtime (NRT): kernels allocate nothing, and its reference counting would cost more than a short row does.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cache_folder() -> Path | None:
    """A writable folder named after all the kernels' source, since numba misses edits to a callee in another file."""
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))).hexdigest()[:12]
    personal = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "poisson")
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), str(here / "__pycache__"), personal)):
        folder = Path(parent, f"kernels-{digest}")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


CACHE_FOLDER = _cache_folder()
# These finish numba's lazy imports, which would otherwise count as solving.
numba.typeof(np.empty(0))
entrypoints.init_all()


class _SharedCache(caching.FunctionCache):
    """numba's disk cache, made safe for concurrent processes and tolerant of damaged entries."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # The base class first imports all that numba can compile, which takes as long as the rest of a run.
            return self._load_overload(sig, target_context)
        except Exception:  # A damaged entry is only a miss.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # Unlocked, two first runs can file different signatures under one name. A full disk only costs the cache.
        with suppress(OSError), open(Path(self.cache_path, "lock"), "w") as lock:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if CACHE_FOLDER is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER)
        try:
            dispatcher._cache = _SharedCache(function)
        finally:
            numba.config.CACHE_DIR = previous
    return dispatcher


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


class CompileClock(event.Listener):
    """Adds up the time spent compiling kernels or loading them from the cache."""

    def __init__(self, on_compile: Callable[[], None]) -> None:
        self.seconds = 0.0
        self._on_compile: Callable[[], None] | None = on_compile
        self._depth = 0
        self._start = 0.0

    def on_start(self, happening: Any) -> None:
        if happening.kind == "numba:compile" and self._on_compile:
            self._on_compile()
            self._on_compile = None
        if self._depth == 0:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, happening: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._start


@contextmanager
def compile_clock(on_compile: Callable[[], None]) -> Iterator[CompileClock]:
    clock = CompileClock(on_compile)
    with event.install_listener("numba:compiler_lock", clock), event.install_listener("numba:compile", clock):
        yield clock
