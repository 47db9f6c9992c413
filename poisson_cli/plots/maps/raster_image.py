"""Coloured pixels on a panel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.image import AxesImage
from matplotlib.transforms import IdentityTransform


class _NearestPixels(AxesImage):
    """Nearest-neighbour resampling of bytes. matplotlib's goes through floats, and is slower than the rest of a map."""

    def make_image(self, renderer: RendererBase, magnification: float = 1.0, unsampled: bool = False) -> Any:
        if unsampled:  # a vector format, which embeds the pixels as they are
            return super().make_image(renderer, magnification, unsampled)
        corners = self.get_window_extent(renderer).get_points() * magnification
        (left, bottom), (right, top) = np.round(corners).astype(int)
        pixels = np.ascontiguousarray(self.get_array()).view(np.uint32)  # one number for each pixel's four bytes
        rows, columns, _ = pixels.shape
        pixels = pixels.take(_nearest(rows, top - bottom), axis=0)
        pixels = pixels.take(_nearest(columns, right - left), axis=1)
        return pixels.view(np.uint8), left / magnification, bottom / magnification, IdentityTransform()


def _nearest(old_count: int, new_count: int) -> np.ndarray:
    """For each new pixel of a row, the old one that holds its centre."""
    return (2 * np.arange(new_count) + 1) * old_count // (2 * new_count)


def show_pixels(panel: Axes, colours: np.ndarray, extent: tuple[float, float, float, float]) -> None:
    """`colours` are rows of RGBA bytes, from the bottom up, and `extent` lies within the panel's limits."""
    image = _NearestPixels(panel, interpolation="none", origin="lower", extent=extent)
    image.set_data(colours)
    panel.add_image(image)
