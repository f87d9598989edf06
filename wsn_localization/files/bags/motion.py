"""Read what a bag says of how its nodes moved: their IMUs' headings, and their odometry."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.limits import MAX_COORDINATE
from wsn_localization.core.model import Floats, HeadingLog, OdometryLog
from wsn_localization.core.names import ros_name
from wsn_localization.files.bags.messages import RawMessage, decode, place
from wsn_localization.files.odometry import odometry_log

# Takes a message to its numbers; to None if they are not valid, and to () if it has none.
_Reading = Callable[[Any], tuple[float, ...] | None]


def headings(
    source: str, messages: list[RawMessage], ids: tuple[str, ...], *, strict: bool
) -> dict[str, HeadingLog]:
    """Return the headings of those of `ids` that have an IMU."""
    logs = _logs(source, messages, ids, _heading, "headings", "the IMU's orientation", strict)
    return {
        node_id: HeadingLog(*log[np.argsort(log[:, 0], kind="stable")].T)
        for node_id, log in logs.items()
    }


def odometry(
    source: str, messages: list[RawMessage], ids: tuple[str, ...], *, strict: bool
) -> dict[str, OdometryLog]:
    """Return the odometry of those of `ids` that have any."""
    logs = _logs(source, messages, ids, _pose, "odometry poses", "the odometry's pose", strict)
    if messages and not logs:
        warnings.warn(
            f"{source}: ignored the odometry on {messages[0].topic!r}; "
            "a node's is on /<its ROS name>/odom",
            InputWarning,
            stacklevel=2,
        )
    return {node_id: odometry_log(log[:, 0], log[:, 1:]) for node_id, log in logs.items()}


def _logs(
    source: str,
    messages: list[RawMessage],
    ids: tuple[str, ...],
    read: _Reading,
    plural: str,
    what: str,
    strict: bool,
) -> dict[str, Floats]:
    """Return each node's rows (messages, the time and the numbers), by the topic's namespace."""
    owners = {ros_name(node_id): node_id for node_id in ids} if messages else {}
    logs: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    unusable = []
    for raw in messages:
        node_id = owners.get(raw.topic.split("/")[-2])
        if node_id is None:
            continue
        message, time_ns = decode(raw)
        numbers = None if message is None else read(message)
        if numbers is None:
            unusable.append(raw)
        elif numbers:
            logs[node_id].append((time_ns / 10**9, *numbers))
    if unusable:
        first = f"{place(unusable[0])}: {what} is not valid"
        if strict:
            raise InputError(f"{source}, {first}")
        warnings.warn(
            f"{source}: skipped {len(unusable):,} of the {plural}; the first is {first}",
            InputWarning,
            stacklevel=2,
        )
    return {node_id: np.array(log) for node_id, log in logs.items()}


def _yaw(q: Any) -> float | None:
    """Return the direction of the body's x axis in the plane, for a quaternion of any length."""
    east, north = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y)
    return math.atan2(north, east) if 0 < math.hypot(east, north) < math.inf else None


def _heading(imu: Any) -> tuple[float, ...] | None:
    if imu.orientation_covariance[0] == -1:
        return ()  # how an IMU says that it has no orientation
    yaw, variance = _yaw(imu.orientation), float(imu.orientation_covariance[8])
    return (yaw, math.sqrt(variance)) if yaw is not None and 0 <= variance < math.inf else None


def _pose(message: Any) -> tuple[float, ...] | None:
    at, yaw = message.pose.pose.position, _yaw(message.pose.pose.orientation)
    near = abs(at.x) <= MAX_COORDINATE and abs(at.y) <= MAX_COORDINATE
    return (at.x, at.y, yaw) if near and yaw is not None else None
