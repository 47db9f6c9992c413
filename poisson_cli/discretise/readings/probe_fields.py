# TEMPORARY: use poisson_cli.discretise.readings.probes
from poisson_cli.discretise.readings.probes import read_fields

__all__ = ["read_fields"]
