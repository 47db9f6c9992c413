# TEMPORARY: use poisson_cli.text
