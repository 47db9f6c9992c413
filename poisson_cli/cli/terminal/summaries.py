"""Printing a summary, for people or for programs."""

import json

import click

from poisson_cli.cli.terminal.digits import result_text
from poisson_cli.cli.terminal.matrix_table import matrix_lines
from poisson_cli.models import model_of
from poisson_cli.problem.case import Summary
from poisson_cli.results.contents import ResultContext
from poisson_cli.results.summary_keys import ERROR, is_physical, silent_keys, summary_label, summary_unit


def print_json(value: object) -> None:
    click.echo(json.dumps(value, allow_nan=False))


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
        text = result_text(summary[key], summary.get(ERROR + key), factor, digits)
        return text if summary[key] is None else f"{text} {unit}".rstrip()

    method = summary["method"] + (
        f" (ω = {summary['omega']:.4g})" if summary["method"] == "sor" and summary["omega"] else ""
    )
    count = summary["iterations"]
    lines = [
        *([context.case.title] if context.case.title else []),
        f"{summary['status']}: {count} iteration{'s' * (count != 1)} of {method} on "
        f"{mesh_text(shape, summary['nodes'])}, in {quantity('solve_seconds', 3)}",
        f"solver error {quantity('error_estimate', 2)}, charge imbalance {quantity('charge_imbalance', 2)}",
        *(
            [f"extrapolated from {len(context.series)} meshes, of which that is the finest"]
            if len(context.series) > 2
            else []
        ),
        "",
    ]
    # The extremes come last: in a monolayer they are those of the mesh's point charges.
    silent = {*model.idle_keys, *silent_keys(summary)}
    shown = (key for key in summary if is_physical(key) and key not in silent and not key.startswith("capacitance."))
    keys = sorted(shown, key=lambda key: key.startswith("potential_m"))
    unlimited = {key: f"no limit: {why}" for key, why in model.without_limit(context.mesh).items()}
    remarks = {key: f"  ({remark})" for key in keys if (remark := model.remark(key, summary) or unlimited.get(key))}
    rows = {summary_label(key): quantity(key) + remarks.get(key, "") for key in keys}
    width = max(map(len, rows))
    lines += [f"  {label:<{width}}  {' ' * (value[0] != '-')}{value}" for label, value in rows.items()]
    if any(key.startswith("capacitance.") for key in summary):
        lines += matrix_lines(summary, context.case, unlimited, model.remark("capacitance", summary))
    click.echo("\n".join(lines))
