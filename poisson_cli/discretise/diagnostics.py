"""Checks of how far a discrete answer can be trusted, which every kind of case uses."""

from collections.abc import Iterator, Sequence

from poisson_cli.geometry.scene import Scene
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding, Origin

CELLS_ACROSS = 3  # the fewest that resolve a feature


def imbalance(net: float, *parts: float) -> float:
    """|net| / max |part|: the relative error of a sum of charges that should vanish."""
    scale = max(abs(part) for part in parts)
    return abs(net) / scale if scale else 0.0


def ion_layer_warning(case: Case, spacing: float, thickness: float, remedy: str = "a spacing") -> Iterator[Finding]:
    """Warn if fewer than two cells span `thickness`, the decay length of the potential in the ion layer."""
    if spacing > thickness / 2:
        unit = case.units.length
        message = f"a spacing of {spacing:.3g} {unit} is too coarse for an ion layer {thickness:.3g} {unit} thick"
        advice = f"use {remedy} well below that, and check with `poisson converge`"
        yield case.origin.mesh_warning("mesh", f"{message}; {advice}")


def uncertainty_warnings(scene: Scene, keys: Sequence[str], origin: Origin) -> Iterator[Finding]:
    """Warn of each region in which the search for thin parts was given up. `keys` names the scene's shapes."""
    message = "the formula is too near to zero over too much of the domain to find every thin part of it; simplify it"
    for number in scene.uncertain_shapes():
        yield origin.finding(keys[number], message)
