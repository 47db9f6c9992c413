"""`poisson info`."""

from pathlib import Path

import click

from poisson_cli.cli.messages import warn
from poisson_cli.cli.options import json_option, result_argument


@click.command(short_help="Print a result's summary again.")
@result_argument
@json_option
def info(result_file: Path, as_json: bool) -> None:
    """Print the summary and the warnings stored in OUT.h5.

    \b
    Example:
      poisson info case.h5 --json
    """
    from poisson_cli.cli.summaries import print_summary
    from poisson_cli.results.storage import read_description

    summary, warnings, setting = read_description(result_file)
    for warning in warnings:
        warn(warning)
    print_summary(summary, setting, as_json)
