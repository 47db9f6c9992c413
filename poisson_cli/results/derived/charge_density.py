"""The two sides of the discrete equation, as charge densities: what was given, and what a potential implies.

Both come from the case's own `System`, assembled again, so their difference is the solver's residual times ε₀.
"""

from dataclasses import replace

import numpy as np

from poisson_cli.discretise.assembly import assemble
from poisson_cli.discretise.system import SurfaceTerm
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.rectilinear import along
from poisson_cli.mesh.slabs import Slab
from poisson_cli.quantities.catalogue import ION_DENSITY
from poisson_cli.results.contents import ResultContext


class ChargeDensity:
    """Of one potential, a slab at a time."""

    def __init__(self, cut: CutMesh, context: ResultContext, phi: np.ndarray) -> None:
        case = context.case
        self._phi = phi
        self._epsilon0 = case.units.epsilon0
        self._fixed_ion_density = context.arrays.get(ION_DENSITY)
        if self._fixed_ion_density is not None:  # these ions do not follow the potential
            cut = CutMesh(replace(cut.domain, electrolyte=None), cut.mesh)
        self._system = assemble(
            cut,
            case.units,
            case.origin,
            expanded=case.solver.scheme == "expanded",
            along_surfaces=context.format_version > 1,  # format 1 was solved without the surface term
        )
        self._whole_surface_outflow: np.ndarray | None = None

    def given(self, slab: Slab) -> np.ndarray:
        """The fixed charge, and the ions at this potential."""
        system = self._system
        charge = slab.of_rows(system.charge)
        if system.ions is not None and system.coefficients.ion_volume is not None:
            ion_volume = slab.of(system.coefficients.ion_volume)
            ion_density = system.ions.density(slab.of(self._phi))  # it may overflow where there are no ions
            charge += np.where(ion_volume > 0, ion_volume * ion_density, 0.0)
        density = self._as_density(charge, slab)
        if self._fixed_ion_density is None:
            return density
        return density + slab.of(along(2, self._fixed_ion_density))

    def recovered(self, slab: Slab) -> np.ndarray:
        """−ε₀∇·(ε∇φ) at the free nodes. An electrode takes up any charge, so its own nodes show the given one."""
        recovered = self._as_density(self._outflow(slab), slab)
        is_free = slab.of(self._system.coefficients.free)
        return np.where(is_free, recovered, self.given(slab))

    def _as_density(self, charge: np.ndarray, slab: Slab) -> np.ndarray:
        """From the charge of each cell over ε₀."""
        return charge * self._epsilon0 / slab.of(slab.mesh.areas(2)) / slab.of(slab.mesh.widths(2))

    def _outflow(self, slab: Slab) -> np.ndarray:
        """The flux out of each cell: Σ g (φ − φ_neighbour), and the surface term."""
        coefficients = self._system.coefficients
        here = slab.of(self._phi)
        # Each edge's weight in the equation of its lower node, and in that of its upper node.
        upward, downward = coefficients.expanded or (coefficients.conductances, coefficients.conductances)
        outflow = np.zeros(slab.shape)
        for index in slab.mesh.named:
            outflow += slab.of(upward[index]) * (here - slab.beside(self._phi, index, 1))
            outflow += slab.beside(downward[index], index, -1) * (here - slab.beside(self._phi, index, -1))
        if coefficients.surface is not None:
            outflow += self._surface_outflow(coefficients.surface, slab)
        self._add_flux_through_ties(outflow, slab)
        return outflow

    def _surface_outflow(self, term: SurfaceTerm, slab: Slab) -> np.ndarray:
        """The term reaches across slabs, so it is found once for the whole mesh."""
        if self._whole_surface_outflow is None:
            self._whole_surface_outflow = term.outflow(self._phi)
        return slab.of(self._whole_surface_outflow)

    def _add_flux_through_ties(self, outflow: np.ndarray, slab: Slab) -> None:
        """A tie joins a free node straight to a conductor that passes between two nodes."""
        here = slab.of(self._phi)
        for electrode in self._system.electrodes:
            if not len(electrode.ties):
                continue
            indices = np.array(np.unravel_index(electrode.tied_nodes, slab.mesh.shape))
            is_in_slab = (slab.start <= indices[slab.axis]) & (indices[slab.axis] < slab.stop)
            indices[slab.axis] -= slab.start
            tied = tuple(indices[:, is_in_slab])
            np.add.at(outflow, tied, electrode.ties[is_in_slab] * (here[tied] - electrode.potential))
