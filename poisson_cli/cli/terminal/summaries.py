"""Printing a summary, for people or for programs."""

import json
import math

import click

from poisson_cli.models import model_of
from poisson_cli.problem.case import Summary
from poisson_cli.results.contents import ResultContext
from poisson_cli.results.summary_keys import ERROR, is_physical, summary_label, summary_unit


def print_json(value: object) -> None:
    click.echo(json.dumps(value, allow_nan=False))


def number_text(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def with_bar(value: float, bar: float) -> str:
    """The bar to two digits, rounded up, and the value to the same place."""
    if not bar:
        return f"{value:.12g}"
    place = max(math.floor(math.log10(bar)) - 1, math.floor(math.log10(abs(value) or bar)) - 14)
    bar, value = math.ceil(bar / 10.0**place - 1e-9) * 10.0**place, round(value, -place) + 0.0
    digits = math.floor(math.log10(abs(value))) - place + 1 if value else 1
    return f"{f'{value:#.{digits}g}'.replace('.e', 'e').rstrip('.') if value else 0} ± {bar:.2g}"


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
        if summary.get(ERROR + key) is not None:
            return f"{with_bar(summary[key] * factor, summary[ERROR + key] * factor)} {unit}".rstrip()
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
        *(
            [f"extrapolated from {len(context.series)} meshes, of which that is the finest"]
            if len(context.series) > 2
            else []
        ),
        "",
    ]
    # The extremes come last: in a monolayer they are those of the mesh's point charges.
    shown = (key for key in summary if is_physical(key) and key not in model.idle_keys)
    keys = sorted(shown, key=lambda key: key.startswith("potential_m"))
    unlimited = {key: f"no limit: {why}" for key, why in model.without_limit(context.mesh).items()}
    remarks = {key: f"  ({remark})" for key in keys if (remark := model.remark(key, summary) or unlimited.get(key))}
    rows = {summary_label(key): quantity(key) + remarks.get(key, "") for key in keys}
    width = max(map(len, rows))
    lines += [f"  {label:<{width}}  {' ' * (value[0] != '-')}{value}" for label, value in rows.items()]
    click.echo("\n".join(lines))
