"""Equipotentials and field lines on a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D

from poisson_cli.plots.colour_scales import ColourScale
from poisson_cli.plots.numbers import signed_decade, number
from poisson_cli.plots.outlines import covered
from poisson_cli.plots.views import View

EQUIPOTENTIAL = Line2D([], [], color="0.15", lw=0.5)
FIELD_LINE = Line2D([], [], color="#1b7837", lw=0.6, marker=">", ms=3)
_SAMPLES_PER_INCH = 70
_LABEL_ROOM = np.array([0.42, 0.42])  # inches between labels
_FRAME_ROOM, _OBJECT_ROOM = 0.25, 0.2


def _label_places(contours: ContourSet, view: View, blocked: np.ndarray) -> list[np.ndarray]:
    """For each level, the point of its lines with the most room, if that is enough for a label."""
    corner, far = np.array(view.windows).T / view.length.size
    size = np.array(view.inches)
    taken, places = np.zeros((0, 2)), []
    for path in contours.get_paths():
        vertices = np.asarray(path.vertices)
        # A label would erase a short line.
        if len(vertices) < _SAMPLES_PER_INCH:
            continue
        vertices = vertices[:: max(3, len(vertices) // 300)]
        points = (vertices - corner) / (far - corner) * size
        room = np.minimum(points, size - points).min(axis=1) / _FRAME_ROOM
        for others, wanted in ((blocked, _OBJECT_ROOM), (taken, _LABEL_ROOM)):
            distances = np.linalg.norm((points[:, None] - others) / wanted, axis=2)
            room = np.minimum(room, distances.min(axis=1, initial=np.inf))
        if room.max() >= 1:
            taken = np.vstack([taken, points[room.argmax()]])
            places.append(vertices[room.argmax()])
    return places


def _conductor_pixels(view: View, pixels: list[np.ndarray]) -> np.ndarray:
    return covered(view, [conductor.shape for conductor in view.fields.domain.conductors], pixels)


def draw_equipotentials(panel: Axes, view: View, shown: np.ndarray, scale: ColourScale) -> None:
    """`shown` is the potential on the view's pixels, in the scale's unit."""
    stride = 3
    across, up = (each[::stride] / view.length.size for each in view.pixels())
    shown, levels = shown[::stride, ::stride], scale.levels(14)
    finite = shown[np.isfinite(shown)]
    margin = 1e-3 * np.diff(levels).min()
    levels = levels[(levels > finite.min(initial=np.inf) + margin) & (levels < finite.max(initial=-np.inf) - margin)]
    if not len(levels):
        return
    style = {"colors": EQUIPOTENTIAL.get_color(), "linewidths": EQUIPOTENTIAL.get_linewidth(), "linestyles": "solid"}
    contours = panel.contour(across, up, shown, levels, **style)
    if not view.fields.film:
        blocked = (np.argwhere(_conductor_pixels(view, view.pixels(12)).T) + 0.5) / 12
        written = number if scale.linear_within is None else signed_decade
        places = _label_places(contours, view, blocked)
        for label in contours.clabel(fmt=written, fontsize=7, manual=places, inline_spacing=6) if places else ():
            label.set_zorder(4)


def draw_field_lines(panel: Axes, view: View) -> None:
    """Evenly spread, so they show the field's direction and not its strength."""
    fields, pixels = view.fields, view.pixels(_SAMPLES_PER_INCH)
    across, up = (view.raster(each, fields.on_cut(each, view.cut), pixels) for each in fields.components)
    strength = np.hypot(across, up)
    # Where there is next to no field, its direction is the solver's noise.
    hidden = ~(strength > 1e-5 * np.nanmax(strength, initial=0)) | _conductor_pixels(view, pixels)
    if hidden.all():
        return
    panel.streamplot(
        *(np.linspace(each[0], each[-1], len(each)) / view.length.size for each in pixels),
        *(np.ma.array(each / np.where(hidden, 1, strength), mask=hidden) for each in (across, up)),
        density=(view.inches[0] / 5.5, view.inches[1] / 5.5),
        color=FIELD_LINE.get_color(),
        linewidth=FIELD_LINE.get_linewidth(),
        arrowsize=0.7,
        minlength=0.15,
    )
