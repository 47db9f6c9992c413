"""Relaxation with open faces.

Point relaxation crawls in the long cells that stand for open space. So the faces' potential comes from a fast solve of
all space, and the sweeps then work on the domain alone, from the case's own start.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.system import Coefficients, Edges, Electrode, System
from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.iteration import SolveRecord, Watcher
from poisson_cli.solvers.operators.charge_balance import action
from poisson_cli.solvers.solver import Solver
from poisson_cli.solvers.termination import Status, Termination

_FACES_SHARE = 0.1  # of the tolerance


def _domain_alone(system: System) -> tuple[System, tuple[slice, ...]]:
    """With the open faces held, and the part of the mesh that it covers."""
    mesh, whole = system.mesh, system.coefficients
    free = np.broadcast_to(whole.free, mesh.shape).copy()
    for index, axis in mesh.named.items():
        layers = np.moveaxis(free, index, 0)
        layers[: axis.margins[0] + bool(axis.margins[0])] = False
        layers[axis.size - axis.margins[1] - bool(axis.margins[1]) :] = False
    numbers = np.full(mesh.shape, -1, np.int32)
    numbers[mesh.window] = np.arange(mesh.inner.size).reshape(mesh.inner.shape)
    window, part, surface = mesh.window, mesh.inner, whole.surface
    if surface and (numbers.flat[surface.gauges.column] < 0).any():
        # The wide equations of a curved surface reach across the face, so the margins stay, as fixed nodes.
        window, part, numbers = (slice(None),) * 3, mesh, np.arange(mesh.size, dtype=np.int32).reshape(mesh.shape)
    elif surface:
        surface = replace(surface, gauges=surface.gauges._replace(column=numbers.flat[surface.gauges.column]))

    def cropped(array: np.ndarray) -> np.ndarray:
        return array[
            tuple(run if size > 1 else slice(None) for run, size in zip(window, array.shape, strict=True))
        ].copy()

    def edges(arrays: Edges) -> Edges:
        x, y, z = map(cropped, arrays)
        for index, axis in mesh.named.items():
            if any(axis.margins):
                np.moveaxis((x, y, z)[index], index, 0)[-1] = 0.0
        return x, y, z

    def tied(each: Electrode) -> Electrode:
        nodes = numbers.flat[each.tied_nodes]
        return Electrode(each.name, nodes[:0], each.potential, None, nodes[nodes >= 0], each.ties[nodes >= 0])

    coefficients = Coefficients(
        edges(whole.conductances),
        cropped(free),
        None if whole.ion_volume is None else cropped(whole.ion_volume),
        whole.expanded and (edges(whole.expanded[0]), edges(whole.expanded[1])),
        surface,
    )
    electrodes = (Electrode("open", np.zeros(0, np.intp), 0.0), *(tied(e) for e in system.electrodes if len(e.ties)))
    layered = system.layered and part is not mesh
    return System(
        part, coefficients, system.charge.within(window), electrodes, system.ions, layered, system.contrast
    ), window


class OpenRelaxation(Solver):
    def __init__(self, system: System) -> None:
        domain, self._window = _domain_alone(system)
        self._is_free, self._domain = domain.coefficients.free.copy(), Solver(domain)
        super().__init__(system)

    def hold(self, potentials: Mapping[str, float]) -> None:
        super().hold(potentials)
        self._domain.hold(potentials)

    def iterate_held(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        if settings.method == "multigrid":
            return super().iterate_held(settings, record, watch)
        with self.potential() as phi:
            start = phi[self._window].copy()
        tolerance = (
            min(settings.tolerance, SolverSettings.tolerance) if settings.criterion != "error" else settings.tolerance
        )
        fast = SolverSettings("fft" if self._equations.layered else "multigrid", tolerance=_FACES_SHARE * tolerance)
        faces = super().iterate_held(fast, SolveRecord(), lambda measure: watch(None))
        if faces.status in (Status.INTERRUPTED, Status.DIVERGED):
            self.sample(record)
            return faces
        whole = action(self._equations, self._phi) if record.action_unit else 0.0
        with self.potential() as phi, self._domain.potential() as part:
            part[...] = phi[self._window]
        if record.action_unit:
            record.action_outside = whole - action(self._domain._equations, self._domain._phi)
        self._domain._equations = replace(self._domain._equations, solution=self._domain.checkpoint())
        with self._domain.potential() as part:
            np.copyto(part, start, where=self._is_free)
        end = self._domain.iterate(
            replace(settings, tolerance=(1 - _FACES_SHARE) * settings.tolerance)
            if settings.criterion == "error"
            else settings,
            record,
            watch,
        )
        with self.potential() as phi, self._domain.potential() as part:
            phi[self._window] = part
        error = end.error + faces.error
        fell_short = settings.criterion == "error" and end.status is Status.CONVERGED and error > settings.tolerance
        return Termination(faces.status if fell_short else end.status, error)
