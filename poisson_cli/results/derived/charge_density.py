"""The two sides of the discrete equation, as charge densities: what was given, and what a potential implies."""

from dataclasses import replace

import numpy as np

from poisson_cli.discretise.assembly import assemble
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.rectilinear import along
from poisson_cli.mesh.slabs import Slab
from poisson_cli.quantities.catalogue import ION_DENSITY
from poisson_cli.results.contents import ResultContext


class ChargeDensity:
    def __init__(self, cut: CutMesh, context: ResultContext) -> None:
        case, self._fixed_ions = context.case, context.arrays.get(ION_DENSITY)
        if self._fixed_ions is not None:
            cut = CutMesh(replace(cut.domain, electrolyte=None), cut.mesh)
        expanded = case.solver.scheme == "expanded"
        self._system = assemble(cut, case.units, case.origin, expanded, along_surfaces=context.format_version > 1)
        self._epsilon0 = case.units.epsilon0
        self._along_surfaces: tuple[np.ndarray, np.ndarray] | None = None  # a potential, and its surface term

    def _per_volume(self, charge: np.ndarray, slab: Slab) -> np.ndarray:
        return charge * self._epsilon0 / slab.of(slab.mesh.areas(2)) / slab.of(slab.mesh.widths(2))

    def given(self, phi: np.ndarray, slab: Slab) -> np.ndarray:
        """The fixed charge, and the ions at this potential."""
        system = self._system
        charge = slab.of_rows(system.charge)
        if system.ions is not None and system.coefficients.ion_volume is not None:
            volume = slab.of(system.coefficients.ion_volume)
            charge += np.where(volume > 0, volume * system.ions.density(slab.of(phi)), 0.0)
        density = self._per_volume(charge, slab)
        return density if self._fixed_ions is None else density + slab.of(along(2, self._fixed_ions))

    def _outflow(self, phi: np.ndarray, slab: Slab) -> np.ndarray:
        system, here, flux = self._system, slab.of(phi), np.zeros(slab.shape)
        coefficients = system.coefficients
        up, down = coefficients.expanded or (coefficients.conductances, coefficients.conductances)
        for index in slab.mesh.named:
            flux += slab.of(up[index]) * (here - slab.beside(phi, index, 1))
            flux += slab.beside(down[index], index, -1) * (here - slab.beside(phi, index, -1))
        if coefficients.surface is not None:
            if self._along_surfaces is None or self._along_surfaces[0] is not phi:
                self._along_surfaces = phi, coefficients.surface.outflow(phi)
            flux += slab.of(self._along_surfaces[1])
        for electrode in (electrode for electrode in system.electrodes if len(electrode.ties)):
            nodes = np.array(np.unravel_index(electrode.tied_nodes, slab.mesh.shape))
            nodes[slab.axis] -= slab.start
            within = (nodes[slab.axis] >= 0) & (nodes[slab.axis] < slab.stop - slab.start)
            tied = tuple(nodes[:, within])
            np.add.at(flux, tied, electrode.ties[within] * (here[tied] - electrode.potential))
        return flux

    def recovered(self, phi: np.ndarray, slab: Slab) -> np.ndarray:
        """−ε₀∇·(ε∇φ), less the charge that electrodes take up. That leaves the given charge at their own nodes."""
        recovered = self._per_volume(self._outflow(phi, slab), slab)
        return np.where(slab.of(self._system.coefficients.free), recovered, self.given(phi, slab))
