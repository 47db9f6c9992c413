"""The second-order form, for one smooth surface.

Each side k has its own potential, continued to the nodes across the surface as in the ghost
fluid method: φᵏ = φ + D (ψ/εₖ − χ), with ψ, χ and D as in `surface_band`. The energy is

    Σ_edges Σₖ θₖ εₖ (area / length) (Δφᵏ)² + Σ_nodes mᵢ wᵢ Dᵢ²,

where θₖ is that side's share of the wall, mᵢ the area of surface in the node's cell, and wᵢ = |ψ| (1/ε − 1/ε′) the
excess resistance between the node and the surface. It is stationary for a plane surface in a uniform field at any
slant, however D is estimated, which makes the equations second order.
"""

from collections.abc import Sequence

import numpy as np

from poisson_cli.discretise.dielectrics import unit_conductances
from poisson_cli.discretise.sources.sheets import ChargedSheet, charge_on_surface
from poisson_cli.discretise.surfaces.term_builder import TermBuilder
from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.lines import across
from poisson_cli.geometry.surface_band import SurfaceBand

# Limits on a fit's strain, past which a node counts as crowded: in the higher ε to keep the energy positive, and in
# the lower to keep the solvers quick. Tuned on the spectra of random discs, in cells of up to 40 to 1.
_SAFE_STRAIN, _STIFF_STRAIN = 0.5, 1000.0


def _share_below(centre: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The share of a rectangle in which a linear function is negative, from its changes along the two sides."""
    long, short, depth = np.maximum(first, second), np.minimum(first, second), np.abs(centre)
    with np.errstate(all="ignore"):
        corner = ((long + short) / 2 - depth) ** 2 / (2 * long * short)
        beyond = np.select([2 * depth >= long + short, 2 * depth <= long - short], [0.0, 0.5 - depth / long], corner)
    return np.where(centre < 0, 1 - beyond, beyond)


class SmoothSurfaces:
    def __init__(self, band: SurfaceBand, sheets: Sequence[ChargedSheet], builder: TermBuilder) -> None:
        self._band, self._sheets, self._builder = band, sheets, builder
        self._areas, self._jumps = np.zeros((2, len(band.plain)))  # mᵢ and wᵢ

    def _geometry(self, index: int, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ψ at both ends of some edges, and the share of each wall where it is negative."""
        band, mesh, places = self._band, self._band.mesh, ends[0]
        at, start = np.unravel_index(band.plain[places], mesh.shape), band.positions(places)
        end, middle, sides = start.copy(), start.copy(), []
        end[index] += mesh.axes[index].steps[at[index]]
        middle[index] = (start[index] + end[index]) / 2
        for other in across(index):
            under, over = (each[at[other]] for each in mesh.axes[other].reaches)
            sides.append(under + over)
            middle[other] += (over - under) / 2
        centre, normal = band.distances(places, middle)
        below = _share_below(
            centre, *(np.abs(normal[other]) * side for other, side in zip(across(index), sides, strict=True))
        )
        return band.bent(ends, np.array([band.distances(places, each)[0] for each in (start, end)])), below

    def add(self, edges: Edges) -> dict[int, np.ndarray]:
        """Sets ε_h of its edges from ψ, in place. Returns the band's edges that are left."""
        band, found, left = self._band, {}, {}
        for index, lower in band.edges.items():
            ends = np.array([band.find(lower), band.find(band.mesh.beside(lower, index, 1))])
            plain = (ends >= 0).all(axis=0)
            distance, below = self._geometry(index, ends[:, plain])
            is_cut = ~((below == (distance < 0)).all(axis=0))
            found[index], left[index] = (ends[:, plain], distance, below, is_cut), lower[~plain]
        places = np.unique(np.concatenate([ends[:, is_cut].ravel() for ends, _, _, is_cut in found.values()]))
        fit, sigma = band.fit(places), np.zeros(len(band.plain))
        sigma[places] = charge_on_surface(self._sheets, band, places)
        nodes, weights = np.vstack([fit.neighbours, band.plain[places]]), np.vstack([fit.flux, -fit.flux.sum(axis=0)])
        fluxes, is_sound = np.zeros(len(band.plain), np.int32), np.zeros(len(band.plain), bool)
        fluxes[places] = self._builder.add_gauges(nodes, weights, sigma[places] * (fit.flux * fit.kink).sum(axis=0))
        foreign = np.zeros(len(band.plain))  # the largest share of a wall that lies on the other side
        for ends, distance, below, _ in found.values():
            np.maximum.at(foreign, ends, np.where(distance < 0, 1 - below, below))
        strain = fit.strain * foreign[places] / np.where(fit.is_in_higher, _SAFE_STRAIN, _STIFF_STRAIN)
        is_sound[places] = fit.is_sound & (strain < 1)
        for index, (ends, distance, below, is_cut) in found.items():
            usable = is_cut & is_sound[ends].all(axis=0) & np.isfinite(below)
            left[index] = np.append(left[index], band.plain[ends[0, is_cut & ~usable]])
            ends = ends[:, usable]
            self._add_edges(index, edges[index], ends, distance[:, usable], below[usable], fluxes[ends], sigma[ends[0]])
        # A negative term needs all of its node's edges to outweigh it.
        for index, lower in left.items():
            beside = band.find(np.append(lower, band.mesh.beside(lower, index, 1)))
            self._jumps[beside[beside >= 0]] = self._jumps[beside[beside >= 0]].clip(min=0)
        self._builder.couple(fluxes[places], fluxes[places], (self._areas.clip(min=0) * self._jumps)[places])
        return left

    def _add_edges(
        self,
        index: int,
        g: np.ndarray,
        ends: np.ndarray,
        distance: np.ndarray,
        below: np.ndarray,
        fluxes: np.ndarray,
        sigma: np.ndarray,
    ) -> None:
        (inner, outer), nodes = self._band.sides(ends[0]), self._band.plain[ends]
        epsilon = np.where(distance < 0, inner, outer)
        level, crossed = distance / epsilon, (distance[0] < 0) != (distance[1] < 0)
        rise = level[1] - level[0]
        along_edge = np.where(crossed, (distance[1] - distance[0]) / np.where(crossed, rise, 1.0), epsilon[0])
        size = unit_conductances(self._band.mesh, index, nodes[0])
        g.reshape(-1)[nodes[0]] = along_edge * size
        kink, ones = -sigma * np.diff(distance.clip(min=0), axis=0)[0] / outer, np.ones(len(size))
        gauges = np.vstack([self._builder.add_gauges(nodes, np.array([-ones, ones]), kink), fluxes])
        block, pulls = np.zeros((3, 3, len(size))), np.zeros(ends.shape)
        block[0, 0] = -along_edge
        for side, share, sign in ((inner, below, -1), (outer, 1 - below, 1)):
            ghost = distance / side - level  # what D adds to a node's potential to continue it into this side
            difference = np.array([ones, -ghost[0], ghost[1]])
            block += share * side * difference[:, None] * difference
            pulls += ((distance < 0) != (sign < 0)) * sign * share * size * (distance[1] - distance[0]) * [[1], [-1]]
        self._builder.couple(gauges[:, None], gauges, size * block)
        self._areas += np.bincount(ends.ravel(), pulls.ravel(), len(self._areas))
        self._jumps[ends] = np.abs(distance) * (1 / epsilon - 1 / np.where(distance < 0, outer, inner))
