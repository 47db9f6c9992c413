"""`poisson check`."""

import json
from pathlib import Path

import click

from poisson_cli.cli.options import case_argument, set_option
from poisson_cli.cli.terminal.messages import report_finding
from poisson_cli.cli.terminal.piping import print_case


def _print_schema(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        from poisson_cli.casefile.schema.json_schema import json_schema

        click.echo(json.dumps(json_schema(), indent=2))
        context.exit()


@click.command(short_help="Validate a case, and print it with its mesh and memory.")
@case_argument
@set_option
@click.option(
    "--schema",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_schema,
    help="Print the JSON Schema of case files, for an editor, and exit.",
)
def check(case_file: Path, assignments: tuple[str, ...]) -> None:
    """Validate CASE without solving it. The output is the case with every default filled in, and runs as it is.

    \b
    Example:
      poisson check case.yaml --set mesh.spacing=0.1
    """
    from poisson_cli.casefile.loading import load_case
    from poisson_cli.casefile.overrides import parse_assignments
    from poisson_cli.casefile.writing import case_to_yaml
    from poisson_cli.cli.terminal.summaries import mesh_text
    from poisson_cli.run.memory import size_text
    from poisson_cli.run.plan import make_plan
    from poisson_cli.run.solve import dry_run

    case = load_case(case_file, parse_assignments(assignments))
    plan = make_plan(case)
    for finding in plan.warnings:  # first, since one may explain a mistake
        report_finding(finding)
    for finding in dry_run(plan):
        report_finding(finding)
    axes = plan.mesh.inner.named.values()
    first = ", the first of a series that is refined to the accuracy" * bool(case.mesh.accuracy)
    lines = [f"# mesh: {mesh_text(tuple(axis.size for axis in axes), plan.mesh.inner.size)}{first}"]
    for axis in axes:
        steps = " to ".join(dict.fromkeys(f"{step:.4g}" for step in (axis.steps.min(), axis.steps.max())))
        extent = f"{axis.closed[0]:.6g} to {axis.closed[-1]:.6g} in steps of {steps} {case.units.length}".rstrip()
        lines.append(f"#   {axis.name}: {extent}{', periodic' * axis.periodic}")
    if outside := plan.mesh.size - plan.mesh.inner.size:
        lines.append(f"#   and {outside:,} nodes beyond the open faces")
    lines.append(f"# method: {plan.method}")
    lines.append(f"# memory: {size_text(plan.memory)} above that of the idle program{', on that mesh' * bool(first)}")
    print_case("\n".join([case_to_yaml(case), *lines]))
