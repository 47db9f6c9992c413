"""`poisson info`."""

from pathlib import Path

import click

from poisson_cli.cli.options import json_option, result_argument
from poisson_cli.cli.terminal.messages import note, warn


@click.command(short_help="Print a result's summary again.")
@result_argument
@json_option
def info(result_file: Path, as_json: bool) -> None:
    """Print the summary and the warnings stored in OUT.h5.

    \b
    Example:
      poisson info case.h5 --json
    """
    from poisson_cli.cli.terminal.summaries import print_summary
    from poisson_cli.results.storage import read_description

    summary, warnings, context = read_description(result_file)
    for warning in warnings:
        if warning in context.notes:
            note(warning)
        else:
            warn(warning)
    print_summary(summary, context, as_json)
