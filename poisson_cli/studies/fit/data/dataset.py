# TEMPORARY: use poisson_cli.studies.fit.dataset
from poisson_cli.studies.fit.dataset import Dataset, Series

__all__ = ["Dataset", "Series"]
