"""Standard errors and correlations of a fit, and what should make a reader doubt them.

The covariance of the variables is s² (JᵀJ)⁻¹, where s² is the variance of a weighted residual. Where
neighbouring residuals are correlated over τ rows, it is the sandwich s² (JᵀJ)⁻¹ JᵀτJ (JᵀJ)⁻¹.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from poisson_cli.problem.spelling import listed
from poisson_cli.studies.fit.fit_data import Observations
from poisson_cli.studies.fit.linearisation import Linearisation
from poisson_cli.studies.fit.optimiser import Optimum
from poisson_cli.studies.fit.parameters import Parameter
from poisson_cli.studies.fit.residual_checks import ResidualCheck

_STRONG_CORRELATION = 0.995
_SHARED_NULL_SPACE = 1e-3  # an entry of the null projector above this ties two keys together
_LEAST_P_VALUE = 1e-3  # of χ², for the data's errors to be believed


@dataclass(frozen=True, eq=False)
class Uncertainty:
    errors: np.ndarray  # in the case's units; NaN where there is none
    correlations: np.ndarray  # likewise
    reduced_chi_square: float | None = None  # if the data have errors
    warnings: Sequence[str] = ()


def unknown_uncertainty(count: int, reduced_chi_square: float | None = None) -> Uncertainty:
    """For `count` keys away from their minimum, where error bars would mean nothing."""
    return Uncertainty(np.full(count, np.nan), np.full((count, count), np.nan), reduced_chi_square)


def estimate_uncertainty(optimum: Optimum, observations: Observations, check: ResidualCheck) -> Uncertainty:
    linearisation = optimum.linearisation
    freedom = linearisation.degrees_of_freedom - observations.linear_terms
    reduced_chi_square = None
    if observations.has_errors and freedom > 0:
        reduced_chi_square = _sum_of_squares(linearisation) / freedom
    if optimum.failure:
        return unknown_uncertainty(len(optimum.parameters), reduced_chi_square)

    variance, warnings = _residual_variance(optimum, observations.has_errors, freedom)
    covariance = linearisation.inverse
    if check.correlation:
        covariance = _widened(linearisation, check.correlation_lengths, freedom)
    variable_errors = np.sqrt(variance * np.diag(covariance))
    variable_errors[~linearisation.is_determined] = np.nan
    slopes = [parameter.slope_at(value) for parameter, value in zip(optimum.parameters, optimum.values, strict=True)]
    errors = variable_errors * slopes
    correlations = _correlations(linearisation, covariance)

    warnings += _parameter_warnings(optimum, errors, correlations)
    if optimum.parameters and check.outlier_warning:
        warnings.append(check.outlier_warning)
    if optimum.parameters and check.correlation:
        warnings.append(_correlation_warning(check.correlation, linearisation, covariance))
    return Uncertainty(errors, correlations, reduced_chi_square, warnings)


def _widened(linearisation: Linearisation, lengths: np.ndarray, freedom: int) -> np.ndarray:
    """The sandwich, without s². Each unknown has also absorbed τ rows' worth of the scatter, and not one."""
    count = len(lengths)
    unknowns = count - freedom
    freedom_left = max(count - unknowns * lengths.mean(), freedom / 4)
    influences = linearisation.jacobian @ linearisation.inverse
    return np.asarray(influences.T @ (influences * lengths[:, None]) * freedom / freedom_left)


def _correlation_warning(correlation: float, linearisation: Linearisation, covariance: np.ndarray) -> str:
    warning = (
        f"the residuals are not noise: neighbours have a correlation of {correlation:.2f}. The model misses "
        "something, or the fit is in a local minimum"
    )
    has_bar = linearisation.is_determined
    if not has_bar.any():
        return warning
    widening = np.sqrt(np.diag(covariance)[has_bar] / np.diag(linearisation.inverse)[has_bar]).max()
    return f"{warning}. The error bars are up to {widening:.2g} times as wide for it, but cannot cover a wrong model"


def _sum_of_squares(linearisation: Linearisation) -> float:
    return float(linearisation.residuals @ linearisation.residuals)


def _residual_variance(optimum: Optimum, has_errors: bool, freedom: int) -> tuple[float, list[str]]:
    """s², and warnings. It is 1 if the data have errors that can be believed, and otherwise Σr² / (N − p)."""
    if freedom <= 0:
        if has_errors:
            return 1.0, []
        warning = (
            "there are no more rows than the fit can match exactly, so nothing shows their scatter and "
            "there are no error bars; add rows, or an error column"
        )
        return math.nan, [warning]

    squares = _sum_of_squares(optimum.linearisation)
    variance = squares / freedom
    if not has_errors:
        return variance, []
    p_value = chdtrc(freedom, squares)  # of the χ² test
    if p_value > _LEAST_P_VALUE:
        return 1.0, []
    warning = f"the residuals are {math.sqrt(variance):.3g} times as large as the errors given"
    if optimum.parameters:
        warning += ", and the error bars have been widened by as much"
    return variance, [warning]


def _correlations(linearisation: Linearisation, covariance: np.ndarray) -> np.ndarray:
    """Keys that the data cannot tell apart at all are correlated as they move together in the null space."""
    determined = _normalised(covariance, linearisation.is_determined).clip(-1, 1)
    degenerate = _normalised(linearisation.null_projector, linearisation.is_degenerate)
    return np.where(np.isnan(determined), degenerate, determined)


def _normalised(matrix: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """Scaled to a diagonal of 1, with NaN in the rows and columns that are not kept."""
    sizes = np.sqrt(np.where(is_kept, np.diag(matrix), np.nan))
    return np.asarray(matrix / np.outer(sizes, sizes))


def _parameter_warnings(optimum: Optimum, errors: np.ndarray, correlations: np.ndarray) -> Iterator[str]:
    linearisation = optimum.linearisation
    are_tied = np.abs(correlations) > _STRONG_CORRELATION
    are_tied |= np.abs(linearisation.null_projector) > _SHARED_NULL_SPACE
    already_named: set[int] = set()
    for index, parameter in enumerate(optimum.parameters):
        partners = set(np.flatnonzero(are_tied[index]).tolist()) - {index}
        if side := linearisation.bound_sides[index]:
            limit = parameter.limit(side)
            value = f"{limit.value:.6g} {parameter.unit}".rstrip()
            yield (
                f"{parameter.key} ended on a bound: {value}, {limit.reason}. It has no error bar, and those of "
                "the others hold only with it there"
            )
        elif not linearisation.has_effect[index]:
            yield f"{parameter.key} has no effect here, so its value means nothing; hold it, or start it elsewhere"
        elif partners:
            group = partners | {index}
            if group <= already_named:
                continue
            already_named |= group
            names = listed([optimum.parameters[member].key for member in sorted(group)], "and")
            how = "only a combination is fitted"
            if linearisation.is_determined[index]:
                strongest = max((correlations[index, partner] for partner in partners), key=abs)
                how = f"their correlation is {strongest:.4f}"
            yield f"the data cannot tell {names} apart: {how}. Fix one, or add data that depend on them differently"
        elif _is_vague(parameter, optimum.values[index], errors[index]):
            yield f"the data hardly fix {parameter.key}, so its error bar is only a rough guide"


def _is_vague(parameter: Parameter, value: float, error: float) -> bool:
    """Whether the error is over half of a positive amount, or over a large change in any other value."""
    is_amount = parameter.low.value >= 0 and not parameter.shifts_along
    return bool(error > value / 2 if is_amount else error > parameter.slope_at(value))
