# TEMPORARY: use poisson_cli.studies.fit.case_tables, poisson_cli.tables.measurements and poisson_cli.tables.vocabulary
from poisson_cli.studies.fit.case_tables import matched_columns, read_measurements
from poisson_cli.tables.measurements import Measurements
from poisson_cli.tables.vocabulary import parse_column

__all__ = ["Measurements", "matched_columns", "parse_column", "read_measurements"]
