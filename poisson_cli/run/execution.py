from poisson_cli.run import one_mesh  # noqa: F401  # TEMPORARY: use poisson_cli.run.one_mesh
