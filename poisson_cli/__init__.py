"""Electrostatics in 1, 2 and 3 dimensions. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from poisson_cli._version import __version__

if TYPE_CHECKING:
    from poisson_cli.casefile.loading import load_case
    from poisson_cli.problem.case import Case
    from poisson_cli.problem.errors import CaseError
    from poisson_cli.results.result import Result, load_result
    from poisson_cli.run.solve import ConvergenceError, solve

__all__ = ["Case", "CaseError", "ConvergenceError", "Result", "__version__", "load_case", "load_result", "solve"]

# Loaded on first use, so that `poisson --help` does not pay for numba.
_HOMES = {
    "Case": "problem.case",
    "CaseError": "problem.errors",
    "ConvergenceError": "run.solve",
    "Result": "results.result",
    "load_case": "casefile.loading",
    "load_result": "results.result",
    "solve": "run.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
