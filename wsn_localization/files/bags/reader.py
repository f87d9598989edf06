"""Read the measured paths and the headings in a bag."""

from __future__ import annotations

import math
import warnings
from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.limits import MAX_PATHS
from wsn_localization.core.model import HeadingLog, Network, Paths
from wsn_localization.core.names import id_problem, ros_name
from wsn_localization.files import limits
from wsn_localization.files.bad_rows import BadRows
from wsn_localization.files.bags.messages import RawMessage, read_messages
from wsn_localization.files.bags.types import IMU, MEASUREMENT, PATH_NUMBERS, typestore
from wsn_localization.files.ids import clean_id
from wsn_localization.files.path_checks import keep_paths, mark_bad_paths
from wsn_localization.files.text import shown


def read_bag(
    path: Path | str, *, strict: bool = False, network: Network | None = None
) -> tuple[Paths, dict[str, HeadingLog]]:
    """Return the paths in a bag, and the headings of those of their nodes that have an IMU.

    A message replaces an earlier one of the same link and stamp, and one without paths withdraws
    all earlier ones of its link. Bad paths get one warning, or an error if `strict`.
    """
    messages = read_messages(path, _is_input)
    measurements = [message for message in messages if message.typename == MEASUREMENT]
    if not measurements:
        raise InputError(f"{path}: holds no message of type {MEASUREMENT}")
    paths = _Measurements(str(path), measurements).paths(network, strict=strict)
    imus = [message for message in messages if message.typename == IMU]
    return paths, _headings(str(path), imus, paths.ids, strict=strict)


def _is_input(topic: str, typename: str) -> bool:
    return typename == MEASUREMENT or (typename == IMU and topic.endswith("/imu"))


def _decode(raw: RawMessage) -> tuple[Any, float]:
    """Return a message and its time in seconds. The message is None if it is damaged."""
    store = typestore()
    try:
        message: Any = store.deserialize_cdr(raw.data, raw.typename)
    except Exception:  # the generated decoders check little, and fail in many ways
        return None, raw.time_ns / 10**9
    stamp = message.header.stamp
    return message, (stamp.sec * 10**9 + stamp.nanosec or raw.time_ns) / 10**9


def _place(raw: RawMessage) -> str:
    return f"{shown(raw.topic)} at {raw.time_ns / 10**9:.3f} s"


def _problem(message: Any) -> str | None:
    """Say why a whole measurement cannot be used."""
    if message is None:
        return "the message cannot be decoded"
    for end in ("node", "neighbor"):
        if problem := id_problem(clean_id(getattr(message, end))):
            return f"{end} {problem}"
    if clean_id(message.node) == clean_id(message.neighbor):
        return f"node {shown(message.node)} is linked to itself"
    if len(message.paths) > MAX_PATHS:
        return f"{len(message.paths):,} paths in one message, and the limit is {MAX_PATHS}"
    return None


class _Measurements:
    """The paths of all messages as rows. A message that is bad as a whole is one row."""

    def __init__(self, source: str, messages: list[RawMessage]) -> None:
        self._source, self._messages = source, messages
        self._ids: dict[str, int] = {}
        self._numbers = array("d")
        self._sizes: list[int] = []  # of each message, as are the next two
        self._links: list[tuple[int, int]] = []
        self._times: list[float] = []
        self._problems: dict[int, str] = {}
        for raw in messages:
            self._add(*_decode(raw))
            if len(self._numbers) > limits.MAX_ROWS * len(PATH_NUMBERS):
                raise InputError(f"{source}: more paths than the limit of {limits.MAX_ROWS:,}")

    def _add(self, message: Any, time: float) -> None:
        self._times.append(time)
        if problem := _problem(message):
            self._problems[len(self._sizes)] = problem
            self._numbers.extend([math.nan] * len(PATH_NUMBERS))
            self._sizes.append(1)
            self._links.append((0, 0))
            return
        node = self._ids.setdefault(clean_id(message.node), len(self._ids))
        neighbor = self._ids.setdefault(clean_id(message.neighbor), len(self._ids))
        self._links.append((node, neighbor))
        self._sizes.append(len(message.paths))
        for path in message.paths:
            if not path.has_aod:
                path.aod = math.nan
            self._numbers.extend([getattr(path, name) for name in PATH_NUMBERS])

    def paths(self, network: Network | None, *, strict: bool) -> Paths:
        owner = np.repeat(np.arange(len(self._sizes)), self._sizes)  # the message of each row
        numbers = np.array(self._numbers).reshape(-1, len(PATH_NUMBERS))
        links = np.array(self._links)[owner]
        paths = Paths.from_columns(
            tuple(self._ids),
            links[:, 0],
            links[:, 1],
            time=np.array(self._times)[owner],
            **dict(zip(PATH_NUMBERS, numbers.T.copy(), strict=True)),
        )
        bad = BadRows(self._source, len(owner), lambda i: _place(self._messages[owner[i]]), "path")
        if self._problems:
            bad.mark(np.isin(owner, list(self._problems)), next(iter(self._problems.values())))
        mark_bad_paths(paths, bad, {}, network)
        bad.report(strict=strict)
        keep = bad.good & np.isin(owner, self._standing(set(owner[bad.good].tolist())))
        if not keep.any():
            raise InputError(f"{self._source}: the last message of every link has no paths")
        return keep_paths(paths, keep, bad)

    def _standing(self, usable: set[int]) -> list[int]:
        """Return the messages that no later one has replaced or withdrawn."""
        by_link: dict[tuple[int, int], dict[float, int]] = defaultdict(dict)
        for index, link in enumerate(self._links):
            if not self._sizes[index]:
                by_link[link].clear()
            elif index in usable:
                by_link[link][self._times[index]] = index
        return [index for by_time in by_link.values() for index in by_time.values()]


def _headings(
    source: str, messages: list[RawMessage], ids: tuple[str, ...], *, strict: bool
) -> dict[str, HeadingLog]:
    owners = {ros_name(node_id): node_id for node_id in ids} if messages else {}
    logs: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    unusable = []
    for raw in messages:
        node_id = owners.get(raw.topic.split("/")[-2])
        if node_id is None:
            continue
        imu, time = _decode(raw)
        if imu is not None and imu.orientation_covariance[0] == -1:
            continue  # how an IMU says that it has no orientation
        if imu is not None and (heading := _heading(imu)):
            logs[node_id].append((time, *heading))
        else:
            unusable.append(raw)
    if unusable:
        first = f"{_place(unusable[0])}: the IMU's orientation is not valid"
        if strict:
            raise InputError(f"{source}, {first}")
        warnings.warn(
            f"{source}: skipped {len(unusable):,} of the headings; the first is {first}",
            InputWarning,
            stacklevel=2,
        )
    return {
        node_id: HeadingLog(*np.array(sorted(log, key=lambda entry: entry[0])).T)
        for node_id, log in logs.items()
    }


def _heading(imu: Any) -> tuple[float, float] | None:
    """Return the yaw and its standard deviation, or None if they are not valid."""
    q, variance = imu.orientation, float(imu.orientation_covariance[8])
    # The direction of the body's x axis in the plane, for a quaternion of any length.
    east, north = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y)
    if not (0 < math.hypot(east, north) < math.inf and 0 <= variance < math.inf):
        return None
    return math.atan2(north, east), math.sqrt(variance)
