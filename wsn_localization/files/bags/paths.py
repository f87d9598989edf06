"""Write measured paths as the messages of a new bag."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, Paths
from wsn_localization.core.names import ros_name
from wsn_localization.files.bags.messages import RawMessage
from wsn_localization.files.bags.types import MEASUREMENT, PATH, PATH_NUMBERS, typestore
from wsn_localization.files.bags.writer import BagWriter
from wsn_localization.files.path_checks import measurement_runs

_MAX_STAMP = 2**31 - 1  # s


def write_bag(
    path: Path | str, paths: Paths, *, storage: str = "mcap", network: Network | None = None
) -> None:
    """Write a new bag with one message for each measurement, in order of time."""
    outside = ~((paths.time >= 0) & (paths.time <= _MAX_STAMP))
    if outside.any():
        raise InputError(
            f"{path}: a bag cannot hold the time {paths.time[outside][0]:g} s; "
            f"stamps run from 0 to {_MAX_STAMP:,} s"
        )
    writer = BagWriter(path, storage, network)
    try:
        with writer:
            for message in _serialized(paths):
                writer.write(*message)
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)  # half a bag would pass for a whole one
        raise


def _serialized(paths: Paths) -> Iterator[RawMessage]:
    store = typestore()
    types: dict[str, Any] = store.types
    topics = [f"/{ros_name(node_id)}/measurements" for node_id in paths.ids]
    numbers = np.column_stack([getattr(paths, name) for name in PATH_NUMBERS])
    order, starts = measurement_runs(paths)
    firsts = order[starts[:-1]]
    # Measurements of one time keep the order of their rows.
    for run in np.lexsort((firsts, paths.time[firsts])).tolist():
        first = firsts[run]
        fraction, seconds = math.modf(paths.time[first])
        time_ns = int(seconds) * 10**9 + round(fraction * 1e9)
        stamp = types["builtin_interfaces/msg/Time"](*divmod(time_ns, 10**9))
        rows = numbers[order[starts[run] : starts[run + 1]]].tolist()
        message = types[MEASUREMENT](
            header=types["std_msgs/msg/Header"](stamp=stamp, frame_id=""),
            node=paths.ids[paths.node[first]],
            neighbor=paths.ids[paths.neighbor[first]],
            paths=[types[PATH](**_path_fields(row)) for row in rows],
        )
        data = bytes(store.serialize_cdr(message, MEASUREMENT))
        yield RawMessage(topics[paths.node[first]], MEASUREMENT, time_ns, data)


def _path_fields(row: list[float]) -> dict[str, float | bool]:
    fields = dict(zip(PATH_NUMBERS, row, strict=True))
    has_aod = not math.isnan(fields["aod"])
    return {**fields, "has_aod": has_aod, "aod": fields["aod"] if has_aod else 0.0}
