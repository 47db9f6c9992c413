# TEMPORARY: use poisson_cli.casefile.yaml_reading
from poisson_cli.casefile.yaml_reading import *  # noqa: F403
