"""hypre's PFMG-CG: building its driver, and finding its fastest way to a given error."""

import math
import os
import re
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.bench import InvalidMeasurement, MissingPeer, medians
from benchmarks.layered import LayeredEquations, largest_error
from benchmarks.peers.local_mpi import LOCAL_MPI, MPIRUN
from benchmarks.processes import run

# PFMG's RAP type, relaxation type and skip-relax flag. Which is fastest depends on the mesh.
_CYCLES = {
    "Galerkin, Jacobi": (0, 1, 0),
    "Galerkin, Jacobi, skipping": (0, 1, 1),
    "non-Galerkin, Jacobi, skipping": (1, 1, 1),
    "non-Galerkin, red-black, skipping": (1, 2, 1),
}
_FIRST_GUESS = 12  # iterations
_MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Driver:
    program: Path
    version: str

    @classmethod
    def build(cls, folder: Path) -> "Driver":
        prefix = Path(os.environ.get("HYPRE_DIR", "/usr"))
        candidates = (prefix / part / "HYPRE_config.h" for part in ("include/hypre", "include"))
        config = next((path for path in candidates if path.exists()), None)
        if not (config and shutil.which("mpicc") and shutil.which("mpirun")):
            raise MissingPeer("hypre is missing: apt install gcc libhypre-dev openmpi-bin, or set HYPRE_DIR")
        program = folder / "hypre_driver"
        source = Path(__file__).with_name("hypre_driver.c")
        libraries = prefix / "lib"
        paths = (f"-I{config.parent}", f"-L{libraries}", f"-Wl,-rpath,{libraries}")
        run(["mpicc", "-O3", source, "-o", program, *paths, "-lHYPRE", "-lm"], folder)
        return cls(program, re.findall(r'HYPRE_RELEASE_VERSION "(.+)"', config.read_text())[0])


class TunedHypre:
    """The fastest cycle, stopped at the first iteration within `tolerance` of the exact solution."""

    def __init__(self, driver: Driver, equations: LayeredEquations, tolerance: float, repeats: int) -> None:
        self._program = driver.program
        self._folder = driver.program.parent
        self._exact = equations.exact_solution()
        self._tolerance = tolerance
        np.concatenate([*equations.profiles, equations.rhs.ravel()]).tofile(self._folder / "equations")
        counts = {cycle: count for cycle in _CYCLES if (count := self._fewest_iterations(cycle))}
        if not counts:
            raise InvalidMeasurement(f"no cycle of hypre reaches {tolerance:g} V in {_MOST_ITERATIONS} iterations")

        def seconds_with(cycle: str) -> float:
            seconds, _ = self._attempt(cycle, counts[cycle])
            return seconds

        times = medians(repeats, *(partial(seconds_with, cycle) for cycle in counts))
        _, self.cycle = min(zip(times, counts, strict=True))
        self.iterations = counts[self.cycle]
        self.error = math.nan

    def seconds(self) -> float:
        seconds, self.error = self._attempt(self.cycle, self.iterations)
        if not self.error <= self._tolerance:
            raise InvalidMeasurement(f"hypre's error is {self.error:.1e} V")
        return seconds

    def _attempt(self, cycle: str, iterations: int) -> tuple[float, float]:
        """Seconds and error."""
        output = self._folder / "solution"
        shape = self._exact.shape
        output.write_bytes(b"")
        command = [*MPIRUN, self._program, "equations", output, *shape, iterations, *_CYCLES[cycle]]
        seconds = float(run(command, self._folder, LOCAL_MPI).stdout)
        return seconds, largest_error(np.fromfile(output).reshape(shape), self._exact)

    def _fewest_iterations(self, cycle: str) -> int | None:
        """Narrow a bracket, guessing from the mean rate of convergence so far."""
        first_error = float(np.abs(self._exact).max())
        too_few = 0
        enough = _MOST_ITERATIONS + 1
        guess = _FIRST_GUESS
        while enough - too_few > 1:
            _, error = self._attempt(cycle, guess)
            if not error < first_error:  # CG breaks down where the cycle is not positive definite
                return None
            if error <= self._tolerance:
                enough = guess
            else:
                too_few = guess
            needed = guess * math.log(self._tolerance / first_error) / math.log(error / first_error)
            guess = min(max(round(needed), too_few + 1), enough - 1)
        return enough if enough <= _MOST_ITERATIONS else None
