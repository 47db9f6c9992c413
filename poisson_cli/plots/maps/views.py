"""The part of a plane that a map shows, and a quantity on its pixels."""

from dataclasses import dataclass, field

import numpy as np

from poisson_cli.mesh.interpolation import resampled
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.plots.conductor_sides import field_by_sides, jumps_at_conductors
from poisson_cli.plots.frame.numbers import ShownUnit, drawable
from poisson_cli.plots.frame.style import DOTS_PER_INCH
from poisson_cli.plots.subject.framing import framed
from poisson_cli.presentation import Stack
from poisson_cli.problem.shapes import Interval
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.windows import NO_WINDOW, Window

_WIDEST, _TALLEST = 4.6, 3.7  # inches
_MOST_ELONGATED = 4.0
_SITES_ACROSS = 4


def _stack_windows(fields: DerivedFields, stack: Stack, axes: list[Axis]) -> list[Interval]:
    """The range of each axis for a monolayer: several cells across, and in z the head groups without the bulk."""
    spacing, heads = stack.site_spacing, stack.focus
    bottom = 0.0 if heads < 8 * spacing else heads - 3 * spacing
    dry = [band.top for band in stack.bands if band.kind != "wet"]
    top = min(max([*stack.charge_heights.values(), heads, *dry]) + 1.2 * spacing, fields.mesh.axes[2].length)
    across = 1.25 * (top - bottom) if axes[1].name == "z" else _SITES_ACROSS * spacing
    windows = []
    for axis in axes:
        # Centred on the site at the origin. A large cell is shown whole, once.
        half = max(across, axis.length) / 2
        windows.append((bottom, top) if axis.name == "z" else (-half, half))
    return windows


def _resample_keeping_peaks(values: np.ndarray, axis: Axis, positions: np.ndarray, index: int) -> np.ndarray:
    """Nearest-neighbour resampling along one axis that keeps peaks narrower than a pixel.

    A cell narrower than a pixel replaces the value of the pixel that holds it, if its magnitude is larger.
    """
    values = np.moveaxis(values, index, 0)
    cells = axis.cell_edges[1:-1].searchsorted(axis.folded(positions)) % axis.size
    pixels, pitch = values[cells], positions[1] - positions[0]
    offsets = axis.nodes - (positions[0] - pitch / 2)
    nearest = np.floor((offsets % axis.length if axis.periodic else offsets) / pitch * (1 - 1e-9) + 1e-9).astype(int)
    for cell in np.flatnonzero((np.add(*axis.reaches) < pitch) & (nearest >= 0) & (nearest < len(pixels))):
        np.copyto(pixels[nearest[cell]], values[cell], where=np.abs(values[cell]) > np.abs(pixels[nearest[cell]]))
    return np.moveaxis(pixels, 0, index)


@dataclass(frozen=True)
class View:
    """Of a map that is mirrored about its axis, the right half."""

    fields: DerivedFields
    cut: Cut
    axes: list[Axis]  # across, and up
    windows: list[Interval]
    length: ShownUnit
    _at_nodes: dict[FieldQuantity, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, fields: DerivedFields, cut: Cut, window: Window = NO_WINDOW) -> "View":
        axes = fields.free_axes(cut)
        if fields.stack:
            defaults = _stack_windows(fields, fields.stack, axes)
            windows = [window.get(axis.name, default) for axis, default in zip(axes, defaults, strict=True)]
        else:
            windows = framed(fields, axes, window)
        return cls(fields, cut, axes, windows, ShownUnit.of_lengths(fields, *windows[0], *windows[1]))

    @property
    def ranges(self) -> Window:
        return {axis.name: window for axis, window in zip(self.axes, self.windows, strict=True)}

    @property
    def is_mirrored(self) -> bool:
        return bool(self.axes[0].turns) and self.windows[0][0] == 0

    @property
    def sides(self) -> np.ndarray:
        """For each half of the map, the factors from positions across and up to those on its panel."""
        return np.array([(1, 1), (-1, 1)][: 1 + self.is_mirrored]) / self.length.size

    @property
    def _aspect(self) -> float:
        (left, right), (bottom, top) = self.windows
        return (top - bottom) / (right - left) / len(self.sides)

    @property
    def to_scale(self) -> bool:
        return 1 / _MOST_ELONGATED <= self._aspect <= _MOST_ELONGATED

    @property
    def inches(self) -> tuple[float, float]:
        aspect = self._aspect if self.to_scale else 1.5 if self._aspect > 1 else 0.5
        width = min(_WIDEST, _TALLEST / aspect)
        return width / len(self.sides), width * aspect

    def pixels(self, per_inch: float = DOTS_PER_INCH) -> list[np.ndarray]:
        """The positions of the pixels' centres, across and up."""
        return [
            np.linspace(*window, 2 * int(inches * per_inch) + 1)[1::2]
            for window, inches in zip(self.windows, self.inches, strict=True)
        ]

    def unfolded(self, raster: np.ndarray, sign: int = 1) -> np.ndarray:
        """Rows of pixels, with their mirror image if the map has one."""
        return np.concatenate([sign * raster[..., ::-1], raster], axis=-1) if self.is_mirrored else raster

    def _nodes(self, quantity: FieldQuantity) -> np.ndarray:
        if quantity not in self._at_nodes:
            self._at_nodes[quantity] = drawable(self.fields.on_cut(quantity, self.cut))
        return self._at_nodes[quantity]

    def in_sight(self, quantity: FieldQuantity) -> np.ndarray:
        """The values at the nodes that the map shows."""
        chosen = [
            ((axis.nodes - low) % axis.length <= high - low)
            if axis.periodic
            else (axis.nodes >= low) & (axis.nodes <= high)
            for axis, (low, high) in zip(self.axes, self.windows, strict=True)
        ]
        return self._nodes(quantity)[np.ix_(*chosen)]

    @np.errstate(all="ignore")
    def raster(self, quantity: FieldQuantity, positions: list[np.ndarray]) -> np.ndarray:
        """Rows of pixels, from the bottom up."""
        fields = self.fields
        if fields.is_graded and quantity.kind != "density":
            values = fields.between_nodes(quantity, fields.positions(self.cut, positions))
            return drawable(values).reshape(len(positions[0]), -1).T
        if jumps_at_conductors(fields, quantity):
            return drawable(field_by_sides(fields, quantity, self.cut, positions)).T
        values = self._nodes(quantity)
        if quantity.smooth:
            coords = {axis.name: each for axis, each in zip(self.axes, positions, strict=True)}
            return resampled(Mesh.of(self.axes), values, coords).T
        for index, axis in enumerate(self.axes):
            values = _resample_keeping_peaks(values, axis, positions[index], index)
        return values.T
