"""How much memory a solve will take, and how much there is."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from poisson_cli.case.formula import Formula
from poisson_cli.case.spec import Case, Domain, VolumeCharge


def needed_bytes(case: Case, shape: tuple[int, ...], method: str, layered: bool) -> float:
    """The peak above an idle process, counted in fields of 8 bytes a node."""
    problem, solver = case.problem, case.solver
    nonlinear = problem.electrolyte is not None and problem.electrolyte.model in ("nonlinear", "steric")
    fields = 1.0 + nonlinear + 2 * len(case.output.snapshots) + (method == "jacobi")
    if isinstance(problem, Domain):
        walls = [name for name in list(problem.spans)[:-1] if problem.boundaries[f"{name}_min"].kind != "periodic"]
        uniform = layered and len(walls) < len(shape) - 1
        fields += 0 if uniform and not walls else len(shape) + 0.2
        fields += problem.electrolyte is not None and not (uniform and not walls)
        spread = [item for item in problem.charges if isinstance(item, VolumeCharge) and item.shape is None]
        fields += 2 * any(isinstance(item.density, Formula) or walls for item in spread)
        fields += 2 * len(shape) + 22 * 2 if solver.scheme == "expanded" else 0
    if layered and method != "multigrid":
        general_omega = method == "sor" and solver.omega is None and not solver.plane_correction
        fields += (4.0 if method == "fft" else 3.5) if nonlinear else 1.0
        fields += 2 * general_omega
    else:
        fields += 4.0 if method == "multigrid" else 6.0
        fields += {3: 1.5, 2: 3.0, 1: 8.0}[len(shape)] + 6 * case.mesh.graded
    return 8 * fields * math.prod(map(float, shape))


def _number_in(path: str, prefix: str = "") -> float:
    with suppress(OSError, ValueError, IndexError, StopIteration):
        line = next(line for line in Path(path).read_text().splitlines() if line.startswith(prefix))
        return float(line[len(prefix) :].split()[0])
    return math.inf


def available_bytes() -> float:
    limits = [
        1024 * _number_in("/proc/meminfo", "MemAvailable:"),
        _number_in("/sys/fs/cgroup/memory.max"),
        _number_in("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
        _number_in("/proc/self/limits", "Max address space"),
        2.0**48,
    ]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def size_text(count: float) -> str:
    power = next((power for power in (1, 2, 3) if count < 999.5 * 1000**power), 4)
    return f"{count / 1000**power:.3g} {'kMGT'[power - 1]}B"
