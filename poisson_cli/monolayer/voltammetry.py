"""A film in time: the current that it passes as the applied potential is scanned."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.general_form import wet_part
from poisson_cli.monolayer.lattice_correction import TOLERANCE, tabulate_lattice
from poisson_cli.monolayer.sheet import Sheet
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.experiments import Waveform
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import validity_notes
from poisson_cli.protocol import ExperimentFailed, Poll
from poisson_cli.solvers.kernels.time_steps import Ramp
from poisson_cli.solvers.line_solver import linear_correction

# On the error of one step, in the fractions. It leaves the current within about 1e-5 of its peak.
_STEP_TOLERANCE = 1e-7


class StateJumps(ExperimentFailed):
    """The film could not be followed past an applied potential."""

    def __init__(self, potential: float) -> None:
        problem = f"the film jumps to another state at {potential:.4g} V, where the current has no bound"
        super().__init__(f"{problem}; give a rate_constant or a resistance")


class Voltammetry:
    """The smeared sheet in its cell, with a lattice's correction where there is one. The pH is a number."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, waveform: Waveform, poll: Poll) -> None:
        self._case = case
        self._film = film
        self._waveform = waveform
        self._poll = poll
        self._sheet = Sheet(film, case.units, mesh.axes[2])
        self._divider = 1 + film.cell.resistance / film.cell.leak
        # Multiplies the sheet's charge per area over ε₀, to give coulombs.
        self._coulombs = film.cell.area * case.units.epsilon0 / case.units.per_surface_charge
        self._lattice_error = 0.0  # an estimate, in volts
        self.profiles_at_corners: list[np.ndarray] = []  # of the last scan

        if film.has_point_charges:
            lowest = self._steady_potential(min(waveform.potentials))
            highest = self._steady_potential(max(waveform.potentials))
            correction, self._lattice_error = tabulate_lattice(case, film, mesh, lowest, highest, poll)
        else:
            slopes = np.zeros((1 + len(film.heights) + len(film.groups), len(film.heights)))
            slopes[1 : 1 + len(film.heights)] = self._sheet.peaks
            correction = linear_correction(np.zeros(len(slopes)), slopes)
        self._sheet.solver.set_correction(correction)

    def _steady_potential(self, applied: float) -> float:
        """The potential of the interface, when only the leak passes current."""
        zero = self._film.zero_charge_potential
        return zero + (applied - zero) / self._divider

    def currents(self, times: np.ndarray, frozen: bool = False, tolerance: float = _STEP_TOLERANCE) -> np.ndarray:
        """The current in amperes, at ascending times within the waveform. The film starts from its steady state.

        A `frozen` film keeps the fractions of its start. With no resistance the current jumps at each corner.
        It is then that just before the corner, and at the start that just after.
        """
        film = self._film
        solver = self._sheet.solver
        self._sheet.equilibrate(film.at_potential(self._steady_potential(self._waveform.potentials[0])))
        if not self._sheet.converged:
            raise StateJumps(self._waveform.potentials[0])
        self.profiles_at_corners = [self._sheet.profile.copy()]

        groups = solver.groups
        if frozen:
            solver.groups = groups._replace(log_rate_constant=np.full(len(film.groups), -math.inf))
        try:
            currents = self._follow_waveform(times, tolerance)
        finally:
            solver.groups = groups
        if film.cell.resistance:  # the current then cannot jump, not even at the start
            currents[times == self._waveform.times[0]] = self.profiles_at_corners[0][0] / film.cell.leak
        return currents

    def warnings(self) -> Iterator[Finding]:
        """The warnings of the last scan. The ions' law is most strained at its corners."""
        ions = self._sheet.ions
        wet = np.concatenate([wet_part(self._film, self._sheet.z, profile) for profile in self.profiles_at_corners])
        yield from validity_notes(ions, wet.min(), wet.max(), ions.concentrations(wet).max())
        yield from self.lattice_warnings()

    def lattice_warnings(self) -> Iterator[Finding]:
        if self._lattice_error > 10 * TOLERANCE:
            message = f"the lattice's effect along the scan is known only to about {self._lattice_error:.1g} V"
            yield self._case.origin.finding("voltammogram", f"{message}; narrow the scan")

    def _follow_waveform(self, times: np.ndarray, tolerance: float) -> np.ndarray:
        cell = self._film.cell
        corners = list(zip(self._waveform.times, self._waveform.potentials, strict=True))
        times_of_ramps = np.split(times, np.searchsorted(times, self._waveform.times[1:-1], side="right"))
        currents = []
        for ((began, start), (ended, end)), ramp_times in zip(itertools.pairwise(corners), times_of_ramps, strict=True):
            self._poll()
            ramp = Ramp(
                start=float(start - self._film.zero_charge_potential),
                slope=float((end - start) / (ended - began)),
                duration=float(ended - began),
                divider=self._divider,
                resistance=cell.resistance * self._coulombs,
            )
            samples, reached = self._sheet.solver.follow(ramp, ramp_times - began, tolerance)
            if reached < ramp.duration:
                raise StateJumps(start + ramp.slope * reached)
            currents.append(self._coulombs * samples.currents + samples.potentials / cell.leak)
            self.profiles_at_corners.append(self._sheet.profile.copy())
        return np.concatenate(currents)
