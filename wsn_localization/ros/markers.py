"""A picture of the network as RViz markers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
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
    PathFits,
)
from wsn_localization.report.scores import principal_axes
from wsn_localization.ros.conversions import set_yaw

Color = tuple[float, float, float, float]
COLORS: dict[str, Color] = {
    ANCHOR: (1.0, 0.75, 0.1, 1.0),
    LOCALIZED: (0.2, 0.8, 0.35, 1.0),
    UNLOCALIZED: (0.95, 0.25, 0.2, 1.0),
}
_ELLIPSE, _LINK = (0.3, 0.7, 1.0, 0.35), (0.7, 0.7, 0.7, 0.8)
_PATH, _TEXT = (0.75, 0.5, 1.0, 0.45), (1.0, 1.0, 1.0, 1.0)
_SIZE = 0.3  # m, of a node
_FONT = (0.4 * _SIZE, 0.0, 1.2 * _SIZE)  # RViz takes x for the width of a space, z for the height


@dataclass(frozen=True)
class Picture:
    """What to draw. `places` has an unlocalized node's last position, or NaN if it had none."""

    estimates: Estimates
    places: Floats
    paths: PathFits
    truth: Floats  # (points, 2)


def _marker(space: str, number: int, kind: int, scale: tuple[float, ...], color: Color) -> Any:
    marker = Marker(ns=space, id=number, type=kind, action=Marker.ADD)
    marker.scale.x, marker.scale.y, marker.scale.z = scale
    marker.color = ColorRGBA(**dict(zip("rgba", color, strict=True)))
    marker.pose.orientation.w = 1.0
    return marker


def _at(marker: Any, place: Floats, yaw: float = 0.0) -> Any:
    marker.pose.position.x, marker.pose.position.y = place.tolist()
    set_yaw(marker.pose.orientation, yaw)
    return marker


def _nodes(picture: Picture) -> Iterator[Any]:
    estimates = picture.estimates
    deviations, axes = principal_axes(estimates.covariance)
    for row in np.flatnonzero(np.isfinite(picture.places[:, 0])).tolist():
        place, status, name = picture.places[row], estimates.status[row], estimates.ids[row]
        space, kind = ("anchors", Marker.CUBE) if status == ANCHOR else ("nodes", Marker.SPHERE)
        yield _at(_marker(space, row, kind, (_SIZE,) * 3, COLORS[status]), place)
        label = _marker("labels", row, Marker.TEXT_VIEW_FACING, _FONT, _TEXT)
        label.text = f"{name} ({status})" if status == UNLOCALIZED else name
        yield _at(label, place + np.array([0, 1.5 * _SIZE]))
        if status != UNLOCALIZED:
            arrow = _marker("headings", row, Marker.ARROW, (2 * _SIZE, 0.06, 0.06), COLORS[status])
            yield _at(arrow, place, estimates.heading[row])
        if status == LOCALIZED:
            scale = (*(2 * np.sqrt(CHI2_95) * deviations[row]).tolist(), 0.01)
            ellipse = _marker("ellipses", row, Marker.CYLINDER, scale, _ELLIPSE)
            yield _at(ellipse, place, np.arctan2(axes[row, 1, 0], axes[row, 0, 0]))


def _lists(picture: Picture) -> Iterator[Any]:
    paths, position = picture.paths, picture.estimates.position
    pairs = np.unique(np.c_[paths.first, paths.second], axis=0)
    first, second = position[paths.first][paths.accepted], position[paths.second][paths.accepted]
    bounce = paths.reflection[paths.accepted]
    corner = np.where(np.isnan(bounce), (first + second) / 2, bounce)
    line, dots = Marker.LINE_LIST, Marker.SPHERE_LIST
    for space, kind, scale, color, groups in (
        ("links", line, (0.03, 0.0, 0.0), _LINK, position[pairs]),
        ("paths", line, (0.015, 0.0, 0.0), _PATH, np.stack([first, corner, corner, second], 1)),
        ("reflections", dots, (0.12,) * 3, (*_PATH[:3], 1.0), bounce[:, None]),
        ("truth", dots, (0.1,) * 3, _TEXT, picture.truth[:, None]),
    ):
        points = groups[np.isfinite(groups).all(axis=(1, 2))].reshape(-1, 2)
        if len(points):
            marker = _marker(space, 0, kind, scale, color)
            height = _SIZE if space == "truth" else 0.0  # above the node that covers it
            marker.points = [Point(x=x, y=y, z=height) for x, y in points.tolist()]
            yield marker


def draw(picture: Picture, frame: str, lifetime: float) -> Any:
    """Return markers that replace all earlier ones, and that vanish if no more come."""
    markers = [Marker(action=Marker.DELETEALL), *_nodes(picture), *_lists(picture)]
    for marker in markers:  # with a zero stamp, RViz waits for no transform
        marker.header.frame_id = frame
        marker.lifetime = Duration(sec=round(lifetime) + 1)
    return MarkerArray(markers=markers)
