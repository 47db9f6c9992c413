"""Whether a fit's residuals are noise, and if not, what the model lacks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.studies.fit.fit_data import Observations, Remedy, rms

_MESH_ERROR = 3e-4  # of the data's size; residuals below it show the mesh, not the physics
_NORMAL_MEDIAN = 0.6745  # the median of |x| for a normal x, in standard deviations
_OUTLIER = 8  # standard deviations
_MOST_OUTLIERS = 1 / 15  # of the residuals; more than that are a feature of the curve
_SIGNIFICANT = 3  # standard deviations
_LEAST_EXPLAINED = 0.4  # of the trend that is left in the residuals, for a remedy to be named
_MOST_REMEDIES = 3


@dataclass(frozen=True, eq=False)
class ResidualCheck:
    residuals: np.ndarray  # with any outliers cut down, since they would hide a trend
    outlier_warning: str  # empty if there are none
    correlation: float  # of neighbours, in the quantity where that is strongest; 0 if no quantity's is significant
    # For each residual, how many neighbours together tell as much as one independent value. It is 1 for noise.
    correlation_lengths: np.ndarray


def check_residuals(residuals: np.ndarray, observations: Observations) -> ResidualCheck:
    lengths = np.ones(len(residuals))
    if rms(residuals) < _MESH_ERROR * np.abs(observations.weighted_values).max():
        return ResidualCheck(residuals, "", 0.0, lengths)

    outlier_warning = ""
    sizes = np.abs(residuals)
    deviation = np.median(sizes) / _NORMAL_MEDIAN  # a standard deviation that outliers do not move
    outliers = np.count_nonzero(sizes > _OUTLIER * deviation)
    if 0 < outliers <= _MOST_OUTLIERS * len(residuals):
        worst = observations.place_of(int(sizes.argmax()))
        count = f"{outliers} rows lie" if outliers > 1 else "one row lies"
        outlier_warning = (
            f"the residuals are not noise: {count} far beyond the scatter of the rest, the worst at {worst}"
        )
        residuals = residuals.clip(-3 * deviation, 3 * deviation)

    strongest = 0.0
    for quantity in np.unique(observations.quantity_of):
        indices = [curve for curve in observations.curves if observations.quantity_of[curve[0]] == quantity]
        curves = [residuals[curve] for curve in indices if len(curve) > 1]
        correlation, standard_error = _serial_correlation(curves)
        if correlation <= _SIGNIFICANT * standard_error:  # a few large steps may hide a trend, but not from a runs test
            correlation, standard_error = _serial_correlation([np.sign(curve) for curve in curves])
        if correlation > _SIGNIFICANT * standard_error:
            strongest = max(strongest, correlation)
            lengths[observations.quantity_of == quantity] = _correlation_length(curves)
    return ResidualCheck(residuals, outlier_warning, strongest, lengths)


def _serial_correlation(curves: Sequence[np.ndarray]) -> tuple[float, float]:
    """The correlation of neighbours along the curves, and its standard error if they are noise.

    By von Neumann's ratio: in noise, the mean square of the difference of neighbours is twice that of the values.
    """
    if not any(curve.any() for curve in curves):
        return 0.0, math.inf
    differences = np.concatenate([np.diff(curve) for curve in curves])
    ratio = np.mean(differences**2) / np.mean(np.concatenate(curves) ** 2)
    return float(1 - ratio / 2), 1 / math.sqrt(len(differences) + 3)


def _correlation_length(curves: Sequence[np.ndarray]) -> float:
    """The integrated autocorrelation, 1 + 2 Σ ρ, summed up to the first lag at which ρ is not positive."""
    size = 2 * max(map(len, curves))  # so that the transform does not wrap round
    power = sum(np.abs(np.fft.rfft(curve, size)) ** 2 for curve in curves)
    covariances = np.fft.irfft(power, size)[: size // 2]
    correlations = np.append(covariances[1:] / covariances[0], 0.0)
    return float(1 + 2 * correlations[: np.argmax(correlations <= 0)].sum())


def _left_over(known: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """What no combination of the `known` columns can match."""
    norms = np.linalg.norm(known, axis=0)
    known = known[:, norms > 0] / norms[norms > 0]
    return np.asarray(vectors - known @ np.linalg.lstsq(known, vectors, rcond=1e-6)[0])


def _explained(remedy: Remedy, known: np.ndarray, residuals: np.ndarray) -> float:
    """By how much it would lower the sum of squares, if the `known` columns were fitted along with it."""
    new_part = _left_over(known, remedy.shapes)
    # A shape that the free keys can already make is no remedy.
    is_new = np.linalg.norm(new_part, axis=0) > 0.02 * np.linalg.norm(remedy.shapes, axis=0)
    new_part = new_part[:, is_new]
    if remedy.is_one_sided:  # a residual is the model less the data, so the model needs more where that is negative
        new_part = new_part[:, residuals @ new_part < 0]
    return float(residuals @ residuals - np.sum(_left_over(new_part, residuals) ** 2))


def likely_remedies(
    check: ResidualCheck, observations: Observations, jacobian: np.ndarray, remedies: Sequence[Remedy]
) -> Iterator[str]:
    """By a score test, with forward selection: each must explain much of the trend that those before it leave."""
    # What differs from each row to the next is noise, which no remedy explains.
    steps = np.concatenate([np.diff(check.residuals[curve]) for curve in observations.curves])
    noise = len(check.residuals) * np.mean(steps**2) / 2
    known = jacobian
    first_trend = check.residuals @ check.residuals - noise
    for _ in range(_MOST_REMEDIES):
        residuals = _left_over(known, check.residuals)
        trend = residuals @ residuals - noise
        if not remedies or trend < max(0.01 * first_trend, _SIGNIFICANT * noise / math.sqrt(len(steps))):
            return
        gains = [_explained(remedy, known, residuals) for remedy in remedies]
        best = remedies[int(np.argmax(gains))]
        if max(gains) < _LEAST_EXPLAINED * trend:
            return
        yield best.advice
        known = np.hstack([known, best.shapes])
        remedies = [remedy for remedy in remedies if remedy.advice != best.advice]
