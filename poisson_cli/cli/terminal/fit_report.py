"""The outcome of a fit, as text for people."""

import numpy as np

from poisson_cli.models import model_of
from poisson_cli.presentation import Description
from poisson_cli.problem.spelling import plural
from poisson_cli.results.prefixed_units import prefixed_unit
from poisson_cli.studies.fit.outcome import FitOutcome, with_error


def fit_text(outcome: FitOutcome) -> str:
    description = model_of(outcome.case).description
    lines = [outcome.case.title] if outcome.case.title else []
    lines.append(_headline(outcome))
    for misfit in outcome.misfits:
        unit, factor = description.shown_unit(misfit.unit)
        line = f"rms residual in {misfit.label}: {misfit.rms * factor:.4g} {unit}".rstrip()
        if misfit.as_measured is not None:
            current, unit = misfit.as_measured
            unit, factor = prefixed_unit(unit, current)
            line += f", or {current * factor:.4g} {unit}"
        lines.append(line)
    if outcome.uncertainty.reduced_chi_square is not None:
        lines.append(f"χ² per degree of freedom: {outcome.uncertainty.reduced_chi_square:.3g}")
    if outcome.parameters:
        lines += ["", *_parameter_table(outcome, description)]
    return "\n".join(lines)


def _headline(outcome: FitOutcome) -> str:
    count = len(outcome.parameters)
    keys = f"{count} free {plural('key', count)}"
    points = f"{outcome.points:,} {plural('point', outcome.points)}"
    headline = f"{outcome.status}: {keys} on {points}"
    if count:
        headline += f", in {outcome.steps} {plural('step', outcome.steps)}"
    return headline


def _parameter_table(outcome: FitOutcome, description: Description) -> list[str]:
    """A line for each key: its value and error, and its row of the lower triangle of the correlations."""
    uncertainty = outcome.uncertainty
    has_correlations = len(outcome.parameters) > 1 and not np.isnan(uncertainty.correlations).all()
    rows = [("", "", "correlations")] if has_correlations else []
    for index, parameter in enumerate(outcome.parameters):
        unit, factor = description.shown_unit(parameter.unit)
        value = with_error(outcome.values[index] * factor, uncertainty.errors[index] * factor)
        if not value.startswith("-"):
            value = f" {value}"  # so that the digits line up
        correlations = ""
        if has_correlations:
            correlations = " ".join(map(_correlation_text, uncertainty.correlations[index, : index + 1]))
        rows.append((parameter.key, f"{value} {unit}", correlations))

    key_width = max(len(key) for key, _, _ in rows)
    value_width = max(len(value) for _, value, _ in rows)
    return [f"  {key:<{key_width}}  {value:<{value_width}}   {rest}".rstrip() for key, value, rest in rows]


def _correlation_text(correlation: float) -> str:
    return "     -" if np.isnan(correlation) else f"{correlation:6.3f}"
