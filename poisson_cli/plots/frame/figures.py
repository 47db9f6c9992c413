"""The style that every picture shares, and writing a picture to a file."""

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager

from poisson_cli.results.replacing import replacing

# Okabe and Ito's palette, which stays distinct under colour blindness.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DOTS_PER_INCH = 200
KEY_SIZE = 8  # points
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # a fixed place spares a pass over every tick
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={LINE_COLOURS})",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": KEY_SIZE,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "poisson",
    "text.usetex": False,
    "text.parse_math": True,  # which is what undoes the escapes of `literal`
}
# For letters that matplotlib's own font lacks.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Microsoft YaHei",
    "Malgun Gothic",
    "IPAGothic",
    "Arial Unicode MS",
)


@cache
def _apply_style() -> None:
    installed = {font.name for font in fontManager.ttflist}
    matplotlib.rcParams.update(_STYLE)
    matplotlib.rcParams["font.family"] = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@contextmanager
def _missing_glyphs_ignored() -> Iterator[None]:
    """Silence matplotlib's warnings of missing glyphs, since the picture itself shows a box for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def text_width(text: str, size: float, weight: str = "normal") -> float:
    """In inches, for a size in points."""
    _apply_style()
    font = FontProperties(size=size, weight=weight)
    with _missing_glyphs_ignored():
        return RendererAgg(1, 1, DOTS_PER_INCH).get_text_width_height_descent(text, font, False)[0] / DOTS_PER_INCH


def new_figure(width_inches: float, height_inches: float) -> Figure:
    _apply_style()
    figure = Figure((width_inches, height_inches), dpi=DOTS_PER_INCH)
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """In the format that the suffix names. Whatever was at `path` stays whole until the picture is complete."""
    kind = path.suffix[1:].lower()
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if kind == "png" else {}
    with replacing(path) as draft, _missing_glyphs_ignored():
        figure.savefig(draft, format=kind, **options)


def axis_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def literal(text: str) -> str:
    """A user's text on one line, with nothing in it read as mathematics."""
    printable = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in text)
    return " ".join(printable.split()).replace("$", r"\$")
