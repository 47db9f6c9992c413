"""One set of jit options for all kernels, and a clock for the time spent compiling."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numba
import numpy as np
from numba.core import event as numba_events

from poisson_cli.solvers.kernels.toolchain.kernel_cache import KernelCache, cache_folder, missing_private_part

# No fastmath: NaN and infinity must survive, since divergence is detected through them.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_MISSING_PART = missing_private_part()
FALLBACK_NOTE: str | None = None
if _MISSING_PART:
    FALLBACK_NOTE = f"numba {numba.__version__} has no {_MISSING_PART}, so kernels load and run more slowly"
else:
    # No numba runtime: kernels allocate nothing, and its reference counting would cost more than a short row does.
    _OPTIONS["_nrt"] = False
    # These finish numba's lazy imports, which would otherwise count as solving.
    numba.typeof(np.empty(0))
    numba.core.entrypoints.init_all()

# numba compiles a function anew for each constant that a kernel passes to it, even inside a tuple. A constant that is
# wrapped in one of these has the type of a variable, and so shares the function that is compiled already.
runtime_int: Any = np.int64
runtime_bool: Any = np.bool_


def _refuse(*arguments: Any) -> NoReturn:
    raise RuntimeError("poisson's kernels are vector code with no Python form; unset NUMBA_DISABLE_JIT")


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return _refuse
    if not _MISSING_PART:
        dispatcher = numba.njit(**_OPTIONS)(function)
        dispatcher._cache = KernelCache(function)
        return dispatcher
    # Fall back to numba's public cache, in our folder. It reads the setting when the function is decorated.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() or "")
    try:
        return numba.njit(cache=cache_folder() is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


class CompileClock(numba_events.Listener):
    """Adds up the time spent compiling kernels or loading them from the cache."""

    def __init__(self, on_compile: Callable[[bool], None]) -> None:
        """`on_compile` is called at the first compilation, with whether there is a folder to keep it in."""
        self.seconds = 0.0
        self._on_compile: Callable[[bool], None] | None = on_compile
        self._depth = 0  # events nest, and only the outermost is timed
        self._start = 0.0

    def on_start(self, event: Any) -> None:
        if event.kind == "numba:compile" and self._on_compile:
            self._on_compile(cache_folder() is not None)
            self._on_compile = None
        if self._depth == 0:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._start


@contextmanager
def compile_clock(on_compile: Callable[[bool], None]) -> Iterator[CompileClock]:
    """A `CompileClock` that runs for the length of the block."""
    clock = CompileClock(on_compile)
    with (
        numba_events.install_listener("numba:compiler_lock", clock),
        numba_events.install_listener("numba:compile", clock),
    ):
        yield clock
