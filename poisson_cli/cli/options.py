"""Arguments and options that several commands share."""

from pathlib import Path

import click

# Whether a file exists is left to the readers, whose messages say more than click's.
PATH = click.Path(path_type=Path, readable=False)

case_argument = click.argument("case_file", metavar="CASE", type=PATH)
result_argument = click.argument("result_file", metavar="OUT.h5", type=PATH)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a dotted key, such as sam.thickness=10."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON.")
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only warnings, errors and --json.")
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Use at most N threads.  [default: every core]"
)
area_option = click.option("--area", metavar="A", help="The electrode's area, such as 0.12cm2, in place of cell.area.")
