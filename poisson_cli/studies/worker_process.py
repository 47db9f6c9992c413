# TEMPORARY: use poisson_cli.worker_pool
from poisson_cli.worker_pool import IDLE_WORKER_BYTES as IDLE_WORKER_BYTES
