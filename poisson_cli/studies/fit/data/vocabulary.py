# TEMPORARY: use poisson_cli.studies.fit.case_tables
from poisson_cli.studies.fit.case_tables import POTENTIAL_KEY

__all__ = ["POTENTIAL_KEY"]
