"""Field lines on a 2-D map. Each runs from end to end, since one that stops in empty space would suggest a charge."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from poisson_cli.plots.outlines import in_conductors
from poisson_cli.plots.views import View

_COLOUR, _THICKNESS = "#1b7837", 0.6
FIELD_LINE = Line2D([], [], color=_COLOUR, lw=_THICKNESS, marker=">", ms=3)
# Points and directions are complex numbers here, in inches from the map's lower left corner.
_SAMPLES_PER_INCH, _SEEDS_PER_INCH = 100, 6
_STEP, _LONGEST, _MEAN_GAP = 0.015, 15.0, 0.24
_MOST_LINES = 150
_ARROW = np.array([0.035, -0.03 + 0.022j, -0.03 - 0.022j])


class _Field:
    def __init__(self, view: View) -> None:
        fields, pixels = view.fields, view.pixels(_SAMPLES_PER_INCH)
        self._size = view.inches
        across, up = (view.raster(each, fields.on_cut(each, view.cut), pixels) for each in fields.components)
        strength = np.hypot(across, up)
        # Where there is next to no field, its direction is the solver's noise.
        self._open = (strength > 1e-5 * np.nanmax(strength, initial=0)) & ~in_conductors(view, pixels)
        self.open_share = self._open.mean()
        stretch = np.ptp(view.windows, axis=1) / self._size
        self._values = np.where(self._open, across + 1j * up * (stretch[0] / stretch[1]), 0)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Zero where a line has to end."""
        rows, columns = self._values.shape
        u, v = points.real / self._size[0], points.imag / self._size[1]
        column, row = (u * columns - 0.5).clip(0, columns - 1.001), (v * rows - 0.5).clip(0, rows - 1.001)
        i, j, s, t = row.astype(int), column.astype(int), row % 1, column % 1
        lower, upper = (self._values[k, j] * (1 - t) + self._values[k, j + 1] * t for k in (i, i + 1))
        inside = (np.abs(u - 0.5) <= 0.5) & (np.abs(v - 0.5) <= 0.5) & self._open[i + (s > 0.5), j + (t > 0.5)]
        return (lower * (1 - s) + upper * s) * inside

    def direction(self, points: np.ndarray) -> np.ndarray:
        return np.sign(self.at(points))


def _traced(field: _Field, seeds: np.ndarray, step: float) -> np.ndarray:
    """By the midpoint rule, a column for each seed, with NaN past its line's end."""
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


def field_lines(view: View) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each line and its arrowhead, as rows of positions."""
    field = _Field(view)
    across, up = (np.linspace(0, inches, 2 * round(inches * _SEEDS_PER_INCH) + 1)[1::2] for inches in view.inches)
    seeds = (across + 1j * up[:, None]).ravel()
    seeds = seeds[field.at(seeds) != 0]
    paths = np.vstack([_traced(field, seeds, -_STEP)[:0:-1], _traced(field, seeds, _STEP)])

    def placed(points: np.ndarray) -> np.ndarray:
        shares = np.column_stack([points.real, points.imag]) / view.inches
        return np.array(view.windows)[:, 0] + shares * np.ptp(view.windows, axis=1)

    lines: list[tuple[np.ndarray, np.ndarray]] = []
    strength, room = np.abs(field.at(seeds)), np.full(len(seeds), _LONGEST)
    ink = view.inches[0] * view.inches[1] * field.open_share / _MEAN_GAP
    while ink > 0 and room.any() and len(lines) < _MOST_LINES:
        # Each line goes where the most flux passes between the earlier ones, so they crowd where the field is strong.
        line = paths[:, np.where(room > 0, room * strength, -1).argmax()]
        line = line[np.isfinite(line)]
        distances = np.abs(seeds[:, None] - line).min(axis=1)
        room = np.minimum(room, distances * (distances > _STEP))
        ink -= len(line) * _STEP
        if len(line) > 6:
            middle = line[len(line) // 2 :][:1]
            lines.append((placed(line), placed(middle + _ARROW * field.direction(middle))))
    return lines


def draw_field_lines(panel: Axes, view: View) -> None:
    found, size = field_lines(view), view.length.size
    panel.add_collection(LineCollection([line / size for line, _ in found], colors=_COLOUR, lw=_THICKNESS), False)
    panel.add_collection(PolyCollection([arrow / size for _, arrow in found], fc=_COLOUR, lw=0, zorder=2), False)
