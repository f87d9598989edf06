"""What the map shows, in map coordinates. The picture and the page both draw from this."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.model import Floats, Indices, Truth
from wsn_localization.core.results import ANCHOR, CHI2_95, LOCALIZED, FloorPlan, Solution, Tracks
from wsn_localization.report.links import group_links
from wsn_localization.report.scores import estimated_headings, principal_axes, true_poses
from wsn_localization.report.track_scores import rows_by_node

BLUE, ORANGE, RED, GREEN, INK = "#1f6fb5", "#dd9036", "#c8372d", "#15876b", "#20262e"
SLATE = "#4d5866"
NODES = "estimate"

MAX_DETAILED_NODES = 5_000  # beyond this the map has only nodes and anchors
MAX_SHAPES = 30_000  # a layer with more is left out
_FEW_NODES = 10  # beyond this, marks shrink and the frame tightens
_FEW_BOUNCES = 40  # beyond this, the reflected paths would hide the network
_FEW_REFLECTIONS = 2_000
_MIN_SPAN = 2.0  # m
_WALL_REACH = 1.0  # spans of the nodes, within which a wall or a post is framed with them
_TRACK_POINTS = 20_000  # of all tracks together; beyond this they are thinned
_PIECE = 16  # points in one shape of a track
_TRACK_COLORS = "#7b4fb0", "#1a9aa8", "#c2559c", "#8a8f1c", "#a0622d"


@dataclass(frozen=True)
class Layer:
    """Shapes of one kind and style."""

    label: str
    shape: str  # line, dashed or area, of points (n, k, 2); dot, square or cross, of points (n, 2)
    color: str
    size: float  # a line's width or a mark's diameter, in typographic points
    points: Floats
    crowded: bool = False  # too many to show unless asked for


@dataclass(frozen=True)
class Drawing:
    """Layers from back to front, and the rectangle to show."""

    layers: list[Layer]
    low: Floats
    high: Floats
    placed: Indices  # indices of the nodes that have a position
    scale: float  # of the marks: 1 in a small network, less in a large one


def ellipse_radii(covariance: Floats) -> Floats:
    """Return the longer half-axis of each 95% ellipse."""
    radii: Floats = math.sqrt(CHI2_95) * principal_axes(covariance)[0][:, 1]
    return radii


def _ellipses(position: Floats, covariance: Floats) -> Floats:
    deviations, axes = principal_axes(covariance)
    # All outlines turn the same way, or SVG would leave their overlaps unfilled.
    axes[:, :, 0] *= np.linalg.det(axes)[:, None]
    angle = np.linspace(0, math.tau, 65 if len(position) <= 100 else 25)
    circle = math.sqrt(CHI2_95) * np.stack([np.cos(angle), np.sin(angle)], axis=1)
    outlines: Floats = position[:, None] + np.einsum("nij,nj,kj->nki", axes, deviations, circle)
    return outlines


def _arrows(position: Floats, heading: Floats, length: float) -> Floats:
    outline = length * np.array([0, 1, 0.75 + 0.13j, 1, 0.75 - 0.13j])
    turned = np.exp(1j * heading)[:, None] * outline
    arrows: Floats = position[:, None] + np.stack([turned.real, turned.imag], axis=-1)
    return arrows


def _finite(points: Floats) -> Floats:
    kept: Floats = points[np.isfinite(points).all(axis=tuple(range(1, points.ndim)))]
    return kept


def _span(points: Floats) -> float:
    return max(float(np.ptp(points, axis=0).max()) if len(points) else 0.0, _MIN_SPAN)


def _near(points: Floats, nodes: Floats, reach: float) -> Floats:
    """Return the points that lie within `reach` times the nodes' span of them."""
    margin = reach * _span(nodes)
    low, high = nodes.min(axis=0) - margin, nodes.max(axis=0) + margin
    kept: Floats = points[((points >= low) & (points <= high)).all(axis=1)]
    return kept


def _bounds(
    nodes: Floats, plan: FloorPlan, layers: list[Layer], reach: float
) -> tuple[Floats, Floats]:
    """Frame the nodes, their walls, and whatever else is within `reach` of the nodes."""
    if len(nodes) == 0:
        return np.full(2, -1.0), np.full(2, 1.0)
    points = np.vstack([nodes, *(layer.points.reshape(-1, 2) for layer in layers)])
    walls = _near(plan.ends.reshape(-1, 2), nodes, _WALL_REACH)
    near = np.vstack([_near(points, nodes, reach), walls])
    low, high = near.min(axis=0), near.max(axis=0)
    span = _span(near)
    half = np.maximum(high - low, 0.4 * span) / 2 + 0.06 * span
    return (low + high) / 2 - half, (low + high) / 2 + half


def _link_layers(solution: Solution, scale: float) -> list[Layer]:
    position, paths, links = solution.estimates.position, solution.paths, group_links(solution)
    twice = np.isfinite(paths.second_reflection[:, :1])
    last = np.where(twice, paths.second_reflection, paths.reflection)
    turns = [paths.reflection, last] if twice.any() else [last]
    bounces = _finite(np.stack([position[paths.first], *turns, position[paths.second]], axis=1))
    points = np.vstack([bounces[:, 1], bounces[(bounces[:, 1] != bounces[:, -2]).any(axis=1), -2]])
    lines, used, count = position[links.ends], links.accepted > 0, len(bounces)
    thin = scale if len(lines) < 100 else 0.4 * scale
    return [
        Layer("reflected path", "line", "#efd0a8", 0.8 * scale, bounces, count > _FEW_BOUNCES),
        Layer("link", "line", "#a3adb8", 1.5 * thin, lines[used]),
        Layer("rejected link", "dashed", RED, 1.2 * thin, lines[~used]),
        Layer(
            "reflection point",
            "dot",
            ORANGE,
            (5 if count <= _FEW_BOUNCES else 3) * scale,
            points,
            count > _FEW_REFLECTIONS,
        ),
    ]


def _plan_layers(plan: FloorPlan, scale: float) -> list[Layer]:
    return [
        Layer("wall", "line", SLATE, 3 * scale, plan.ends[~plan.post]),
        Layer("post", "square", SLATE, 6 * scale, plan.ends[plan.post, 0]),
    ]


def _pieces(track: Floats, step: int) -> Floats:
    """Cut every `step`th point of a track into lines of equally many points, broken at NaN."""
    known, pieces = np.flatnonzero(np.isfinite(track[:, 0])), [np.zeros((0, _PIECE, 2))]
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        kept = np.r_[run[:-1:step], run[-1:]]
        places = np.arange(0, len(kept) - 1, _PIECE - 1)[:, None] + np.arange(_PIECE)
        pieces.append(track[kept[np.minimum(places, len(kept) - 1)]])
    return np.concatenate(pieces)


def _track_layers(tracks: Tracks, truth: Truth | None) -> list[Layer]:
    """Give each node's track a color if there are enough of those, and else all one."""
    nodes, step = rows_by_node(tracks.estimates.ids), len(tracks.time) // _TRACK_POINTS + 1
    lines = {f"track of {n}": _pieces(tracks.estimates.position[r], step) for n, r in nodes.items()}
    if len(lines) > len(_TRACK_COLORS):
        lines = {"track": np.concatenate(list(lines.values()))}
    colored = zip(lines.items(), _TRACK_COLORS, strict=False)
    layers = [Layer(label, "line", color, 1.1, points) for (label, points), color in colored]
    if truth:
        step, rows = len(truth.ids) // _TRACK_POINTS + 1, rows_by_node(truth.ids)
        if true := [_pieces(truth.position[rows[name]], step) for name in nodes if name in rows]:
            layers.insert(0, Layer("true track", "line", "#66717d", 0.6, np.concatenate(true)))
    return layers


def draw(solution: Solution, truth: Truth | None, tracks: Tracks | None = None) -> Drawing:
    """Lay out the map. An unlocalized node appears only as its truth."""
    estimates = solution.estimates
    position, status = estimates.position, np.array(estimates.status, dtype=str)
    placed = np.flatnonzero(np.isfinite(position).all(axis=1))
    localized = status == LOCALIZED
    scale = max(min(1.0, (_FEW_NODES / max(len(placed), 1)) ** 0.16), 0.25)
    true = np.full_like(position, np.nan) if truth is None else true_poses(estimates.ids, truth)[0]
    driven = _track_layers(tracks, truth) if tracks else []
    nodes = _finite(np.vstack([position, true, *(line.points.reshape(-1, 2) for line in driven)]))

    below, above = [], []
    if len(placed) <= MAX_DETAILED_NODES:
        turned = localized & estimated_headings(estimates)
        length = _span(nodes) * min(0.1, 0.35 / math.sqrt(max(len(placed), 1)))
        arrows = _arrows(position[turned], estimates.heading[turned], length)
        ellipses = _ellipses(position[localized], estimates.covariance[localized])
        below = [
            *_link_layers(solution, scale),
            *_plan_layers(solution.plan, scale),
            *driven,
            Layer("95% ellipse", "area", BLUE, scale, ellipses),
            Layer("estimated heading", "line", GREEN, 1.5 * scale, arrows),
            Layer("error", "line", INK, 0.8 * scale, np.stack([position, true], 1)[localized]),
        ]
        above = [Layer("truth", "cross", INK, 8 * scale**1.5, true[status != ANCHOR])]
    marks = [
        Layer(NODES, "dot", BLUE, 7.5 * scale, position[localized]),
        *above,
        Layer("anchor", "square", RED, 9 * math.sqrt(scale), position[status == ANCHOR]),
    ]
    layers = [layer for layer in below if len(layer.points) <= MAX_SHAPES] + marks
    layers = [replace(layer, points=_finite(layer.points)) for layer in layers]
    layers = [layer for layer in layers if len(layer.points)]
    shown = [layer for layer in layers if not layer.crowded]
    reach = 0.75 if len(placed) <= _FEW_NODES else 0.2
    return Drawing(layers, *_bounds(nodes, solution.plan, shown, reach), placed, scale)
