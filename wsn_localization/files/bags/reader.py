"""Read the measured paths in a bag."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from wsn_localization.core.antennas import owners
from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import MAX_PATHS
from wsn_localization.core.model import PATH_COLUMNS, HeadingLog, Network, Paths
from wsn_localization.core.names import id_problem
from wsn_localization.files import limits
from wsn_localization.files.bad_rows import BadRows
from wsn_localization.files.bags import motion
from wsn_localization.files.bags.linktrack import is_linktrack, read_linktrack
from wsn_localization.files.bags.messages import RawMessage, decode, place, read_defined
from wsn_localization.files.bags.types import IMU, MEASUREMENT, ODOMETRY
from wsn_localization.files.clock import kept_apart
from wsn_localization.files.ids import clean_id
from wsn_localization.files.path_checks import keep_paths, mark_bad_paths
from wsn_localization.files.recording import Recording
from wsn_localization.files.text import shown


def read_recording(
    path: Path | str,
    *,
    strict: bool = False,
    network: Network | None = None,
    odometry: bool = True,
    node: str = "",
) -> Recording:
    """Read a bag. `network` tells the nodes' clocks, as in `read_path_table`.

    A message replaces an earlier one of the same link and stamp, and one without paths withdraws
    all earlier ones of its link. Bad paths get one warning, or an error if `strict`.

    A bag with none of this package's measurements may have a LinkTrack's, which `node` renames.
    """
    endings = {MEASUREMENT: "", IMU: "/imu"} | ({ODOMETRY: "/odom"} if odometry else {})
    by_type: dict[str, list[RawMessage]] = defaultdict(list)

    def wanted(topic: str, kind: str) -> bool:
        return topic.endswith(endings[kind]) if kind in endings else is_linktrack(kind)

    messages, definitions = read_defined(path, wanted)
    for raw in messages:
        by_type[raw.typename].append(raw)
    if by_type[MEASUREMENT]:
        paths = _Measurements(str(path), by_type[MEASUREMENT]).paths(network, strict=strict)
        found = Recording(paths, {}, {})
    elif frames := [raw for raw in messages if raw.typename not in endings]:
        found = read_linktrack(str(path), frames, definitions, node, strict)
    else:
        raise InputError(f"{path}: holds no message of type {MEASUREMENT}, and none of a LinkTrack")
    owner = owners(network) if network else {}
    ids = tuple(dict.fromkeys(owner.get(name, name) for name in found.paths.ids))
    return found._replace(
        headings=motion.headings(str(path), by_type[IMU], ids, strict=strict),
        odometry=motion.odometry(str(path), by_type[ODOMETRY], ids, strict=strict),
    )


def read_bag(path: Path | str, *, strict: bool = False) -> tuple[Paths, dict[str, HeadingLog]]:
    """Return the paths in a bag, and the headings of those of their nodes that have an IMU."""
    return read_recording(path, strict=strict, odometry=False)[:2]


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
        self._times: list[int] = []  # ns
        self._problems: dict[int, str] = {}
        for raw in messages:
            self._add(*decode(raw))
            if len(self._numbers) > limits.MAX_ROWS * len(PATH_COLUMNS):
                raise InputError(f"{source}: more paths than the limit of {limits.MAX_ROWS:,}")

    def _add(self, message: Any, time_ns: int) -> None:
        self._times.append(time_ns)
        if problem := _problem(message):
            self._problems[len(self._sizes)] = problem
            self._numbers.extend([math.nan] * len(PATH_COLUMNS))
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
            self._numbers.extend([getattr(path, name) for name in PATH_COLUMNS])

    def paths(self, network: Network | None, *, strict: bool) -> Paths:
        owner = np.repeat(np.arange(len(self._sizes)), self._sizes)  # the message of each row
        numbers = np.array(self._numbers).reshape(-1, len(PATH_COLUMNS))
        links = np.array(self._links)[owner]
        seconds = np.array([time_ns / 10**9 for time_ns in self._times])
        paths = Paths.from_columns(
            tuple(self._ids),
            links[:, 0],
            links[:, 1],
            time=kept_apart(seconds, np.array(self._times))[owner],
            **dict(zip(PATH_COLUMNS, numbers.T.copy(), strict=True)),
        )
        bad = BadRows(self._source, len(owner), lambda i: place(self._messages[owner[i]]), "path")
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
        by_link: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for index, link in enumerate(self._links):
            if not self._sizes[index]:
                by_link[link].clear()
            elif index in usable:
                by_link[link][self._times[index]] = index
        return [index for by_time in by_link.values() for index in by_time.values()]
