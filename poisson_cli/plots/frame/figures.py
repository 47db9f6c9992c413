"""Making a figure, preparing its text, and turning it into a file."""

import io
import textwrap
import unicodedata
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image

from poisson_cli.plots.frame.style import DOTS_PER_INCH, styled
from poisson_cli.results.replacing import replacing

_UNPRINTABLE = ("Cc", "Cs")  # Unicode's categories of control characters and surrogates


def new_figure(width_inches: float, height_inches: float) -> Figure:
    """To be called and filled within `styled`."""
    figure = Figure((width_inches, height_inches), dpi=DOTS_PER_INCH)
    FigureCanvasAgg(figure)
    return figure


def text_width(text: str, size: float, weight: str = "normal") -> float:
    """In inches, for a size in points."""
    font = FontProperties(size=size, weight=weight)
    renderer = RendererAgg(1, 1, DOTS_PER_INCH)
    pixels, _, _ = renderer.get_text_width_height_descent(text, font, ismath=False)
    return pixels / DOTS_PER_INCH


def literal(text: str) -> str:
    """A user's text on one line, with nothing in it read as mathematics."""
    printable = "".join(" " if unicodedata.category(letter) in _UNPRINTABLE else letter for letter in text)
    one_line = " ".join(printable.split())
    return one_line.replace("$", r"\$")


def add_title(figure: Figure, title: str, letters_per_line: int) -> None:
    """A user's title on at most two lines, for a figure that has a layout engine in place of a `Page`."""
    if title:
        lines = textwrap.wrap(title, letters_per_line, max_lines=2)
        figure.suptitle("\n".join(literal(line) for line in lines), fontsize=10)


@styled()
def file_bytes(figure: Figure, kind: str) -> bytes:
    """`kind` is png, svg or pdf."""
    file = io.BytesIO()
    if kind == "png":
        # `savefig` would draw a figure with a layout engine twice.
        assert isinstance(figure.canvas, FigureCanvasAgg)
        figure.canvas.draw()
        image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba()))
        image.save(file, "png", compress_level=1, dpi=(figure.dpi, figure.dpi))
    else:
        figure.savefig(file, format=kind)
    return file.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """In the format that the suffix names. Whatever was at `path` stays whole until the picture is complete."""
    kind = path.suffix.removeprefix(".").lower()
    with replacing(path) as draft:
        draft.write_bytes(file_bytes(figure, kind))
