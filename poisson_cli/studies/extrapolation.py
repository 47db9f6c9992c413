"""Richardson extrapolation to zero spacing, with Roache's grid convergence index as the error bar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_SCHEME_ORDER = 2.0
# Slower than this cannot be told from a logarithm, which has no limit.
_SLOWEST_ORDER = 0.3
# Roache's factors of safety: for an order that was observed, and for one that is only assumed.
_OBSERVED, _ASSUMED = 1.25, 3.0
# The factor of safety for an irregular error. Thin strips with their edges anywhere in a cell needed 1.2.
_IRREGULAR = 1.5


@dataclass(frozen=True)
class Estimate:
    """Without `extrapolated` and `error`, the quantity is not converging. `order` is None where there is no trend."""

    values: Sequence[float | None]
    order: float | None
    extrapolated: float | None
    error: float | None


def extrapolate(values: Sequence[float | None], noise: float, irregular: bool = False) -> Estimate:
    """Richardson's extrapolation from the last three values. `noise` is their uncertainty on their own meshes.

    With changes Δ₁ and Δ₂ between the meshes, the observed order is p = log₂ |Δ₁ / Δ₂|. Capped at the scheme's order,
    it gives the limit last + Δ₂ / (2ᵖ − 1) and the error bar safety · |Δ₂| / (2ᵖ − 1) + noise.

    If the error is known to be `irregular`, an observed order is chance, and the values are not extrapolated.
    Two values show no order, so one is assumed: the scheme's, or 1 if `irregular`.
    """
    known = [value for value in values[-3:] if value is not None]
    if len(known) < len(values[-3:]):
        return Estimate(values, None, None, None)
    last, change = known[-1], known[-1] - known[-2]

    def limit(observed: float | None, order: float, safety: float, size: float) -> Estimate:
        shrink = 2**order - 1
        return Estimate(values, observed, last + change / shrink, safety * size / shrink + noise)

    if len(known) == 2:
        return limit(None, 1.0 if irregular else _SCHEME_ORDER, _ASSUMED, abs(change))
    before = known[-2] - known[-3]
    if abs(change) <= noise / 100 or max(abs(before), abs(change)) <= noise:
        return Estimate(values, None, last, max(abs(change), abs(before) / 4) + noise)
    order = math.log2(abs(before / change)) if before else None
    is_slow, alternates = order is None or order < _SLOWEST_ORDER, before * change < 0
    if is_slow and not (irregular and alternates):
        return Estimate(values, order, None, None)
    if irregular or alternates:
        return Estimate(values, None, last, _IRREGULAR * max(abs(change), abs(before)) + noise)
    assert order is not None
    if order > _SCHEME_ORDER + 0.5:
        # Faster than the scheme can be: errors happened to cancel, so the last change understates what is left.
        return limit(order, _SCHEME_ORDER, _ASSUMED, abs(before) / 4)
    return limit(order, min(order, _SCHEME_ORDER), _OBSERVED, abs(change))
