"""Printing a summary, for people or for programs."""

import json
import math

import click

from poisson_cli.case.spec import Case, Monolayer, PointCharge
from poisson_cli.results.result import Setting, Summary
from poisson_cli.results.summary_keys import SOLVER_KEYS, summary_label, summary_unit


def print_json(value: object) -> None:
    click.echo(json.dumps(value, allow_nan=False))


def number_text(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def mesh_text(shape: tuple[int, ...], nodes: int) -> str:
    return f"{' × '.join(map(str, shape))} = " * (len(shape) > 1) + f"{nodes:,} nodes"


def print_summary(summary: Summary, setting: Setting, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    shape = tuple(axis.size for axis in setting.mesh.named.values())

    def quantity(key: str, digits: int = 6) -> str:
        unit = summary_unit(key, setting.units, len(shape)) if summary[key] is not None else ""
        return f"{number_text(summary[key], digits)} {unit}".rstrip()

    method = summary["method"] + (
        f" (ω = {summary['omega']:.4g})" if summary["method"] == "sor" and summary["omega"] else ""
    )
    count = summary["iterations"]
    lines = [
        *([setting.case.title] if setting.case.title else []),
        f"{summary['status']}: {count} iteration{'s' * (count != 1)} of {method} on "
        f"{mesh_text(shape, summary['nodes'])}, in {quantity('solve_seconds', 3)}",
        f"solver error {quantity('error_estimate', 2)}, charge imbalance {quantity('charge_imbalance', 2)}",
        "",
    ]
    # The extremes come last: in a monolayer they are those of the mesh's point charges.
    keys = sorted((key for key in summary if key not in SOLVER_KEYS), key=lambda key: key.startswith("potential_m"))
    rows = {summary_label(key): quantity(key) + _remark(key, summary, setting.case) for key in keys}
    width = max(map(len, rows))
    lines += [f"  {label:<{width}}  {' ' * (value[0] != '-')}{value}" for label, value in rows.items()]
    click.echo("\n".join(lines))


def _remark(key: str, summary: Summary, case: Case) -> str:
    problem, value = case.problem, summary[key]
    if not isinstance(problem, Monolayer):
        if key == "charge_energy" and any(isinstance(charge, PointCharge) for charge in problem.charges):
            return "  (includes the point charges' own energy on this mesh)" * (len(problem.spans) > 1)
        return "  (of fixed charges, and there are none)" * (key == "charge_energy" and not problem.charges)
    if key == "ionised_fraction" and problem.ph is not None and value is not None and 0 < value < 1:
        pka = problem.ph + math.copysign(1.0, problem.charge) * math.log10(value / (1 - value))
        return f"  (apparent pKa {pka:.2f} at this pH)"
    spike = "potential_min" if problem.charge < 0 else "potential_max"
    is_spike = key == spike and problem.charge and not problem.smeared and value != summary["electrode_potential"]
    return "  (on a point charge, so it depends on the mesh)" if is_spike else ""
