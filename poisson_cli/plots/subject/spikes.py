"""Values that grow without end somewhere, and so must not set a picture's scale."""

import numpy as np

from poisson_cli.plots.frame.numbers import value_range
from poisson_cli.problem.domain import PointCharge
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields

_SHARE_OF_A_MAP = 0.01  # that the spikes of each sign may cover
_SHARE_OF_A_CURVE = 0.02
_TALLEST_ON_A_CURVE = 3  # over the range of the rest


def has_spikes(fields: DerivedFields, quantity: FieldQuantity) -> bool:
    """Every quantity has them at point charges. A graded mesh adds others."""
    if fields.is_graded and quantity.kind == "density":
        return True  # in the thin cells on charged sheets
    if fields.is_graded and quantity.kind == "field" and len(fields.mesh.named) > 1:
        return True  # at sharp edges
    return any(isinstance(charge, PointCharge) for charge in fields.domain.charges)


def range_without_spikes(pixels: np.ndarray, low: float, high: float) -> tuple[float, float]:
    """The range of a map's values. An end that lies far beyond nearly all the pixels moves in to a percentile."""
    bulk_low, bulk_high = value_range(np.quantile(pixels, [_SHARE_OF_A_MAP, 1 - _SHARE_OF_A_MAP]))
    allowance = (bulk_high - bulk_low) / 2
    if low < bulk_low - allowance:
        low = bulk_low
    if high > bulk_high + allowance:
        high = bulk_high
    return low, high


def curve_without_spikes(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values, cut off where a narrow spike would flatten the rest."""
    even_positions = np.linspace(positions[0], positions[-1], 1000)  # the nodes crowd at a spike
    samples = np.interp(even_positions, positions, values)
    samples = samples[np.isfinite(samples)]
    if not samples.size:
        return values
    low, high = np.quantile(samples, [_SHARE_OF_A_CURVE, 1 - _SHARE_OF_A_CURVE])
    allowance = (_TALLEST_ON_A_CURVE - 1) * (high - low)
    return values.clip(low - allowance, high + allowance) if allowance else values
