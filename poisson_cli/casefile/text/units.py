# TEMPORARY: use poisson_cli.text.units
from poisson_cli.text.units import *  # noqa: F403
