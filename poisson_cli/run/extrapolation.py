"""Richardson extrapolation to zero spacing, with error bars.

The factors of safety are tuned on the seeded cases of `scripts/benchmark bars`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.protocol import Regularity

_SCHEME_ORDER, _EDGE_ORDER = 2.0, 4 / 3
# Slower than this cannot be told from a logarithm, which has no limit.
_SLOWEST_ORDER = 0.3
_SCATTER = 0.01  # of the size of its kind. Changes below this may stall by chance, as surfaces cross other cells
_TYPICAL_SCATTER = 1.2e-3  # likewise, on the coarsest graded mesh


@dataclass(frozen=True)
class Estimate:
    """Without `extrapolated` and `error`, the quantity is not converging. `order` is None where there is no trend."""

    values: Sequence[float | None]
    order: float | None
    extrapolated: float | None
    error: float | None


def from_halvings(values: Sequence[float], noise: float, size: float, regularity: Regularity) -> Estimate:
    """From the last three meshes of halving spacing. `noise` is the values' uncertainty on their own meshes.

    With changes Δ₁ and Δ₂ between the meshes, the observed order is p = log₂ |Δ₁ / Δ₂|. Capped at the scheme's order,
    it gives the limit last + Δ₂ / (2ᵖ − 1). The bar is Roache's grid convergence index, 1.5 |Δ₂| / (2ᵖ − 1), plus half
    of how far Δ₂ is from the Δ₁ / 4 of a clean second order, since cut cells make the error scatter.

    Where the error is erratic an observed order is chance, and the values are not extrapolated. Two values show no
    order, so one is assumed.
    """
    last, change, is_erratic = values[-1], values[-1] - values[-2], regularity is Regularity.ERRATIC
    if len(values) == 2:
        shrink = 1.0 if is_erratic else 3.0
        return Estimate(values, None, last + change / shrink, 3 * abs(change) / shrink + noise)
    before = values[-2] - values[-3]
    if max(abs(before), abs(change)) <= noise or not change:
        return Estimate(values, None, last, max(abs(change), abs(before) / 4) + noise)
    order, alternates = math.log2(abs(before / change)) if before else None, before * change < 0
    if order is None or order < _SLOWEST_ORDER:
        if abs(change) > _SCATTER * size and not (is_erratic and alternates):
            return Estimate(values, order, None, None)
        return Estimate(values, None, last, 3 * abs(change) + noise)
    if is_erratic or alternates:
        return Estimate(values, None, last, 1.5 * max(abs(change), abs(before)) + noise)
    shrink = 2 ** min(order, _SCHEME_ORDER) - 1
    bar = 1.5 * max(abs(change) / shrink, abs(before) / 12) + abs(change - before / 4) / 2
    return Estimate(values, order, last + change / shrink, bar + noise)


def _fit(factors: Sequence[int], orders: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """For value = limit + Σ cₚ / factorᵖ by least squares: the design matrix, and the map from values to coefficients.

    The scatter falls like the leading term, so each mesh weighs factor to that power.
    """
    ratios = np.array(factors, float) / factors[-1]
    design, weights = np.column_stack([ratios**-order for order in (0, *orders)]), ratios ** orders[0]
    return design, np.linalg.pinv(design * weights[:, None]) * weights


def _model(factors: Sequence[int], regularity: Regularity) -> tuple[int, tuple[float, ...]]:
    """How many of the last meshes are used, and the orders of the error's terms."""
    if regularity is Regularity.SERIES and len(factors) > 3:
        return 3, (_SCHEME_ORDER, _SCHEME_ORDER + 1)
    return (6, (_EDGE_ORDER,)) if regularity is Regularity.ERRATIC else (4, (_SCHEME_ORDER,))


def limit_weights(factors: Sequence[int], regularity: Regularity) -> dict[int, float]:
    """What the value on each mesh counts for in the limit that `from_series` finds."""
    count, orders = _model(factors, regularity)
    return dict(zip(factors[-count:], _fit(factors[-count:], orders)[1][0].tolist(), strict=True))


def _drifts(factors: Sequence[int], values: np.ndarray, size: float) -> bool:
    """Whether the values keep changing one way by as much for each doubling, as a logarithm does."""
    slopes = np.diff(values[-5:]) / np.diff(np.log(factors[-5:]))
    return len(slopes) == 4 and abs(slopes[-1]) > _SCATTER * size and bool((slopes[1:] / slopes[:-1] > 0.93).all())


def _two_terms(factors: Sequence[int], values: np.ndarray, second: int) -> tuple[float, float]:
    """The limit from the last three meshes, and how far it is from that of the three before."""
    earlier, last = (
        _fit(factors[part], (_SCHEME_ORDER, second))[1][0] @ values[part] for part in (slice(-4, -1), slice(-3, None))
    )
    return float(last), abs(float(last - earlier))


@np.errstate(all="ignore")
def from_series(
    factors: Sequence[int], values: Sequence[float], noise: float, size: float, regularity: Regularity
) -> Estimate:
    """From three or more meshes, whose cells are those of one mesh split into `factors`.

    Where the error is a series in the step, its first two terms are removed (the second is of third or fourth
    order, whichever fits), and the bar is the change that the last
    mesh made to that limit, plus parts of both terms. Otherwise the leading term is fitted, and the bar is a multiple
    of the limit's standard error, with a floor for a fit that is good by chance.
    """
    changes = np.array(values) - values[-1]
    if not changes.any():
        return Estimate(values, None, values[-1], 0.0)
    if _drifts(factors, changes, size):
        return Estimate(values, None, None, None)
    count, orders = _model(factors, regularity)
    design, solution = _fit(factors[-count:], orders)
    limit, leading, *_ = coefficients = solution @ changes[-count:]
    if len(orders) > 1:
        # With four meshes the first is too coarse to choose by.
        choices = (_two_terms(factors, changes, second) for second in (3, 4)[: len(factors) - 3])
        limit, moved = min(choices, key=lambda each: each[1])
        plain = _fit(factors[-2:], orders[:1])[1][0] @ changes[-2:]
        bar = 1.5 * moved + (0.4 * abs(limit - plain) + 0.02 * abs(limit)) * 3.0 ** -min(len(factors) - 4, 2)
    else:
        residuals = (changes[-count:] - design @ coefficients) / design[:, 1]
        scatter = math.sqrt(residuals @ residuals / (len(residuals) - 2))
        safety = 8 if len(residuals) == 3 else 4 if len(residuals) == 4 else 3
        # A small leading term is one in which errors cancel, and their scatter does not.
        share = 0.2 if len(residuals) > 3 and regularity is not Regularity.ERRATIC else 0.4
        floor = max(share * abs(leading), min(2 * abs(leading), _TYPICAL_SCATTER * size / factors[-1] ** 2))
        bar = float(np.linalg.norm(solution[0] * design[:, 1])) * (safety * scatter + floor)
    return Estimate(values, orders[0], values[-1] + float(limit), float(bar + noise))
