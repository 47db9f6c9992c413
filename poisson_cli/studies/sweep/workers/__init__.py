"""Where a sweep's points are solved: in local processes, or on a Dask cluster."""
