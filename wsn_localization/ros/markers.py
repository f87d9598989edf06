"""A picture of the network as RViz markers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from wsn_localization.core.model import Floats
from wsn_localization.core.results import (
    ANCHOR,
    CHI2_95,
    LOCALIZED,
    UNLOCALIZED,
    Estimates,
    FloorPlan,
    PathFits,
)
from wsn_localization.core.walls.plan import legs_of
from wsn_localization.launching.view import local_origin
from wsn_localization.report.scores import principal_axes
from wsn_localization.ros.conversions import set_yaw

Color = tuple[float, float, float, float]
COLORS: dict[str, Color] = {
    ANCHOR: (1.0, 0.75, 0.1, 1.0),
    LOCALIZED: (0.2, 0.8, 0.35, 1.0),
    UNLOCALIZED: (0.95, 0.25, 0.2, 1.0),
}
_ELLIPSE, _LINK = (0.3, 0.7, 1.0, 0.55), (0.7, 0.7, 0.7, 0.35)
_PATH, _TEXT = (0.75, 0.5, 1.0, 0.25), (1.0, 1.0, 1.0, 1.0)
_PARTIAL, _TRACK = (1.0, 0.55, 0.2, 0.6), (0.2, 0.8, 0.35, 0.8)
_WALL = (0.9, 0.9, 0.8, 1.0)
_ARC = 4.0  # sizes of a node, to either side of the neighbor
_LEAST_SIZE = 0.15  # m, of a node; a larger one would hide a good estimate's ellipse
_SIZE_SHARE = 0.01  # of the network's span, so that nodes show when all of it does
# Heights in m. Seen from above, the estimates cover what explains them.
_PATHS_AT, _LINKS_AT, _ELLIPSES_AT = -0.15, -0.1, -0.05


@dataclass(frozen=True)
class Picture:
    """What to draw. `places` has an unlocalized node's last position, or NaN if it had none."""

    estimates: Estimates
    places: Floats
    paths: PathFits
    truth: Floats  # (points, 2)
    tracks: Sequence[Floats] = ()  # each (points, 2), with NaN where it breaks off
    plan: FloorPlan = field(default_factory=FloorPlan.none)


def _marker(space: str, number: int, kind: int, scale: tuple[float, ...], color: Color) -> Any:
    marker = Marker(ns=space, id=number, type=kind, action=Marker.ADD)
    marker.scale.x, marker.scale.y, marker.scale.z = scale
    marker.color = ColorRGBA(**dict(zip("rgba", color, strict=True)))
    marker.pose.orientation.w = 1.0
    return marker


def _at(marker: Any, place: Floats, yaw: float = 0.0, height: float = 0.0) -> Any:
    marker.pose.position.x, marker.pose.position.y = place.tolist()
    marker.pose.position.z = height
    set_yaw(marker.pose.orientation, yaw)
    return marker


def _nodes(picture: Picture, size: float) -> Iterator[Any]:
    estimates = picture.estimates
    font = size, 0.0, 2.5 * size  # RViz takes x for the width of a space, z for the height
    deviations, axes = principal_axes(estimates.covariance)
    heights = np.nan_to_num(estimates.heights[:, 0])
    for row in np.flatnonzero(np.isfinite(picture.places[:, 0])).tolist():
        z = float(heights[row])
        place, status, name = picture.places[row], estimates.status[row], estimates.ids[row]
        space, kind = ("anchors", Marker.CUBE) if status == ANCHOR else ("nodes", Marker.SPHERE)
        yield _at(_marker(space, row, kind, (size,) * 3, COLORS[status]), place, height=z)
        label = _marker("labels", row, Marker.TEXT_VIEW_FACING, font, _TEXT)
        label.text = f"{name} ({status})" if status == UNLOCALIZED else name
        yield _at(label, place + np.array([0, 2.5 * size]), height=z + size)
        if status != UNLOCALIZED:
            shape = 3 * size, size / 4, size / 4
            arrow = _marker("headings", row, Marker.ARROW, shape, COLORS[status])
            yield _at(arrow, place, estimates.heading[row], z)
        if status == LOCALIZED:
            scale = (*(2 * np.sqrt(CHI2_95) * deviations[row]).tolist(), 0.01)
            ellipse = _marker("ellipses", row, Marker.CYLINDER, scale, _ELLIPSE)
            yield _at(
                ellipse, place, np.arctan2(axes[row, 1, 0], axes[row, 0, 0]), z + _ELLIPSES_AT
            )


def _segments(points: Floats) -> Floats:
    """Return the segments (segments, 2, axes) of lines (..., points, axes)."""
    return np.stack([points[..., :-1, :], points[..., 1:, :]], axis=-2).reshape(
        -1, 2, points.shape[-1]
    )


def _in_space(points: Floats) -> Floats:
    """Put points (any, 2) on the floor. Those that have a height stay."""
    return np.c_[points, np.zeros(len(points))][:, :3]


def _arcs(paths: PathFits, position: Floats, size: float) -> Floats:
    """Return, for each range with no angle, a piece of its circle where that passes each end."""
    alone = paths.accepted & np.isnan(paths.first_angle) & np.isnan(paths.second_angle)
    ends = np.stack([position[paths.first[alone]], position[paths.second[alone]]]) @ [1, 1j]
    radius = paths.range[alone, None]
    spread = _ARC * size / np.maximum(radius, _ARC * size) * np.linspace(-1, 1, 5)
    arcs = ends[..., None] + radius * np.exp(1j * (np.angle(ends[::-1] - ends)[..., None] + spread))
    return _segments(np.stack([arcs.real, arcs.imag], axis=-1))


def _rays(paths: PathFits, position: Floats) -> Floats:
    """Return, for each angle with no range, a ray from its end as far as the other end."""
    alone = paths.accepted & np.isnan(paths.range)
    ends = np.stack([position[paths.first[alone]], position[paths.second[alone]]])
    angles = np.stack([paths.first_angle[alone], paths.second_angle[alone]])
    length = np.linalg.norm(ends[0] - ends[1], axis=-1, keepdims=True)
    tips = ends + length * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return _segments(np.stack([ends, tips], axis=-2))


def _lists(picture: Picture, size: float, origin: Floats) -> Iterator[Any]:
    paths, position = picture.paths, picture.estimates.position
    pairs = np.unique(np.c_[paths.first, paths.second], axis=0)
    first, second = position[paths.first][paths.accepted], position[paths.second][paths.accepted]
    corners, plan = (
        np.stack([paths.reflection, paths.second_reflection], 1)[paths.accepted],
        picture.plan,
    )
    line, dots = Marker.LINE_LIST, Marker.SPHERE_LIST
    legs = legs_of(first, second, corners)
    # A post is drawn as a cross, so that one list holds all.
    crosses = plan.ends[plan.post, None] + size / 2 * np.array(
        [[[-1, -1], [1, 1]], [[-1, 1], [1, -1]]]
    )
    walls = np.r_[plan.ends[~plan.post], crosses.reshape(-1, 2, 2)]
    tracks = [np.zeros((0, 2, 3)), *(_segments(_in_space(track)) for track in picture.tracks)]
    raised = np.c_[position, np.nan_to_num(picture.estimates.heights[:, 0])]
    for space, kind, width, color, height, groups in (
        ("links", line, size / 6, _LINK, _LINKS_AT, raised[pairs]),
        ("paths", line, size / 10, _PATH, _PATHS_AT, legs),
        ("walls", line, size / 2, _WALL, _LINKS_AT, walls),
        ("ranges", line, size / 6, _PARTIAL, _LINKS_AT, _arcs(paths, position, size)),
        ("bearings", line, size / 8, _PARTIAL, _LINKS_AT, _rays(paths, position)),
        ("tracks", line, size / 3, _TRACK, _ELLIPSES_AT, np.concatenate(tracks)),
        ("reflections", dots, size / 2, (*_PATH[:3], 0.7), _PATHS_AT, corners.reshape(-1, 1, 2)),
        ("truth", dots, size / 3, _TEXT, size, picture.truth[:, None]),
    ):
        points = groups[np.isfinite(groups).all(axis=(1, 2))].reshape(-1, groups.shape[-1])
        points = _in_space(points) + np.r_[-origin, height]
        if len(points):
            scale = (width, 0.0, 0.0) if kind == line else (width,) * 3
            marker = _at(_marker(space, 0, kind, scale, color), origin)
            marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
            yield marker


def draw(picture: Picture, frame: str, lifetime: float) -> Any:
    """Return markers that replace all earlier ones, and that vanish if no more come."""
    places = np.r_[picture.places, picture.truth]
    places = places[np.isfinite(places[:, 0])]
    span = float(np.ptp(places, axis=0).max()) if len(places) else 0.0
    size = max(_LEAST_SIZE, _SIZE_SHARE * span)
    lists = _lists(picture, size, local_origin(places))
    markers = [Marker(action=Marker.DELETEALL), *_nodes(picture, size), *lists]
    for marker in markers:  # with a zero stamp, RViz waits for no transform
        marker.header.frame_id = frame
        marker.lifetime = Duration(sec=round(lifetime) + 1)
    return MarkerArray(markers=markers)
