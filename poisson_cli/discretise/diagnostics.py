"""Measures of how far a discrete answer can be trusted, which every kind of case uses."""

from collections.abc import Iterator

from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding

CELLS_ACROSS = 3  # the fewest that resolve a feature


def imbalance(net: float, *parts: float) -> float:
    """A sum of charges that should vanish, over the largest of its parts."""
    scale = max(map(abs, parts))
    return abs(net) / scale if scale else 0.0


def ion_layer_warning(case: Case, spacing: float, thickness: float, remedy: str = "a spacing") -> Iterator[Finding]:
    """The potential falls by e over `thickness`, which needs two cells at least."""
    if spacing > thickness / 2:
        unit = case.units.length
        message = f"a spacing of {spacing:.3g} {unit} is too coarse for an ion layer {thickness:.3g} {unit} thick"
        yield case.origin.finding("mesh", f"{message}; use {remedy} well below that, and check with `poisson converge`")
