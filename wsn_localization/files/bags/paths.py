"""Write measured paths and odometry as the messages of a new bag."""

from __future__ import annotations

import heapq
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import PATH_COLUMNS, Network, OdometryLog, Paths
from wsn_localization.core.names import ros_name
from wsn_localization.files.bags.messages import RawMessage
from wsn_localization.files.bags.types import MEASUREMENT, ODOMETRY, PATH, typestore
from wsn_localization.files.bags.writer import BagWriter
from wsn_localization.files.path_checks import measurement_runs

_MAX_STAMP = 2**31 - 1  # s


def write_bag(
    path: Path | str,
    paths: Paths,
    *,
    storage: str = "mcap",
    network: Network | None = None,
    odometry: dict[str, OdometryLog] | None = None,
) -> None:
    """Write a new bag with one message for each measurement and pose, in order of time."""
    logs = odometry or {}
    times = np.concatenate([paths.time, *(log.time for log in logs.values())])
    outside = ~((times >= 0) & (times <= _MAX_STAMP))
    if outside.any():
        raise InputError(
            f"{path}: a bag cannot hold the time {times[outside][0]:g} s; "
            f"stamps run from 0 to {_MAX_STAMP:,} s"
        )
    # A robot's pose goes before the measurement that it took there.
    streams = [*(_poses(node_id, log) for node_id, log in logs.items()), _serialized(paths)]
    writer = BagWriter(path, storage, network)
    try:
        with writer:
            for message in heapq.merge(*streams, key=lambda raw: raw.time_ns):
                writer.write(*message)
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)  # half a bag would pass for a whole one
        raise


def _header(time: float, frame: str) -> tuple[int, Any]:
    """Return a time in ns, and a header with that stamp."""
    types: dict[str, Any] = typestore().types
    fraction, seconds = math.modf(time)
    time_ns = int(seconds) * 10**9 + round(fraction * 1e9)
    stamp = types["builtin_interfaces/msg/Time"](*divmod(time_ns, 10**9))
    return time_ns, types["std_msgs/msg/Header"](stamp=stamp, frame_id=frame)


def _poses(node_id: str, log: OdometryLog) -> Iterator[RawMessage]:
    store, name = typestore(), ros_name(node_id)
    types: dict[str, Any] = store.types

    def geometry(kind: str, *fields: Any) -> Any:
        return types[f"geometry_msgs/msg/{kind}"](*fields)

    zero, unknown = geometry("Vector3", 0.0, 0.0, 0.0), np.zeros(36)
    twist = geometry("TwistWithCovariance", geometry("Twist", zero, zero), unknown)
    for time, (x, y, heading) in zip(log.time.tolist(), log.pose.tolist(), strict=True):
        time_ns, header = _header(time, f"{name}/odom")
        turn = geometry("Quaternion", 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))
        pose = geometry("Pose", geometry("Point", x, y, 0.0), turn)
        message = types[ODOMETRY](
            header=header,
            child_frame_id=f"{name}/base_link",
            pose=geometry("PoseWithCovariance", pose, unknown),
            twist=twist,
        )
        data = bytes(store.serialize_cdr(message, ODOMETRY))
        yield RawMessage(f"/{name}/odom", ODOMETRY, time_ns, data)


def _serialized(paths: Paths) -> Iterator[RawMessage]:
    store = typestore()
    types: dict[str, Any] = store.types
    topics = [f"/{ros_name(node_id)}/measurements" for node_id in paths.ids]
    numbers = np.column_stack([getattr(paths, name) for name in PATH_COLUMNS])
    order, starts = measurement_runs(paths)
    firsts = order[starts[:-1]]
    # Measurements of one time keep the order of their rows.
    for run in np.lexsort((firsts, paths.time[firsts])).tolist():
        first = firsts[run]
        time_ns, header = _header(paths.time[first], "")
        rows = numbers[order[starts[run] : starts[run + 1]]].tolist()
        message = types[MEASUREMENT](
            header=header,
            node=paths.ids[paths.node[first]],
            neighbor=paths.ids[paths.neighbor[first]],
            paths=[types[PATH](**_path_fields(row)) for row in rows],
        )
        data = bytes(store.serialize_cdr(message, MEASUREMENT))
        yield RawMessage(topics[paths.node[first]], MEASUREMENT, time_ns, data)


def _path_fields(row: list[float]) -> dict[str, float | bool]:
    fields = dict(zip(PATH_COLUMNS, row, strict=True))
    has_aod = not math.isnan(fields["aod"])
    return {**fields, "has_aod": has_aod, "aod": fields["aod"] if has_aod else 0.0}
