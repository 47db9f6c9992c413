"""How much memory a solve will take, and how much there is."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from poisson_cli.case.formula import Formula
from poisson_cli.case.spec import Case, Domain, Monolayer, VolumeCharge
from poisson_cli.model.dielectrics import permittivity_of
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.system import HIGH_CONTRAST
from poisson_cli.solvers.multigrid.cells import coarse_share


def _contrast(problem: Domain | Monolayer, mesh: Mesh) -> float:
    """From the case's numbers, and a few samples of its formulas."""
    if isinstance(problem, Monolayer):
        values = [problem.film_permittivity, problem.stern_permittivity, problem.water_permittivity]
    else:
        with np.errstate(all="ignore"):
            samples = permittivity_of(problem, mesh).on_grid(mesh.thinned())
        values = [item.permittivity for item in problem.dielectrics if isinstance(item.permittivity, float)]
        values += [samples.min(), samples.max()]
    return max(values) / min(values) if min(values) > 0 else 1.0


def needed_bytes(case: Case, shape: tuple[int, ...], method: str, layered: bool, mesh: Mesh | None) -> float:
    """The peak above an idle process. Without the `mesh`, multigrid's coarse levels are left out.

    It counts fields of 8 bytes a node. The fractions are fitted to measurements.
    """
    problem, solver, dimension = case.problem, case.solver, len(shape)
    nonlinear = problem.electrolyte is not None and problem.electrolyte.model in ("nonlinear", "steric")
    fields = 1.0 + nonlinear + 1.5 * len(case.output.snapshots) + (method == "jacobi")
    by_rows = layered  # whether one row of coefficients serves for all
    if isinstance(problem, Domain):
        by_rows &= all(problem.boundaries[f"{name}_min"].kind == "periodic" for name in list(problem.spans)[:-1])
        fields += 0 if by_rows else dimension + 0.4 + 1.5 * (problem.electrolyte is not None)
        spread = [item for item in problem.charges if isinstance(item, VolumeCharge) and item.shape is None]
        fields += 2 * any(isinstance(item.density, Formula) or not by_rows for item in spread)
        fields += 2 * dimension + 10 if solver.scheme == "expanded" else 0
    fields += 3.2 * (method == "sor" and solver.omega is None and not (by_rows and solver.plane_correction))
    if layered and method != "multigrid":
        fields += (4.0 if method == "fft" else 3.5) if nonlinear else 1.0
        fields += 36 * (dimension == 1)  # what is otherwise a row's worth
    else:
        fields += 4.2 + 18 * (dimension == 1)
        if mesh is not None and _contrast(problem, mesh) > HIGH_CONTRAST:
            fields += 3 + 17 * coarse_share(mesh)
        elif mesh is not None:
            fields += ((6 if nonlinear else 3) if by_rows else 10) * coarse_share(mesh)
    return 8 * fields * math.prod(map(float, shape))


def _number_in(path: str, prefix: str = "", missing: float = math.inf) -> float:
    with suppress(OSError, ValueError, IndexError, StopIteration):
        line = next(line for line in Path(path).read_text().splitlines() if line.startswith(prefix))
        return float(line[len(prefix) :].split()[0])
    return missing


def available_bytes() -> float:
    limits = [
        1024 * _number_in("/proc/meminfo", "MemAvailable:"),
        _number_in("/sys/fs/cgroup/memory.max") - _number_in("/sys/fs/cgroup/memory.stat", "anon ", 0.0),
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
