"""The style that every picture shares. It holds only while one is drawn, and owes nothing to the user's own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import matplotlib
from matplotlib.font_manager import fontManager

# Okabe and Ito's palette, which stays distinct under colour blindness.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("solid", "dashed", "dotted", "dashdot")
WARNING_COLOUR = "#c00000"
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
    "text.hinting": "no_hinting",  # it is a third of the cost of text, and letters this large need none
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


def line_style(index: int) -> dict[str, Any]:
    """For one of several lines. Once the colours run out, they come round again with other dashes."""
    dashes, colour = divmod(index, len(LINE_COLOURS))
    return {"color": LINE_COLOURS[colour], "ls": _DASHES[dashes % len(_DASHES)]}


@cache
def _settings() -> dict[Any, Any]:
    installed = {font.name for font in fontManager.ttflist}
    family = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return defaults | dict(matplotlib.RcParams(_STYLE | {"font.family": family}))


@contextmanager
def styled() -> Iterator[None]:
    """For all that builds, measures or renders a figure: matplotlib reads its settings at each of those stages."""
    changes = {key: value for key, value in _settings().items() if matplotlib.rcParams[key] != value}
    # A nested call finds nothing to change, and is spared the copy of every setting that `rc_context` makes.
    settings = matplotlib.rc_context(changes) if changes else nullcontext()
    with settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the picture itself shows a box for each
        yield
