# TEMPORARY: use poisson_cli.tables, and dataset and case_tables in poisson_cli.studies.fit
