# TEMPORARY: use poisson_cli.discretise.readings.deferred_correction
from poisson_cli.discretise.readings.deferred_correction import are_near_curved_metal, missing_fluxes

__all__ = ["are_near_curved_metal", "missing_fluxes"]
