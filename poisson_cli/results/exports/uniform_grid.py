"""A quantity on an evenly spaced 3-D grid, as cube and DX files need. Only z is ever uneven in a result."""

import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.mesh.slabs import slabs_of
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.unit_systems import ANGSTROM, REDUCED
from poisson_cli.results.derived.field_quantities import POTENTIAL
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.exports.request import ExportRequest

# Unless asked for more, a graded mesh grows to this many planes or this many times its own, whichever is more.
_PLANES, _GROWTH = 1024, 4
_MOST_VALUES = 2**31 - 1  # readers count them in 32 bits
_ROUNDING = 1e-6


def _film_spacing(fields: DerivedFields) -> float:
    """The z step in the film, so that its planes need no interpolation; or the case's spacing if the film is thin."""
    steps = fields.mesh.axes[2].steps
    wanted = fields.case.mesh.spacing.get("z", 0.0)
    return float(steps[0]) if steps[0] > wanted / 2 else wanted


def _cell_means(values: np.ndarray, old: Axis, edges: np.ndarray) -> np.ndarray:
    """Conservative remapping along the last axis: the mean over each new cell, so no charge is lost or gained."""
    running = np.pad(np.cumsum(values * np.diff(old.cell_edges), axis=1), ((0, 0), (1, 0)))
    cell = (np.searchsorted(old.cell_edges, edges, side="right") - 1).clip(max=values.shape[1] - 1)
    return np.diff(running[:, cell] + values[:, cell] * (edges - old.cell_edges[cell]), axis=1) / np.diff(edges)


class UniformGrid:
    def __init__(self, request: ExportRequest) -> None:
        self._request, fields = request, request.fields
        self._z = z = fields.mesh.axes[2]
        self.notes: list[str] = []
        self.angstroms = 1.0 if fields.units == REDUCED else fields.units.metres / ANGSTROM
        """Ångströms per unit of length of the case."""
        if fields.units == REDUCED:
            self.notes.append("the case has no units, so its unit of length is written as 1 Å")
        if z.periodic and request.z_spacing is not None:
            raise CaseError("--z-spacing: z is periodic, and another step would not fit its period; leave it out")
        is_even = np.ptp(z.steps) <= _ROUNDING * z.steps.min()
        self._resampled = request.z_spacing is not None or not is_even
        step = request.z_spacing or (z.length / len(z.steps) if is_even else _film_spacing(fields))
        self.origin = np.array([axis.closed[0] for axis in fields.mesh.axes])
        self.steps = np.array([*(axis.length / len(axis.steps) for axis in fields.mesh.axes[:2]), step])
        self.shape = (*fields.mesh.shape[:2], self._count_planes(step))
        self._planes = z.closed[0] + step * np.arange(self.shape[2])
        if self._resampled:
            self._announce(step)

    def _count_planes(self, step: float) -> int:
        request, z, mesh = self._request, self._z, self._request.fields.mesh
        top = z.nodes[-1] if request.z_max is None else min(request.z_max, z.nodes[-1])
        cells = (top - z.closed[0]) / step + _ROUNDING
        if request.z_max is None and request.z_spacing is None:
            cells = min(cells, max(_PLANES, _GROWTH * z.size) - 1)
        if cells < 1:
            raise CaseError("--z-spacing and --z-max leave fewer than two planes; lower the first or raise the second")
        if (size := cells * mesh.size / z.size) > _MOST_VALUES:
            raise CaseError(f"the file would hold {size:.3g} values; raise --z-spacing or lower --z-max")
        return math.floor(cells) + 1

    def _announce(self, step: float) -> None:
        fields, top = self._request.fields, self._planes[-1]

        def length(value: float) -> str:
            return f"{value:.6g} {fields.units.length}".rstrip()

        self.notes.append(
            f"this format needs uniform spacing, so z was resampled from {self._z.size} planes to {self.shape[2]}, "
            f"{length(step)} apart; a .vtr file keeps the mesh as it is"
        )
        if self._request.z_max is None and top + step <= self._z.nodes[-1]:
            left = np.interp(top, self._z.nodes, fields.plane_means(POTENTIAL))
            self.notes.append(
                f"to keep the file small it ends at z = {length(top)} of {length(self._z.nodes[-1])}, where the mean "
                f"potential is {left:.3g} {fields.units.potential}; --z-max or --z-spacing takes in more"
            )

    def _along_z(self, rows: np.ndarray) -> np.ndarray:
        z, quantity = self._z, self._request.quantity
        if not self._resampled:
            return rows[:, : self.shape[2]]
        if quantity.kind == "density":
            edges = np.append(self._planes, self._planes[-1] + self.steps[2]) - self.steps[2] / 2
            return _cell_means(rows, z, edges.clip(z.closed[0], z.closed[-1]))
        below, above, share = z.locate(self._planes)
        if quantity.smooth:
            return rows[:, below] * (1 - share) + rows[:, above] * share
        return rows[:, np.where(share > 0.5, above, below)]

    def blocks(self, factor: float = 1.0) -> Iterator[np.ndarray]:
        """The values times `factor`, as one (y, z) array for each x in turn."""
        fields = self._request.fields
        for slab in slabs_of(fields.mesh):
            for rows in fields.on_slab(self._request.quantity, slab):
                with np.errstate(all="ignore"):
                    block = self._along_z(rows) * factor
                if not np.isfinite(block).all():
                    message = "the values are not all finite, which this format cannot hold; use .vtr or .csv"
                    raise CaseError(message)
                # Exponents of three digits would break the columns.
                yield np.where(np.abs(block) < 1e-99, 0.0, block)
