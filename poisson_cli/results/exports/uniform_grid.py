"""A quantity on an evenly spaced 3-D grid, as cube and DX files need."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from poisson_cli.mesh.slabs import slabs_of
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.unit_systems import ANGSTROM, REDUCED
from poisson_cli.results.derived.field_quantities import POTENTIAL
from poisson_cli.results.exports.grid_axes import grid_axes
from poisson_cli.results.exports.remapping import remapped
from poisson_cli.results.exports.request import ExportRequest
from poisson_cli.results.exports.revolving import revolved_planes

_VALUES_AT_ONCE = 500_000


class UniformGrid:
    def __init__(self, request: ExportRequest) -> None:
        self._request, self._axes, fields = request, grid_axes(request), request.fields
        self.angstroms = 1.0 if fields.units == REDUCED else fields.units.metres / ANGSTROM
        """Ångströms per unit of length of the case."""
        self.origin = np.array([axis.start for axis in self._axes])
        self.steps = np.array([axis.step for axis in self._axes])
        self.shape = tuple(axis.count for axis in self._axes)
        self.notes = list(self._notes())

    def _length(self, *values: float) -> str:
        return f"{' × '.join(f'{value:.6g}' for value in values)} {self._request.fields.units.length}".rstrip()

    def _notes(self) -> Iterator[str]:
        request, fields, z = self._request, self._request.fields, self._axes[2]
        if fields.units == REDUCED:
            yield "the case has no units, so its unit of length is written as 1 Å"
        if fields.domain.turns:
            filling = "no charge" if request.quantity.kind == "density" else "the values at its nearest r"
            about = "the z axis" if fields.domain.turns == 1 else "its centre"
            yield f"the result was turned about {about}; outside the domain, as in its corners, the file has {filling}"
        if any(axis.nodes is None for axis in self._axes):
            advice = "--spacing and --window choose others, and " * (not fields.stack and not request.grid_options)
            yield (
                f"this format needs uniform spacing, so the result was resampled to {' × '.join(map(str, self.shape))} "
                f"points, {self._length(*self.steps)} apart; {advice}a .vtr file keeps the mesh as it is"
            )
        top, end = z.planes[-1], z.source.nodes[-1]
        if fields.stack and request.z_max is None and "z" not in request.window and top + z.step <= end:
            left = np.interp(top, z.source.nodes, fields.plane_means(POTENTIAL))
            yield (
                f"to keep the file small it ends at z = {self._length(top)} of {self._length(end)}, where the mean "
                f"potential is {left:.3g} {fields.units.potential}; --z-max or --z-spacing takes in more"
            )

    def _interpolated_planes(self) -> Iterator[np.ndarray]:
        x, y, z = (axis.planes for axis in self._axes)
        for part in np.array_split(x, min(len(x), 1 + len(x) * len(y) * len(z) // _VALUES_AT_ONCE)):
            yield from self._request.fields.between_nodes(self._request.quantity, [part, y, z])

    def _remapped_planes(self) -> Iterator[np.ndarray]:
        fields, quantity, (x, y, z) = self._request.fields, self._request.quantity, self._axes
        planes = (
            remapped(remapped(plane[None], quantity, 1, y), quantity, 2, z)[0]
            for slab in slabs_of(fields.mesh)
            for plane in fields.on_slab(quantity, slab)
        )
        if x.nodes is not None:
            return islice(planes, x.nodes.start, x.nodes.stop)
        return iter(remapped(np.array(list(planes)), quantity, 0, x))

    def _planes(self) -> Iterator[np.ndarray]:
        request = self._request
        if request.fields.domain.turns:
            return revolved_planes(request, self._axes)
        if request.fields.is_graded and request.quantity.kind != "density":
            return self._interpolated_planes()
        return self._remapped_planes()

    def blocks(self, factor: float = 1.0) -> Iterator[np.ndarray]:
        """The values times `factor`, as one (y, z) array for each x in turn."""
        for plane in self._planes():
            with np.errstate(all="ignore"):
                block = plane * factor
            if not np.isfinite(block).all():
                raise CaseError("the values are not all finite, which this format cannot hold; use .vtr or .csv")
            # Exponents of three digits would break the columns.
            yield np.where(np.abs(block) < 1e-99, 0.0, block)
