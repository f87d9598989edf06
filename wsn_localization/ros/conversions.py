"""Between ROS messages and the core's own types."""

from __future__ import annotations

import math
from array import array
from dataclasses import fields
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from transforms3d.euler import euler2quat, quat2euler

from wsn_localization import msg
from wsn_localization.core.limits import MAX_PATHS
from wsn_localization.core.model import AOD, PATH_COLUMNS
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED, Height
from wsn_localization.core.variables.body import CLOCKED_POSE
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.files.ids import clean_id
from wsn_localization.node.output.outputs import Pose
from wsn_localization.node.protocol.messages import Belief, Measurement, Refused, Report
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.node.protocol.wire import with_height, without_height

_LEAST_VARIANCE = 1e-8  # keeps an anchor's covariance, and an exact heading's, positive definite
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])
_STATUSES = (UNLOCALIZED, LOCALIZED, ANCHOR)
_ALIKE = (
    *("node", "method", "settled", "neighbors", "heard", "incarnation", "sequence", "round"),
    *("follows", "anchor", "pulse", "hops"),
)
# The plain fields of a belief, and their names in Belief.msg.
_PLAIN = {
    **{name: name for name in _ALIKE},
    "overdue": "straining",
    "quiet_rounds": "calm",
    "mobile_hops": "tier",
}


def _message(kind: Any, **values: Any) -> Any:
    """Build a message. A NumPy scalar in one would abort the process."""
    return kind(
        **{name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
    )


def to_seconds(stamp: Any) -> float:
    """Return a stamp in s."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def to_stamp(seconds: float) -> Any:
    """Return a stamp, within what it can hold."""
    whole, part = divmod(min(max(seconds, 0.0), 2.0**31 - 1), 1)
    return Time(sec=int(whole), nanosec=min(round(part * 1e9), 10**9 - 1))


def to_yaw(orientation: Any) -> float:
    """Return a quaternion's rotation about z, or refuse one that is no rotation."""
    quaternion = orientation.w, orientation.x, orientation.y, orientation.z
    if not 0.5 < math.hypot(*quaternion) < 2:
        raise Refused("invalid", "an orientation that is no unit quaternion")
    return float(quat2euler(quaternion)[2])


def set_yaw(orientation: Any, yaw: float) -> None:
    """Make a quaternion message a rotation about z."""
    orientation.w, orientation.x, orientation.y, orientation.z = euler2quat(0, 0, yaw).tolist()


def from_pose(message: Any) -> Pose:
    """Read a pose."""
    at, covariance = message.pose.pose.position, message.pose.covariance.reshape(6, 6)
    return Pose(
        stamp=to_seconds(message.header.stamp),
        mean=np.array([at.x, at.y, to_yaw(message.pose.pose.orientation)]),
        covariance=covariance[_PLANAR],
        height=Height(at.z, float(covariance[2, 2])) if covariance[2, 2] > 0 else None,
    )


def to_pose(pose: Pose, frame: str) -> Any:
    """Write a pose."""
    message = PoseWithCovarianceStamped()
    message.header.frame_id, message.header.stamp = frame, to_stamp(pose.stamp)
    message.pose.pose.position.x, message.pose.pose.position.y = pose.mean[:2].tolist()
    set_yaw(message.pose.pose.orientation, pose.mean[2])
    message.pose.covariance.reshape(6, 6)[_PLANAR] = pose.covariance + _LEAST_VARIANCE * np.eye(3)
    if pose.height:
        message.pose.pose.position.z, message.pose.covariance.reshape(6, 6)[2, 2] = pose.height
    return message


def from_measurement(message: Any) -> Measurement:
    """Read a measurement. Of too many paths, only enough are read for it to be refused."""
    paths = message.paths[: MAX_PATHS + 1]
    table = np.array([[getattr(path, name) for name in PATH_COLUMNS] for path in paths])
    table = table.reshape(len(paths), len(PATH_COLUMNS))
    given = np.array([path.has_aod for path in paths], bool)
    table[~given, AOD] = np.nan
    stamp = max(to_seconds(message.header.stamp), 0.0)
    return Measurement(
        node=clean_id(message.node), neighbor=clean_id(message.neighbor), stamp=stamp, paths=table
    )


def to_measurement(measurement: Measurement) -> Any:
    """Write a measurement."""
    message = msg.MultipathMeasurement(node=measurement.node, neighbor=measurement.neighbor)
    message.header.stamp = to_stamp(measurement.stamp)
    for row in measurement.paths.tolist():
        values = dict(zip(PATH_COLUMNS, row, strict=True))
        has_aod = not math.isnan(values["aod"])
        values["aod"] = values["aod"] if has_aod else 0.0
        message.paths.append(msg.PathMeasurement(has_aod=has_aod, **values))
    return message


def from_report(message: Any) -> Report:
    """Read a link report."""
    return Report(
        measurement=from_measurement(message.measurement),
        age=message.age,
        heading=message.heading,
        heading_sd=math.inf if message.heading_sd < 0 else message.heading_sd,
        incarnation=message.incarnation,
        version=message.version,
        heard=(message.heard_incarnation, message.heard_version),
        wants_reply=message.wants_reply,
    )


def to_report(report: Report) -> Any:
    """Write a link report."""
    return _message(
        msg.LinkReport,
        measurement=to_measurement(report.measurement),
        age=float(report.age),
        heading=float(report.heading),
        heading_sd=-1.0 if math.isinf(report.heading_sd) else float(report.heading_sd),
        incarnation=report.incarnation,
        version=report.version,
        heard_incarnation=report.heard[0],
        heard_version=report.heard[1],
        wants_reply=report.wants_reply,
    )


def from_belief(message: Any) -> Belief:
    """Read a belief."""
    if message.status >= len(_STATUSES):
        raise Refused("invalid", f"a belief with status {message.status}")
    layout, doubles, height = without_height(
        message.layout, np.frombuffer(message.stages, np.float64)
    )
    return Belief(
        layout=layout,
        height=height,
        status=_STATUSES[message.status],
        mean=message.mean,
        covariance=message.covariance.reshape(3, 3),
        doubles=doubles,
        singles=np.frombuffer(message.probes, np.float32),
        **{ours: getattr(message, theirs) for ours, theirs in _PLAIN.items()},
    )


def to_belief(belief: Belief, header: Any, working_state: bool = True) -> Any:
    """Write a belief, or without its `working_state` only the estimate."""
    plain = {theirs: getattr(belief, ours) for ours, theirs in _PLAIN.items()}
    message = _message(msg.Belief, header=header, status=_STATUSES.index(belief.status), **plain)
    message.mean[:], message.covariance[:] = belief.mean, belief.covariance.ravel()
    doubles = belief.doubles if working_state else belief.doubles[:0]
    layout, doubles = with_height(belief.layout, doubles, belief.height)
    message.layout, message.stages = int(layout), array("d", doubles.tobytes())
    if working_state:
        message.probes = array("f", belief.singles.tobytes())
    return message


def from_walls(message: Any) -> LocalMap:
    """Read a node's map, or refuse one whose arrays do not go together."""
    empty = Surfaces.none(len(message.post))
    try:
        columns = {
            name: np.array(getattr(message, name), column.dtype).reshape(column.shape)
            for name, column in vars(empty).items()
        }
        seen = np.array(message.seen, float).reshape(len(message.neighbors), CLOCKED_POSE.size)
    except ValueError:
        detail = f"a map of {message.node[:64]!r} whose arrays differ in length"
        raise Refused("invalid", detail) from None
    plain = message.node, message.incarnation, message.version, message.heading
    return LocalMap(*plain, Surfaces(**columns), tuple(message.neighbors), seen)


def to_walls(walls: LocalMap) -> Any:
    """Write a node's map."""
    columns = {f.name: getattr(walls.surfaces, f.name).ravel().tolist() for f in fields(Surfaces)}
    return _message(
        msg.Walls,
        node=walls.node,
        incarnation=walls.incarnation,
        version=walls.version,
        heading=float(walls.heading),
        neighbors=list(walls.neighbors),
        seen=walls.seen.ravel().tolist(),
        **columns,
    )
