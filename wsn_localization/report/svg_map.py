"""The map as inline SVG, which page.js lets the reader zoom and search.

Sizes are multiples of the CSS variable `--px`, the length of a screen pixel in the drawing, so that
marks keep their size as the view changes.
"""

from __future__ import annotations

from html import escape

from wsn_localization.core.model import Floats
from wsn_localization.core.results import Estimates
from wsn_localization.report.layers import Drawing, Layer

_WIDTH, _HEIGHT = 1000, 680  # browsers draw in single precision, too coarse for UTM coordinates
_PIXELS_PER_POINT = 1.4
_MARKS = {
    "dot": '<circle r=".5" stroke="none"/>',
    "square": '<path d="M-.5-.5h1v1h-1z" stroke="none"/>',
    "cross": '<path d="M-.5 0h1M0-.5v1" stroke-width=".16"/>',
}


def _pairs(points: Floats) -> str:
    return " ".join(f"{x:.3f},{y:.3f}" for x, y in points.tolist())


def _layer(index: int, layer: Layer, points: Floats) -> str:
    color, width = layer.color, layer.size * _PIXELS_PER_POINT
    hidden = " off" * layer.crowded
    start = f'<path id="layer{index}" class="{layer.shape}{hidden}" style="--size:{width:.2f}"'
    if layer.shape not in _MARKS:
        outline = "".join(f"M{_pairs(shape)}" for shape in points)
        return f'{start} stroke="{color}" fill="{color}" d="{outline}"/>'
    markers = " ".join(f'marker-{at}="url(#mark{index})"' for at in ("start", "mid", "end"))
    return (
        f'<marker id="mark{index}" overflow="visible" fill="{color}" stroke="{color}">'
        f'{_MARKS[layer.shape]}</marker>{start} {markers} d="M{_pairs(points[[0]])} '
        f'{_pairs(points)}"/>'
    )


def _switch(index: int, layer: Layer) -> str:
    checked = "" if layer.crowded else " checked"
    return (
        f'<label><input type="checkbox" data-layer="layer{index}"{checked}>'
        f'<i class="{layer.shape}" style="color:{layer.color}"></i>{escape(layer.label)}</label>'
    )


def svg_map(estimates: Estimates, drawing: Drawing) -> str:
    """Return the map, with its legend and controls."""
    center = (drawing.low + drawing.high) / 2
    meters = float(((drawing.high - drawing.low) / (_WIDTH, _HEIGHT)).max())  # per unit

    def project(points: Floats) -> Floats:
        projected: Floats = (points - center) / (meters, -meters) + (_WIDTH / 2, _HEIGHT / 2)
        return projected

    numbered = list(enumerate(drawing.layers))
    shapes = "\n".join(_layer(index, layer, project(layer.points)) for index, layer in numbered)
    switches = "".join(_switch(index, layer) for index, layer in reversed(numbered))
    spots = project(estimates.position[drawing.placed])
    labels = "".join(
        f'<text x="{x:.3f}" y="{y:.3f}" dx=".6em" dy="-.6em">{escape(estimates.ids[row])}</text>'
        for row, (x, y) in zip(drawing.placed, spots, strict=True)
    )
    return f"""<div class="legend">{switches}</div>
<div class="map"><svg id="map" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Map"
data-meters="{meters!r}" data-x="{center[0]:.4f}" data-y="{center[1]:.4f}"
data-marks="{drawing.scale:.3f}">
{shapes}
<g id="labels">{labels}</g></svg><div id="ruler"></div><div id="pointer"></div></div>
<p class="controls"><button id="zoom-in" aria-label="Zoom in">+</button>
<button id="zoom-out" aria-label="Zoom out">&minus;</button> <button id="reset">Whole map</button>
<input id="find" type="search" placeholder="Go to node" aria-label="Go to node">
<span class="note">Drag to pan. Double-click, or scroll with Ctrl, to zoom. Names appear where
there is room.</span></p>"""
