"""The map as a picture."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from wsn_localization.core.model import Truth
from wsn_localization.core.results import LOCALIZED, UNLOCALIZED, Estimates, Solution, Tracks
from wsn_localization.report.canvas import render_png
from wsn_localization.report.layers import INK, NODES, Drawing, Layer, draw, ellipse_radii
from wsn_localization.report.track_scores import score_tracks, score_untracked

_MAX_LABELS = 60
_MAX_LABEL_LENGTH = 20
_MAX_PLAIN_NODES = 200  # among more, ellipses are too small to compare, so colors tell their size
_MARKERS = {"dot": "o", "square": "s", "cross": "+"}


def _paint_layer(axes: Axes, layer: Layer, order: int) -> Artist:
    """Draw a layer, and return its sample for the legend."""
    color, size, shapes = layer.color, layer.size, list(layer.points)
    if layer.shape in _MARKERS:
        marker, edge = _MARKERS[layer.shape], 0.16 * (layer.shape == "cross")
        x, y = layer.points.T
        axes.plot(x, y, ls="", marker=marker, ms=size, mew=edge * size, color=color, zorder=order)
        return Line2D([], [], ls="", marker=marker, ms=max(size, 5), mew=edge * 8, color=color)
    if layer.shape == "area":
        fill = to_rgba(color, 0.13)
        axes.add_collection(PolyCollection(shapes, fc=fill, ec=color, lw=size, zorder=order))
        return Patch(facecolor=fill, edgecolor=color)
    dashes = "--" if layer.shape == "dashed" else "-"
    axes.add_collection(LineCollection(shapes, colors=color, lw=size, ls=dashes, zorder=order))
    return Line2D([], [], color=color, lw=max(size, 1), ls=dashes)


def _paint_by_uncertainty(axes: Axes, estimates: Estimates, layer: Layer, order: int) -> Artist:
    rows = np.array(estimates.status) == LOCALIZED
    radii = ellipse_radii(estimates.covariance[rows])
    top = np.percentile(np.nan_to_num(radii), 99)
    x, y = estimates.position[rows].T
    dots = axes.scatter(x, y, (1.2 * layer.size) ** 2, radii, vmin=0, vmax=top, lw=0, zorder=order)
    bar = axes.inset_axes((1.02, 0, 0.025, 1))
    bar.grid(False)
    axes.figure.colorbar(dots, cax=bar, label="longer half-axis of the 95% ellipse (m)")
    return Line2D([], [], ls="", marker="o", ms=5, color=dots.get_cmap()(0.5))


def _short(text: str, length: int = _MAX_LABEL_LENGTH) -> str:
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= length else f"{text[: length - 11]}…{text[-10:]}"


def _paint_labels(axes: Axes, estimates: Estimates, drawing: Drawing) -> None:
    for row in drawing.placed:
        axes.annotate(
            _short(estimates.ids[row]),
            estimates.position[row],
            xytext=(6 * drawing.scale**2,) * 2,
            textcoords="offset points",
            fontsize=11 if len(drawing.placed) <= 12 else 8,
            color=INK,
            parse_math=False,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=100,
        )


def _title(solution: Solution, truth: Truth | None, tracks: Tracks | None) -> str:
    status = solution.estimates.status
    localized = status.count(LOCALIZED)
    sensors = localized + status.count(UNLOCALIZED)
    lines = [f"{localized:,} of {sensors:,} sensors localized by {solution.method}"]
    if truth and tracks and (result := score_tracks(tracks, truth)[1]):
        lines.append(f"tracks: {result.summary()}")
    if truth and (others := score_untracked(solution.estimates, truth, tracks)):
        lines.append(others.summary())
    return "\n".join(lines)


def _paint(solution: Solution, title: str, drawing: Drawing, axes: Axes) -> None:
    samples = {}
    for order, layer in enumerate(drawing.layers, start=2):
        if layer.label == NODES and len(drawing.placed) > _MAX_PLAIN_NODES:
            samples[layer.label] = _paint_by_uncertainty(axes, solution.estimates, layer, order)
        elif not layer.crowded:
            samples[layer.label] = _paint_layer(axes, layer, order)
    if len(drawing.placed) <= _MAX_LABELS:
        _paint_labels(axes, solution.estimates, drawing)
    x_limits, y_limits = zip(drawing.low, drawing.high, strict=True)
    axes.set(xlim=x_limits, ylim=y_limits, xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.locator_params(axis="x", nbins=4 if np.abs(drawing.high).max() > 1e5 else 9)
    axes.set_title(title, loc="left", fontsize=10.5, color=INK, linespacing=1.5)
    if samples:
        legend = axes.legend(
            list(samples.values())[::-1],
            [_short(label, 30) for label in samples][::-1],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.5,
            ncol=4,
            fontsize=9,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def render_map(
    solution: Solution, truth: Truth | None = None, tracks: Tracks | None = None
) -> bytes:
    """Return the map as a PNG file's contents."""
    drawing, title = draw(solution, truth, tracks), _title(solution, truth, tracks)
    side = 8.5 if len(drawing.placed) <= _MAX_LABELS else 11.0
    return render_png(partial(_paint, solution, title, drawing), side, 0.85 * side)
