"""Field lines on a 2-D map, with an equal flux of εE between neighbours: in r and z, through the whole ring.

Each runs from end to end, since one that stops in empty space would suggest a charge.
"""

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from poisson_cli.plots.frame.numbers import value_range
from poisson_cli.plots.maps.flux_seeds import EquipotentialPiece
from poisson_cli.plots.maps.outlines import in_conductors
from poisson_cli.plots.maps.views import View
from poisson_cli.results.derived.field_quantities import PERMITTIVITY, POTENTIAL

_COLOUR, _THICKNESS = "#1b7837", 0.6
FIELD_LINE = Line2D([], [], color=_COLOUR, lw=_THICKNESS, marker=">", ms=3)
# Points and directions are complex numbers here, in inches from the map's lower left corner.
_SAMPLES_PER_INCH = 100
_STEP, _LONGEST = 0.015, 15.0
_LINES = 32  # through the equipotential with the most flux
# Equipotentials on which lines begin, as shares of the potential's range, from the middle outwards.
_LEVELS = sorted(np.arange(1, 32) / 32, key=lambda share: abs(share - 0.5))
_BULK = 0.02, 0.98  # quantiles of the potential, over the map's area
_ARROW = np.array([0.035, -0.03 + 0.022j, -0.03 - 0.022j])
_ARROW_ROOM = 0.06


class _FluxField:
    """E as complex numbers, with the potential and ε, on a raster of the map."""

    def __init__(self, view: View) -> None:
        fields, pixels = view.fields, view.pixels(_SAMPLES_PER_INCH)
        self._size = view.inches
        across, up, potential, permittivity = (
            view.raster(each, pixels) for each in (*fields.components, POTENTIAL, PERMITTIVITY)
        )
        self._flux_per_field = permittivity * view.axes[0].girth(pixels[0])
        # Round a point, the potential is so steep that most of its range lies within a few pixels.
        low, high = value_range(np.quantile(potential, _BULK) if fields.domain.turns else potential)
        self._shares = (potential - low) / (high - low)
        # An equipotential that hugs a conductor is partly lost in its pixels.
        held = (np.array([each.potential for each in fields.domain.conductors]) - low) / (high - low)
        self.levels = [each for each in _LEVELS if not np.any((abs(held - each) > 1e-3) & (abs(held - each) < 1 / 64))]
        x, y = (np.linspace(0, size, 2 * len(each) + 1)[1::2] for size, each in zip(self._size, pixels, strict=True))
        self._contours = contour_generator(x, y, self._shares)
        strength = np.hypot(across, up)
        # Where there is next to no field, its direction is the solver's noise.
        self._traceable = (strength > 1e-5 * np.nanmax(strength, initial=0)) & ~in_conductors(view, pixels)
        stretch = np.ptp(view.windows, axis=1) / self._size
        self._values = np.where(self._traceable, across + 1j * up * (stretch[0] / stretch[1]), 0)

    def _sampled(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Bilinear interpolation of a raster. Zero off the map, in conductors, and where there is next to no field."""
        rows, columns = values.shape
        u, v = points.real / self._size[0], points.imag / self._size[1]
        column, row = (u * columns - 0.5).clip(0, columns - 1.001), (v * rows - 0.5).clip(0, rows - 1.001)
        i, j, s, t = row.astype(int), column.astype(int), row % 1, column % 1
        lower, upper = (values[k, j] * (1 - t) + values[k, j + 1] * t for k in (i, i + 1))
        inside = (np.abs(u - 0.5) <= 0.5) & (np.abs(v - 0.5) <= 0.5) & self._traceable[i + (s > 0.5), j + (t > 0.5)]
        return (lower * (1 - s) + upper * s) * inside

    def at(self, points: np.ndarray) -> np.ndarray:
        """The field at each point, or zero where a line has to end."""
        return self._sampled(self._values, points)

    def crosses(self, line: np.ndarray, levels: list[float]) -> bool:
        shares = self._sampled(self._shares, line[self.at(line) != 0])
        low, high = shares.min(initial=1), shares.max(initial=0)
        return any(low < level < high for level in levels)

    def equipotential_pieces(self, level: float) -> list[EquipotentialPiece]:
        found = []
        for vertices in self._contours.lines(level):
            points = np.asarray(vertices) @ np.array([1, 1j])
            middles = (points[1:] + points[:-1]) / 2
            fluxes = np.abs((self.at(middles).conj() * np.diff(points)).imag)
            found.append(EquipotentialPiece(points, fluxes * self._sampled(self._flux_per_field, middles)))
        return found

    def direction(self, points: np.ndarray) -> np.ndarray:
        return np.sign(self.at(points))


def _traced(field: _FluxField, seeds: np.ndarray, step: float) -> np.ndarray:
    """Integrate field lines from `seeds` by the midpoint method (RK2): a column for each, with NaN past its end."""
    paths = np.full((round(_LONGEST / _STEP), len(seeds)), np.nan, complex)
    going, points = np.arange(len(seeds)), seeds
    before = field.direction(seeds)
    for row in paths:
        row[going] = points
        first = field.direction(points)
        second = field.direction(points + step / 2 * first)
        # The direction turns round at a charge.
        onward = np.minimum((first * second.conj()).real, (first * before.conj()).real) > 0.3
        going, points, before = going[onward], (points + step * second)[onward], second[onward]
        if not len(going):
            break
    return paths


def _arrows(places: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The three corners of each arrowhead. They shrink where lines crowd, or they would merge into a blot."""
    distances = np.abs(places[:, None] - places)
    sizes = (distances.min(axis=1, where=distances > 0, initial=np.inf) / _ARROW_ROOM).clip(0.4, 1)
    return places[:, None] + _ARROW * (sizes * directions)[:, None]


def field_lines(view: View) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each line and its arrowhead, as rows of positions."""
    field = _FluxField(view)
    equipotential_pieces = [field.equipotential_pieces(level) for level in field.levels]
    most = max((sum(piece.fluxes.sum() for piece in pieces) for pieces in equipotential_pieces), default=0)
    if not most > 0:
        return []
    ranked = [
        (rank, seed)
        for rank, pieces in enumerate(equipotential_pieces)
        for piece in pieces
        for seed in piece.seeds(most / _LINES * len(view.sides))
    ]
    seeds = np.array([seed for _, seed in ranked], complex)
    paths = np.vstack([_traced(field, seeds, -_STEP)[:0:-1], _traced(field, seeds, _STEP)])

    def placed(points: np.ndarray) -> np.ndarray:
        shares = np.column_stack([points.real, points.imag]) / view.inches
        return np.array(view.windows)[:, 0] + shares * np.ptp(view.windows, axis=1)

    lines = []
    for (rank, _), path in zip(ranked, paths.T, strict=True):
        line = path[np.isfinite(path)]
        # Flux that passes an earlier equipotential has its lines already.
        if len(line) > 2 and not field.crosses(line, field.levels[:rank]):
            lines.append(line)
    middles = np.array([line[len(line) // 2] for line in lines], complex)
    arrows = _arrows(middles, field.direction(middles))
    return [(placed(line), placed(arrow)) for line, arrow in zip(lines, arrows, strict=True)]


def draw_field_lines(panel: Axes, view: View) -> None:
    found = field_lines(view)
    lines, arrows = ([each[part] * side for each in found for side in view.sides] for part in (0, 1))
    panel.add_collection(LineCollection(lines, colors=_COLOUR, lw=_THICKNESS), False)
    panel.add_collection(PolyCollection(arrows, fc=_COLOUR, lw=0, zorder=2), False)
