"""Printing the outcome of a fit, for people or for programs."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.cli.terminal.sweep_listener import without_numbers
from poisson_cli.models import model_of
from poisson_cli.problem.errors import Finding
from poisson_cli.studies.fit.fit_files import with_error
from poisson_cli.studies.fit.fitting import FitOutcome, rms


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _correlations(outcome: FitOutcome) -> np.ndarray:
    if outcome.uncertainty is None or outcome.failure:
        return np.full((len(outcome.parameters),) * 2, np.nan)
    return outcome.uncertainty.correlations


def fit_json(outcome: FitOutcome) -> dict[str, object]:
    keys, by_key = [parameter.key for parameter in outcome.parameters], outcome.rms_by_key()
    found = zip(keys, outcome.trial.values, outcome.errors, strict=True)
    return {
        "status": outcome.status,
        "points": len(outcome.data.values),
        # Unlike quantities have no common unit.
        "rms": rms(outcome.residuals * outcome.data.weights if len(by_key) > 1 else outcome.residuals),
        "parameters": {key: {"value": value, "error": _plain(error)} for key, value, error in found},
        "correlations": {
            key: dict(zip(keys, map(_plain, row), strict=True))
            for key, row in zip(keys, _correlations(outcome), strict=True)
        },
        "rms_by_key": by_key,
        "reduced_chi_square": outcome.uncertainty and outcome.uncertainty.reduced_chi_square,
        "warnings": [str(finding) for finding in distinct_warnings(outcome)],
    }


def distinct_warnings(outcome: FitOutcome) -> list[Finding]:
    """One of each kind, since most come from many rows."""
    first: dict[str, Finding] = {}
    for finding in outcome.warnings:
        first.setdefault(finding.key + without_numbers(finding.message), replace(finding, place=""))
    return list(first.values())


def fit_text(outcome: FitOutcome) -> str:
    model, count = model_of(outcome.case).description, len(outcome.parameters)
    points = f"{len(outcome.data.values):,} point{'s' * (len(outcome.data.values) != 1)}"
    steps = f"{outcome.steps} step{'s' * (outcome.steps != 1)}"
    lines = [outcome.case.title] if outcome.case.title else []
    lines.append(f"{outcome.status}: {count} free key{'s' * (count != 1)} on {points}" + f", in {steps}" * bool(count))
    for key, value in outcome.rms_by_key().items():
        unit, factor = model.shown_unit(outcome.unit_of(key))
        lines.append(f"rms residual in {outcome.label_of(key)}: {value * factor:.4g} {unit}".rstrip())
    if outcome.uncertainty and outcome.uncertainty.reduced_chi_square is not None:
        lines.append(f"χ² per degree of freedom: {outcome.uncertainty.reduced_chi_square:.3g}")
    table = [["", "", "correlations"]] if count > 1 and not np.isnan(_correlations(outcome)).all() else []
    for number, parameter in enumerate(outcome.parameters):
        unit, factor = model.shown_unit(parameter.unit)
        found = with_error(outcome.trial.values[number] * factor, outcome.errors[number] * factor)
        lower = _correlations(outcome)[number, : number + 1] if table and table[0][2] == "correlations" else ()
        correlations = " ".join("     -" if np.isnan(each) else f"{each:6.3f}" for each in lower)
        table.append([parameter.key, f"{' ' * (found[0] != '-')}{found} {unit}", correlations])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines += [""] * bool(table) + [
        f"  {key:<{widths[0]}}  {value:<{widths[1]}}   {rest}".rstrip() for key, value, rest in table
    ]
    return "\n".join(lines)
