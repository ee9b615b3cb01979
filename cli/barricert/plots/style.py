"""How pictures look. Blue and vermilion differ for most kinds of colour blindness, and unsafe sets are hatched too."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.patheffects import withStroke
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Affine2D, Transform

INK, MUTED, FLOW, OUTSIDE = "#1b2430", "#5b6673", "#aab3bd", "#eceef1"
INITIAL, UNSAFE, SAFE = "#1f6fc4", "#d5452c", "#e4f0fb"
TRAJECTORY, CELL, EMPTY, FAILURE = "#164a85", "#e2a72e", "#eddcb4", "#a4179b"
GOAL, GUARD, TUBE, FORBIDDEN = "#17875a", "#6b3fa0", "#cfe4f8", "#dcdfe4"
VERDICTS = {"proved": "#17703f", "refuted": "#b8321b", "unsafe": "#b8321b", "unknown": "#8a6100"}
RUN: dict[str, Any] = {"color": TRAJECTORY, "linewidth": 0.9, "alpha": 0.85, "zorder": 6}
LEAP: dict[str, Any] = {"linestyle": ":", "linewidth": 0.7, "marker": "o", "markersize": 2.6}
HALO = [withStroke(linewidth=3.5, foreground="white")]

_FONT = "DejaVu Sans"  # comes with matplotlib
_SETTINGS = {
    "text.parse_math": False,  # a user's `$x^$` is text
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.labelsize": 11,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": MUTED,
    "axes.formatter.limits": (-4, 5),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "hatch.color": UNSAFE,
    "hatch.linewidth": 0.45,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "barricert",  # with no date in it either, a picture's file changes only when the picture does
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}


@contextmanager
def applied(text: str) -> Iterator[None]:
    """These settings in place of the user's own, with fonts that can show the text if any are installed."""
    settings = _SETTINGS | {"font.family": [_FONT, *_fallbacks(text), "sans-serif"]}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def fitting_size(title: str, inches: float) -> float:
    """The size in points at which a bold title is that wide."""
    width = TextToPath().get_text_width_height_descent(title, FontProperties(size=10, weight="bold"), ismath=False)[0]
    return 720 * inches / max(width, 1)


def tint(colour: str) -> str:
    """A pale shade that is opaque, since in SVG a transparent fill fades its hatching too."""
    red, green, blue = (0.7 + 0.3 * part for part in to_rgb(colour))
    return to_hex((red, green, blue))


def shifted(axes: Axes, corner: np.ndarray) -> Transform:
    """Data coordinates that count from a corner. Far from the origin, a grid of floats is not evenly spaced."""
    return Affine2D().translate(*corner) + axes.transData


def _fallbacks(text: str) -> list[str]:
    missing = set(map(ord, text)) - get_font(findfont(_FONT)).get_charmap().keys()
    names = []
    for font in sorted(fontManager.ttflist, key=lambda font: font.name) if missing else ():
        if font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort"):
            try:
                known = missing & get_font(font.fname).get_charmap().keys()
            except (OSError, RuntimeError):  # removed or unreadable since matplotlib listed it
                continue
            if known:
                names.append(font.name)
                missing -= known
    return names
