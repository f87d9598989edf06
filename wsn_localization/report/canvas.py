"""Matplotlib figures with no display, whatever the user's matplotlibrc says."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#c3cad2",
    "axes.formatter.limits": (-5, 9),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": "#4a5561",
    "grid.color": "#eef1f4",
    "legend.frameon": False,
    "xtick.color": "#66717d",
    "ytick.color": "#66717d",
}


def render_png(paint: Callable[[Axes], None], width: float, height: float) -> bytes:
    """Return the picture that `paint` draws on one pair of axes. Sizes are in inches."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # An id may use a script that the font lacks. It is then drawn as boxes.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height), dpi=160)
        FigureCanvasAgg(figure)
        paint(figure.add_subplot())
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", bbox_inches="tight", pad_inches=0.15)
    return buffer.getvalue()
