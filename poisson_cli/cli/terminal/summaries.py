"""Printing a summary, for people or for programs."""

import json

import click

from poisson_cli.models import model_of
from poisson_cli.problem.case import Summary
from poisson_cli.results.contents import ResultContext
from poisson_cli.results.summary_keys import SOLVER_KEYS, summary_label, summary_unit


def print_json(value: object) -> None:
    click.echo(json.dumps(value, allow_nan=False))


def number_text(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def mesh_text(shape: tuple[int, ...], nodes: int) -> str:
    return f"{' × '.join(map(str, shape))} = " * (len(shape) > 1) + f"{nodes:,} nodes"


def print_summary(summary: Summary, context: ResultContext, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    shape = tuple(axis.size for axis in context.mesh.named.values())
    model = model_of(context.case)

    def quantity(key: str, digits: int = 6) -> str:
        unit, factor = model.shown_unit(summary_unit(key, context.units, model.dimension))
        return "-" if summary[key] is None else f"{number_text(summary[key] * factor, digits)} {unit}".rstrip()

    method = summary["method"] + (
        f" (ω = {summary['omega']:.4g})" if summary["method"] == "sor" and summary["omega"] else ""
    )
    count = summary["iterations"]
    lines = [
        *([context.case.title] if context.case.title else []),
        f"{summary['status']}: {count} iteration{'s' * (count != 1)} of {method} on "
        f"{mesh_text(shape, summary['nodes'])}, in {quantity('solve_seconds', 3)}",
        f"solver error {quantity('error_estimate', 2)}, charge imbalance {quantity('charge_imbalance', 2)}",
        "",
    ]
    # The extremes come last: in a monolayer they are those of the mesh's point charges.
    shown = (key for key in summary if key not in (*SOLVER_KEYS, *model.idle_keys))
    keys = sorted(shown, key=lambda key: key.startswith("potential_m"))
    remarks = {key: f"  ({remark})" for key in keys if (remark := model.remark(key, summary))}
    rows = {summary_label(key): quantity(key) + remarks.get(key, "") for key in keys}
    width = max(map(len, rows))
    lines += [f"  {label:<{width}}  {' ' * (value[0] != '-')}{value}" for label, value in rows.items()]
    click.echo("\n".join(lines))
