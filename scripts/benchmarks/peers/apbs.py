"""The charged ball in APBS."""

import re
import shutil
from pathlib import Path

from benchmarks import cases
from benchmarks.bench import MissingPeer
from benchmarks.peers.local_mpi import LOCAL_MPI
from benchmarks.processes import Run, run
from benchmarks.radial import THERMAL_VOLTAGE

# The second atom has no charge and no size. It gets the potential reported at one point, so that no map is written.
_ATOMS = f"""\
ATOM 1 B BAL 1 0.0 0.0 0.0 {cases.BALL_CHARGE} {cases.BALL_RADIUS}
ATOM 2 P PRB 2 {cases.PROBE_DISTANCE} 0.0 0.0 0.0 0.0
"""
_TIGHT_TOLERANCE = 1e-8
_LOOSER_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_CALIBRATION_NODES = 65  # a side


def _input(side_nodes: int, tolerance: float) -> str:
    return f"""\
read
    mol pqr ball.pqr
end
elec
    mg-manual
    mol 1
    dime {side_nodes} {side_nodes} {side_nodes}
    glen {cases.BOX_SIDE} {cases.BOX_SIDE} {cases.BOX_SIDE}
    gcent 0 0 0
    bcfl zero
    npbe
    etol {tolerance}
    ion charge 1 conc {cases.CONCENTRATION} radius 0
    ion charge -1 conc {cases.CONCENTRATION} radius 0
    temp {cases.TEMPERATURE}
    pdie {cases.BALL_PERMITTIVITY}
    sdie {cases.WATER_PERMITTIVITY}
    chgm spl0
    srfm smol
    srad 0
    swin 0.3
    sdens 10
    calcenergy no
    calcforce no
    write atompot flat potentials
end
quit
"""


class Apbs:
    """With the loosest `etol` that leaves the probe within `volts` of where a tight one puts it."""

    def __init__(self, folder: Path, volts: float) -> None:
        if not shutil.which("apbs"):
            raise MissingPeer("APBS is missing: apt install apbs")
        self._folder = folder
        (folder / "ball.pqr").write_text(_ATOMS)
        process, converged = self._solve(_CALIBRATION_NODES, _TIGHT_TOLERANCE)
        self.version = re.findall(r"APBS (\d[\d.]+)", process.stdout)[0]
        self.tolerance = self._loosest_tolerance(converged, volts)

    def _loosest_tolerance(self, converged: float, volts: float) -> float:
        for tolerance in _LOOSER_TOLERANCES:
            _, potential = self._solve(_CALIBRATION_NODES, tolerance)
            if abs(potential - converged) <= volts:
                return tolerance
        return _TIGHT_TOLERANCE

    def solve(self, side_nodes: int) -> tuple[Run, float]:
        """The process, and the probe's potential in volts."""
        return self._solve(side_nodes, self.tolerance)

    def _solve(self, side_nodes: int, tolerance: float) -> tuple[Run, float]:
        (self._folder / "ball.in").write_text(_input(side_nodes, tolerance))
        process = run(["apbs", "ball.in"], self._folder, LOCAL_MPI)
        [output] = self._folder.glob("potentials*.txt")  # builds with MPI add the rank to the name
        potential = THERMAL_VOLTAGE * float(output.read_text().split()[-1])
        output.unlink()
        return process, potential
