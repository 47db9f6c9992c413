"""Richardson extrapolation to zero spacing, with error bars.

The factors of safety are tuned on the seeded cases of `scripts/benchmark bars`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.protocol import Regularity

_SCHEME_ORDER = 2.0
_EDGE_ORDER = 4 / 3  # that of a right-angled metal edge which no mesh line follows
_SLOWEST_ORDER = 0.3  # slower than this cannot be told from a logarithm, which has no limit
_SCATTER = 0.01  # of the size of its kind. Changes below this may stall by chance, as surfaces cross other cells
_TYPICAL_SCATTER = 1.2e-3  # likewise, on the coarsest graded mesh


@dataclass(frozen=True)
class Estimate:
    """One result on each mesh, with its limit and error bar.

    `extrapolated` and `error` are None if it is not converging, and `order` is None where there is no trend.
    """

    values: Sequence[float | None]
    order: float | None
    extrapolated: float | None
    error: float | None


def from_halvings(values: Sequence[float], noise: float, size: float, regularity: Regularity) -> Estimate:
    """Extrapolate from the last three meshes of halving spacing. `noise` is the values' error on their own meshes.

    With changes Δ₁ and Δ₂ between the meshes, the observed order is p = log₂ |Δ₁ / Δ₂|. Capped at the scheme's order,
    it gives the limit last + Δ₂ / (2ᵖ − 1). The bar is Roache's grid convergence index, 1.5 |Δ₂| / (2ᵖ − 1), plus half
    of how far Δ₂ is from the Δ₁ / 4 of a clean second order, since cut cells make the error scatter.

    Where the error is erratic an observed order is chance, and the values are not extrapolated. Two values show no
    order, so one is assumed.
    """
    is_erratic = regularity is Regularity.ERRATIC
    last = values[-1]
    change = last - values[-2]
    if len(values) == 2:
        divisor = 1.0 if is_erratic else 3.0  # 2ᵖ − 1, at first order or second
        return Estimate(values, None, last + change / divisor, 3 * abs(change) / divisor + noise)

    previous_change = values[-2] - values[-3]
    if max(abs(previous_change), abs(change)) <= noise or not change:
        return Estimate(values, None, last, max(abs(change), abs(previous_change) / 4) + noise)

    order = math.log2(abs(previous_change / change)) if previous_change else None
    alternates = previous_change * change < 0
    if order is None or order < _SLOWEST_ORDER:
        if abs(change) > _SCATTER * size and not (is_erratic and alternates):
            return Estimate(values, order, None, None)
        return Estimate(values, None, last, 3 * abs(change) + noise)
    if is_erratic or alternates:
        return Estimate(values, None, last, 1.5 * max(abs(change), abs(previous_change)) + noise)

    divisor = 2 ** min(order, _SCHEME_ORDER) - 1
    convergence_index = 1.5 * max(abs(change) / divisor, abs(previous_change) / 12)
    scatter = abs(change - previous_change / 4) / 2
    return Estimate(values, order, last + change / divisor, convergence_index + scatter + noise)


@np.errstate(all="ignore")
def from_series(
    factors: Sequence[int], values: Sequence[float], noise: float, size: float, regularity: Regularity
) -> Estimate:
    """Extrapolate from three or more meshes, whose cells are those of one mesh split into `factors`."""
    changes = np.array(values) - values[-1]
    if not changes.any():
        return Estimate(values, None, values[-1], 0.0)
    if _drifts(factors, changes, size):
        return Estimate(values, None, None, None)
    count, orders = _error_model(factors, regularity)
    if len(orders) > 1:
        limit, bar = _remove_two_terms(factors, changes)
    else:
        limit, bar = _fit_leading_term(factors[-count:], changes[-count:], orders[0], size, regularity)
    return Estimate(values, orders[0], values[-1] + float(limit), float(bar + noise))


def limit_weights(factors: Sequence[int], regularity: Regularity) -> dict[int, float]:
    """What the value on each mesh counts for in the limit that `from_series` finds."""
    count, orders = _error_model(factors, regularity)
    _, to_coefficients = _least_squares(factors[-count:], orders)
    return dict(zip(factors[-count:], to_coefficients[0].tolist(), strict=True))


def _error_model(factors: Sequence[int], regularity: Regularity) -> tuple[int, tuple[float, ...]]:
    """How many of the last meshes are used, and the orders of the error's terms."""
    if regularity is Regularity.SERIES and len(factors) > 3:
        return 3, (_SCHEME_ORDER, _SCHEME_ORDER + 1)
    if regularity is Regularity.ERRATIC:
        return 6, (_EDGE_ORDER,)
    return 4, (_SCHEME_ORDER,)


def _least_squares(factors: Sequence[int], orders: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """For value = limit + Σ cₚ / factorᵖ: the design matrix, and the map from values to (limit, cₚ…).

    The scatter falls like the leading term, so each mesh weighs factor to that power.
    """
    ratios = np.array(factors, float) / factors[-1]
    design = np.column_stack([ratios**-order for order in (0, *orders)])
    weights = ratios ** orders[0]
    return design, np.linalg.pinv(design * weights[:, None]) * weights


def _limit(factors: Sequence[int], values: np.ndarray, orders: Sequence[float]) -> float:
    _, to_coefficients = _least_squares(factors, orders)
    return float(to_coefficients[0] @ values)


def _drifts(factors: Sequence[int], values: np.ndarray, size: float) -> bool:
    """Whether the values keep changing one way by as much for each doubling, as a logarithm does."""
    slopes = np.diff(values[-5:]) / np.diff(np.log(factors[-5:]))
    return len(slopes) == 4 and abs(slopes[-1]) > _SCATTER * size and bool((slopes[1:] / slopes[:-1] > 0.93).all())


def _remove_two_terms(factors: Sequence[int], changes: np.ndarray) -> tuple[float, float]:
    """The limit and its bar, where the error is a series in the step.

    The second term is of third or fourth order, whichever makes the limit steadier. The bar is the change that the
    last mesh made to that limit, plus parts of both terms.
    """
    second_orders = (3, 4) if len(factors) > 4 else (3,)  # with four meshes, the first is too coarse to choose by
    candidates = []
    for second_order in second_orders:
        orders = (_SCHEME_ORDER, second_order)
        earlier = _limit(factors[-4:-1], changes[-4:-1], orders)
        latest = _limit(factors[-3:], changes[-3:], orders)
        candidates.append((latest, abs(latest - earlier)))
    limit, last_move = min(candidates, key=lambda candidate: candidate[1])
    second_term = abs(limit - _limit(factors[-2:], changes[-2:], (_SCHEME_ORDER,)))
    distrust = 3.0 ** -min(len(factors) - 4, 2)  # it falls as more meshes confirm the series
    return limit, 1.5 * last_move + (0.4 * second_term + 0.02 * abs(limit)) * distrust


def _fit_leading_term(
    factors: Sequence[int], changes: np.ndarray, order: float, size: float, regularity: Regularity
) -> tuple[float, float]:
    """The limit and its bar, where the error scatters about its leading term.

    The bar is a multiple of the limit's standard error, with a floor for a fit that is good by chance.
    """
    design, to_coefficients = _least_squares(factors, (order,))
    coefficients = to_coefficients @ changes
    limit, leading_term = coefficients
    residuals = (changes - design @ coefficients) / design[:, 1]
    scatter = math.sqrt(residuals @ residuals / (len(residuals) - 2))
    safety = {3: 8, 4: 4}.get(len(factors), 3)
    # A small leading term is one in which errors cancel, and their scatter does not.
    share = 0.2 if len(factors) > 3 and regularity is not Regularity.ERRATIC else 0.4
    typical_scatter = _TYPICAL_SCATTER * size / factors[-1] ** 2
    floor = max(share * abs(leading_term), min(2 * abs(leading_term), typical_scatter))
    sensitivity = float(np.linalg.norm(to_coefficients[0] * design[:, 1]))
    return limit, sensitivity * (safety * scatter + floor)
