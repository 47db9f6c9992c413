"""A quantity on an evenly spaced 3-D grid, as cube and DX files need, and what the user should know of that grid."""

from collections.abc import Iterator

import numpy as np

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.unit_systems import ANGSTROM, REDUCED
from poisson_cli.results.derived.field_quantities import POTENTIAL
from poisson_cli.results.exports.grid_axes import grid_axes
from poisson_cli.results.exports.request import ExportRequest
from poisson_cli.results.exports.resampling import planes_on_grid

_SMALLEST_VALUE = 1e-99  # an exponent of three digits would break the columns


class UniformGrid:
    """Its `origin` and `steps` are in the case's unit of length, which is `angstroms` Å."""

    def __init__(self, request: ExportRequest) -> None:
        self._request = request
        self._fields = request.fields
        self._axes = grid_axes(request)
        units = request.fields.units
        self.angstroms = 1.0 if units == REDUCED else units.metres / ANGSTROM
        self.origin = np.array([axis.start for axis in self._axes])
        self.steps = np.array([axis.step for axis in self._axes])
        self.shape = tuple(axis.count for axis in self._axes)

    def planes(self, factor: float = 1.0) -> Iterator[np.ndarray]:
        """The values times `factor`, as one (y, z) array for each x in turn."""
        for plane in planes_on_grid(self._fields, self._request.quantity, self._axes):
            with np.errstate(all="ignore"):
                scaled = plane * factor
            if not np.isfinite(scaled).all():
                raise CaseError("the values are not all finite, which this format cannot hold; use .vtr or .csv")
            yield np.where(np.abs(scaled) < _SMALLEST_VALUE, 0.0, scaled)

    def notes(self) -> list[str]:
        notes = []
        if self._fields.units == REDUCED:
            notes.append("the case has no units, so its unit of length is written as 1 Å")
        if self._fields.domain.turns:
            notes.append(self._note_on_revolving())
        if any(axis.nodes is None for axis in self._axes):
            notes.append(self._note_on_resampling())
        if self._is_cut_short():
            notes.append(self._note_on_top())
        return notes

    def _note_on_revolving(self) -> str:
        pivot = "the z axis" if self._fields.domain.turns == 1 else "its centre"
        filling = "no charge" if self._request.quantity.kind == "density" else "the values at its nearest r"
        return f"the result was turned about {pivot}; outside the domain, as in its corners, the file has {filling}"

    def _note_on_resampling(self) -> str:
        counts = " × ".join(map(str, self.shape))
        grid = f"{counts} points, {self._lengths(*self.steps)} apart"
        advice = "a .vtr file keeps the mesh as it is"
        if not self._fields.presentation.framing.crops_exports and not self._request.grid_options:
            advice = f"--spacing and --window choose others, and {advice}"
        return f"this format needs uniform spacing, so the result was resampled to {grid}; {advice}"

    def _is_cut_short(self) -> bool:
        """Whether the grid leaves out some of the bulk above a stack, though the user did not ask for that."""
        if not self._fields.presentation.framing.crops_exports or self._request.limits_z:
            return False
        z = self._axes[2]
        return bool(z.planes[-1] + z.step <= z.source.nodes[-1])

    def _note_on_top(self) -> str:
        z = self._axes[2]
        top = z.planes[-1]
        height = f"{self._lengths(top)} of {self._lengths(z.source.nodes[-1])}"
        potential = np.interp(top, z.source.nodes, self._fields.plane_means(POTENTIAL))
        return (
            f"to keep the file small it ends at z = {height}, where the mean potential is "
            f"{potential:.3g} {self._fields.units.potential}; --z-max or --z-spacing takes in more"
        )

    def _lengths(self, *values: float) -> str:
        numbers = " × ".join(f"{value:.6g}" for value in values)
        return f"{numbers} {self._fields.units.length}".rstrip()
