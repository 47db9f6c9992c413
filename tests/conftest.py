import os

from hypothesis import HealthCheck, settings

# As the command does: BLAS's threads would spin against the solvers' and the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
