"""Relaxation with open faces.

Point relaxation crawls in the long cells that stand for open space. So the faces' potential comes from a fast solve of
all space, and the sweeps then work on the domain alone, from the case's own start.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.system import Coefficients, Edges, Electrode, System
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import MethodName, SolverSettings
from poisson_cli.solvers.floating import auxiliary_tolerance, with_rest_of_tolerance
from poisson_cli.solvers.iteration import SolveRecord, Watcher
from poisson_cli.solvers.operators.charge_balance import action
from poisson_cli.solvers.solver import Solver
from poisson_cli.solvers.termination import Status, Termination
from poisson_cli.solvers.thresholds import DEFAULT_THRESHOLDS, Thresholds

_FACES_SHARE = 0.1  # of the tolerance, for the solve of all space

Window = tuple[slice, ...]


class OpenRelaxation(Solver):
    """A solver of all space, with a second one for the domain alone."""

    def __init__(self, system: System, thresholds: Thresholds = DEFAULT_THRESHOLDS) -> None:
        domain, self._window = _domain_alone(system)
        self._is_free = domain.coefficients.free.copy()  # in mesh order, which the solver is about to change
        self._domain = Solver(domain, thresholds)
        super().__init__(system, thresholds)

    def hold(self, potentials: Mapping[str, float]) -> None:
        super().hold(potentials)
        self._domain.hold(potentials)

    def iterate_held(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        if settings.method == "multigrid":
            return super().iterate_held(settings, record, watch)
        with self.potential() as phi:
            start = phi[self._window].copy()

        fast_method: MethodName = "fft" if self._equations.layered else "multigrid"
        fast = SolverSettings(fast_method, tolerance=_FACES_SHARE * auxiliary_tolerance(settings))
        all_space = super().iterate_held(fast, SolveRecord(), lambda measure: watch(None))
        if all_space.status in (Status.INTERRUPTED, Status.DIVERGED):
            self.sample(record)
            return all_space

        self._prepare_domain(start, record)
        sweeps = self._domain.iterate(with_rest_of_tolerance(settings, _FACES_SHARE), record, watch)
        with self.potential() as phi, self._domain.potential() as domain_phi:
            phi[self._window] = domain_phi

        error = sweeps.error + all_space.error
        fell_short = settings.criterion == "error" and sweeps.status is Status.CONVERGED and error > settings.tolerance
        return Termination(all_space.status if fell_short else sweeps.status, error)

    def _prepare_domain(self, start: np.ndarray, record: SolveRecord) -> None:
        """Give the domain's fixed nodes the potential just found for all space, and its free nodes the `start`."""
        domain = self._domain
        with self.potential() as phi, domain.potential() as domain_phi:
            domain_phi[...] = phi[self._window]
        if record.action_unit:
            record.action_outside = action(self._equations, self._phi) - action(domain._equations, domain._phi)
        domain._equations = replace(domain._equations, solution=domain.checkpoint())
        with domain.potential() as domain_phi:
            np.copyto(domain_phi, start, where=self._is_free)


def _domain_alone(system: System) -> tuple[System, Window]:
    """The system with its open faces held and its margins cut off, and the part of the mesh that it covers."""
    mesh = system.mesh
    whole = system.coefficients
    free = _free_within_faces(mesh, whole.free)
    window: Window = mesh.window
    part = mesh.inner
    new_numbers = np.full(mesh.shape, -1, np.int32)  # each node's flat index in the part, or −1
    new_numbers[window] = np.arange(part.size).reshape(part.shape)

    surface = whole.surface
    if surface is not None:
        columns = new_numbers.flat[surface.differences.column]
        if (columns < 0).any():
            # The wide equations of a curved surface reach across the face, so the margins stay, as fixed nodes.
            window = (slice(None),) * 3
            part = mesh
            new_numbers = np.arange(mesh.size, dtype=np.int32).reshape(mesh.shape)
        else:
            surface = replace(surface, differences=surface.differences._replace(column=columns))

    expanded = None
    if whole.expanded is not None:
        up, down = whole.expanded
        expanded = (_cropped_edges(up, window, mesh), _cropped_edges(down, window, mesh))
    coefficients = Coefficients(
        conductances=_cropped_edges(whole.conductances, window, mesh),
        free=_cropped(free, window),
        ion_volume=None if whole.ion_volume is None else _cropped(whole.ion_volume, window),
        expanded=expanded,
        surface=surface,
    )
    # The faces' nodes are simply not free. An electrode without nodes says that something sets the zero of potential.
    faces = Electrode("open", np.zeros(0, np.intp), 0.0)
    tied = [_ties_alone(electrode, new_numbers) for electrode in system.electrodes if len(electrode.ties)]
    domain = System(
        mesh=part,
        coefficients=coefficients,
        charge=system.charge.within(window),
        electrodes=(faces, *tied),
        ions=system.ions,
        layered=system.layered and part is not mesh,
        contrast=system.contrast,
    )
    return domain, window


def _free_within_faces(mesh: Mesh, free: np.ndarray) -> np.ndarray:
    """`free`, with the open faces and the margins beyond them fixed."""
    free = np.broadcast_to(free, mesh.shape).copy()
    for number, axis in mesh.named.items():
        layers = np.moveaxis(free, number, 0)
        lower_margin, upper_margin = axis.margins
        if lower_margin:
            layers[: lower_margin + 1] = False
        if upper_margin:
            layers[axis.size - upper_margin - 1 :] = False
    return free


def _cropped(array: np.ndarray, window: Window) -> np.ndarray:
    """A copy of the part within the window. An axis of length 1 still broadcasts."""
    slices = tuple(part if length > 1 else slice(None) for part, length in zip(window, array.shape, strict=True))
    return array[slices].copy()


def _cropped_edges(edges: Edges, window: Window, mesh: Mesh) -> Edges:
    x, y, z = (_cropped(along_axis, window) for along_axis in edges)
    for number, axis in mesh.named.items():
        if any(axis.margins):  # the last edge led into the margin, and must not wrap round
            np.moveaxis((x, y, z)[number], number, 0)[-1] = 0.0
    return x, y, z


def _ties_alone(electrode: Electrode, new_numbers: np.ndarray) -> Electrode:
    """A held electrode with no nodes of its own, and with those of its ties that lie in the domain."""
    nodes = new_numbers.flat[electrode.tied_nodes]
    is_inside = nodes >= 0
    return Electrode(
        electrode.name, nodes[:0], electrode.potential, tied_nodes=nodes[is_inside], ties=electrode.ties[is_inside]
    )
