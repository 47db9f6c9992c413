"""The flux along curved and slanted dielectric surfaces, as a symmetric term beside the seven-point equations.

A harmonic edge is exact for a field across a surface, but conducts one along it with the edge's mean ε_h, in place of
the wall's arithmetic mean ε_w. The term adds the difference to the energy, in one of the two forms in `surfaces`.
"""

from collections.abc import Sequence

from poisson_cli.discretise.sources.sheets import ChargedSheet
from poisson_cli.discretise.surfaces.crowded import CrowdedSurfaces
from poisson_cli.discretise.surfaces.smooth import SmoothSurfaces
from poisson_cli.discretise.surfaces.term_builder import TermBuilder
from poisson_cli.discretise.system import Edges, SurfaceTerm
from poisson_cli.geometry.cut_mesh import CutMesh


def surface_term(cut: CutMesh, edges: Edges, sheets: Sequence[ChargedSheet]) -> SurfaceTerm | None:
    """Also adjusts, in place, the conductances of the edges that it concerns. Conductors have not cut those yet."""
    if cut.band is None:
        return None
    builder = TermBuilder()
    left = SmoothSurfaces(cut.band, sheets, builder).add(edges)
    if any(map(len, left.values())):
        crowded = CrowdedSurfaces(cut, cut.band, edges, builder)
        for index, lower in left.items():
            crowded.add(index, lower)
    return builder.term()
