# TEMPORARY: use poisson_cli.quantities
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.quantities.catalogue import SOLVER_KEYS as SOLVER_KEYS
from poisson_cli.quantities.catalogue import read_key


def is_potential(key: str) -> bool:
    kind = key.partition(".")[0]
    return kind in ("probe", "error_estimate") or "potential" in kind


def summary_unit(key: str, units: UnitSystem, dimension: int) -> str:
    found = read_key(key) or read_key(key.partition(".")[0]) or read_key(f"{key}.a")
    return found.quantity.unit(units, dimension) if found else ""
