"""The page's small charts, each as a PNG file's contents."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from wsn_localization.core.model import Floats
from wsn_localization.report.canvas import render_png
from wsn_localization.report.layers import BLUE
from wsn_localization.report.scores import Score

_SIZE = (4.2, 3.0)
_SMALLEST_STEP = 1e-6  # m; keeps a round with no move on the logarithmic axis


def _paint_shares(axes: Axes, values: Floats) -> None:
    """Draw the empirical distribution function of values that start at zero."""
    shares = np.linspace(0, 1, len(values) + 1)
    axes.step(np.r_[0, np.sort(values)], shares, where="post", color=BLUE)
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def convergence_chart(steps: Floats) -> bytes:
    """Plot the largest move of any node in each round."""

    def paint(axes: Axes) -> None:
        moves = np.maximum(np.where(np.isfinite(steps), steps, np.nan), _SMALLEST_STEP)
        marker = "." if len(steps) <= 60 else ""
        axes.plot(np.arange(1, len(steps) + 1), moves, color=BLUE, marker=marker)
        axes.set(xlabel="round", ylabel="largest move (m)", yscale="log", xlim=(0, len(steps) + 1))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

    return render_png(paint, *_SIZE)


def error_chart(result: Score) -> bytes:
    """Plot the share of nodes within each distance of the truth."""

    def paint(axes: Axes) -> None:
        _paint_shares(axes, result.errors)
        axes.set(xlabel="position error (m)", ylabel="nodes within that error", xlim=(0, None))

    return render_png(paint, *_SIZE)


def coverage_chart(result: Score) -> bytes:
    """Plot the share of nodes inside their ellipse against the share that it claims to hold."""

    def paint(axes: Axes) -> None:
        axes.plot([0, 1], [0, 1], color="#a3adb8", linestyle="--", linewidth=1)
        # The chi-squared distribution function with two degrees of freedom.
        _paint_shares(axes, 1 - np.exp(-result.mahalanobis / 2))
        axes.plot(0.95, result.coverage, "o", color=BLUE, clip_on=False)
        axes.set(xlabel="confidence of the ellipse", ylabel="nodes inside it", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))

    return render_png(paint, *_SIZE)
