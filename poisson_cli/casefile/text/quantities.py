# TEMPORARY: use poisson_cli.text.quantities
from poisson_cli.text.quantities import *  # noqa: F403
