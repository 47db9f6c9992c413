"""What a lattice adds to its smeared sheet, tabulated over all the states that a scan can reach.

The state of the sheet is fixed by the Stern plane's potential and the planes' charges, and the lattice's correction is
smooth in those. It is the sum of two interpolants. The first is of the lattice sums and the self-energy, which vary
much and cost little. The second is of what they miss: it takes a 3-D solve for each point, and is small.
"""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.lattice.sparse_grid import Interpolant, interpolate
from poisson_cli.monolayer.meshed_film import MeshedFilm
from poisson_cli.monolayer.sheet import Sheet
from poisson_cli.monolayer.surroundings import Surroundings
from poisson_cli.problem.case import Case, SolverSettings
from poisson_cli.problem.experiments import Cell
from poisson_cli.problem.film import Group, Monolayer
from poisson_cli.protocol import ExperimentFailed, Poll
from poisson_cli.solvers.iteration import SolveRecord
from poisson_cli.solvers.kernels.reacting_line import Correction
from poisson_cli.solvers.termination import Interrupted, Status

TOLERANCE = 2e-5  # V
_RANGE_STEP = 0.05  # V. The range is rounded out to this, so that like scans share a table
_MAX_SHEET_SOLVES = 2000
_MAX_MESH_SOLVES = 300
_MOST_TABLES = 32
_TABLES: dict[object, tuple[Correction, float]] = {}


class UnsolvedLattice(ExperimentFailed):
    def __init__(self) -> None:
        super().__init__(
            "the lattice could not be solved at every potential of the scan; narrow it, or refine the mesh"
        )


def _reachable_states(film: Monolayer, sheet: Sheet, lowest: float, highest: float) -> np.ndarray:
    """The two ends of the Stern plane's potential, and of each plane's charge. The second is the farther from zero."""
    least, most = map(np.array, film.extreme_plane_charges())
    # That potential rises with the electrode's and with every charge.
    stern_potentials = []
    for potential, charges in ((lowest, least), (highest, most)):
        sheet.solve_with_charges(film.at_potential(potential), charges)
        stern_potentials.append(sheet.profile[sheet.stern_node])
    margin = 0.05 * film.thermal_voltage
    ends = np.vstack([np.add(stern_potentials, [-margin, margin]), np.column_stack([least, most])])
    return np.take_along_axis(ends, np.abs(ends).argsort(axis=1), axis=1)


def _sum(first: Interpolant, second: Interpolant) -> Correction:
    """The sum of two interpolants. The terms of the second follow those of the first, and share its constant term."""
    second_earlier = np.where(second.earlier > 0, second.earlier + len(first.root) - 1, 0)
    coefficients = np.vstack([first.coefficients, second.coefficients[1:]])
    coefficients[0] += second.coefficients[0]
    return Correction(
        earlier=np.append(first.earlier, second_earlier[1:]),
        variable=np.append(first.axis, second.axis[1:]),
        root=np.append(first.root, second.root[1:]),
        coefficients=coefficients,
    )


def _charges_alone(group: Group) -> Group:
    """The group with the same states, but with none of what sets their weights and rates."""
    return replace(
        group,
        pka=None if group.pka is None else 0.0,
        formal_potential=None if group.formal_potential is None else 0.0,
        kinetics=None,
        spread=0.0,
        pairing=1.0 if group.pairing else group.pairing,
    )


def tabulate_lattice(
    case: Case, film: Monolayer, mesh: Mesh, lowest: float, highest: float, poll: Poll
) -> tuple[Correction, float]:
    """The lattice's correction for electrode potentials from `lowest` to `highest`, and its likely error in volts.

    The last few tables are kept, since a fit or a sweep of the rates or the cell needs the same again and again.
    """
    lowest = math.floor(lowest / _RANGE_STEP) * _RANGE_STEP
    highest = math.ceil(highest / _RANGE_STEP) * _RANGE_STEP
    groups = tuple(map(_charges_alone, film.groups))
    film = replace(film, groups=groups, ph=None, cell=Cell(), voltammogram=None, spectrum=None)
    film = film.at_potential((lowest + highest) / 2)
    lines = tuple(axis.closed.tobytes() for axis in mesh.axes)
    key = (film, case.units, lines, lowest, highest)
    if key not in _TABLES:
        if len(_TABLES) == _MOST_TABLES:
            del _TABLES[next(iter(_TABLES))]  # the oldest
        _TABLES[key] = _tabulated(case, film, mesh, lowest, highest, poll)
    return _TABLES[key]


def _tabulated(
    case: Case, film: Monolayer, mesh: Mesh, lowest: float, highest: float, poll: Poll
) -> tuple[Correction, float]:
    sheet = Sheet(film, case.units, mesh.axes[2])
    surroundings = Surroundings(film, case.units, sheet)
    meshed = MeshedFilm(case, film, mesh)
    meshed.use_lattice_sums(surroundings.sums)
    settings = SolverSettings("fft", tolerance=TOLERANCE / 100)

    def solve_sheet(state: np.ndarray) -> None:
        poll()
        sheet.solve_with_stern_potential(state[0], state[1:])
        if not sheet.converged:
            raise UnsolvedLattice

    def from_sums(state: np.ndarray) -> np.ndarray:
        solve_sheet(state)
        felt = surroundings.felt(sheet.readout())
        felt[: len(sheet.charges)] -= sheet.weights @ sheet.profile
        return np.append(0.0, felt)

    def from_mesh(state: np.ndarray) -> np.ndarray:
        solve_sheet(state)
        smeared = sheet.readout()
        meshed.set_charges(sheet.charges, sheet.solver.ion_charges() if film.electrolyte.model == "fixed" else None)
        meshed.solver.shift_planes(sheet.profile - meshed.solver.plane_means())
        end = meshed.solver.iterate(settings, SolveRecord(), lambda measure: poll())
        if end.status is Status.INTERRUPTED:
            raise Interrupted
        if not end.error < TOLERANCE:
            raise UnsolvedLattice
        exact = meshed.readout()
        missed = surroundings.felt(exact) - surroundings.felt(smeared)
        return np.append(exact.electrode_charge - smeared.electrode_charge, missed)

    ends = _reachable_states(film, sheet, lowest, highest)
    _, (to_electrode, *_) = sheet.linearised()
    frozen_capacitance = to_electrode.electrode_charge
    # What a group feels matters only if it has a choice of states.
    is_variable = [plane in film.variable_planes for plane in range(len(film.heights))]
    is_variable += [group.has_several_states for group in film.groups]
    tolerances = TOLERANCE * np.append(frozen_capacitance, np.where(is_variable, 1.0, math.inf))

    cheap = interpolate(from_sums, ends, tolerances / 10, _MAX_SHEET_SOLVES)
    costly = interpolate(from_mesh, ends, tolerances, _MAX_MESH_SOLVES)
    return _sum(cheap, costly), TOLERANCE * max(1.0, cheap.error / 10, costly.error)
