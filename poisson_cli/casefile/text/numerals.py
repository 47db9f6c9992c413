# TEMPORARY: use poisson_cli.text.numerals
from poisson_cli.text.numerals import *  # noqa: F403
