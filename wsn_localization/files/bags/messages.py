"""Read the serialized messages of a bag."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from wsn_localization.core.errors import InputError
from wsn_localization.files import limits
from wsn_localization.files.bags.storage import readable, storage_files, zstd
from wsn_localization.files.bags.types import require_rosbags, same_fields, typestore, unfit_rosbags
from wsn_localization.files.text import shown

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # CDR begins with a zero byte


class RawMessage(NamedTuple):
    """One recorded message."""

    topic: str
    typename: str
    time_ns: int  # when it was recorded
    data: bytes  # CDR


def decode(raw: RawMessage) -> tuple[Any, int]:
    """Return a stamped message and its time in ns. The message is None if it is damaged."""
    store = typestore()
    try:
        message: Any = store.deserialize_cdr(raw.data, raw.typename)
    except Exception:  # the generated decoders check little, and fail in many ways
        return None, raw.time_ns
    stamp = message.header.stamp
    return message, stamp.sec * 10**9 + stamp.nanosec or raw.time_ns


def place(raw: RawMessage) -> str:
    """Say where in its bag a message is."""
    return f"{shown(raw.topic)} at {raw.time_ns / 10**9:.3f} s"


def read_messages(path: Path | str, wanted: Callable[[str, str], bool]) -> list[RawMessage]:
    """Return the messages for which `wanted(topic, typename)` holds, in order of bag time."""
    require_rosbags()
    messages: list[RawMessage] = []
    file = Path(path)
    try:
        for file in storage_files(Path(path)):
            with readable(file) as copy:
                for message in _stored_messages(file, copy, wanted):
                    messages.append(message)
                    if len(messages) > limits.MAX_ROWS:
                        raise InputError(
                            f"{path}: more messages than the limit of {limits.MAX_ROWS:,}"
                        )
    except (InputError, Warning):
        raise
    except Exception as error:  # a damaged file fails anywhere in rosbags and its decoders
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise InputError(
            f"{file}: cannot be read as a bag: {cause[:200] or type(error).__name__}"
        ) from error
    messages.sort(key=lambda message: message.time_ns)
    return messages


def _stored_messages(
    file: Path, copy: Path, wanted: Callable[[str, str], bool]
) -> Iterator[RawMessage]:
    try:
        from rosbags.interfaces import MessageDefinitionFormat
        from rosbags.rosbag2 import Reader
    except ImportError as error:
        raise unfit_rosbags(error) from error

    with Reader(copy) as reader:
        connections = [c for c in reader.connections if wanted(c.topic, c.msgtype)]
        for typename, (form, definition) in {(c.msgtype, c.msgdef) for c in connections}:
            embedded = form == MessageDefinitionFormat.MSG and definition
            if embedded and not same_fields(typename, definition):
                raise InputError(f"{file}: was recorded with another definition of {typename}")
        if not connections:
            return
        # Without an index, as after a crash, `messages` refuses times that are out of order.
        # The MCAP storage can do without, but that is no public part of rosbags.
        scan = getattr(getattr(reader, "storage", None), "messages_scan", reader.messages)
        # From before zero, or early rosbags 0.11 passes over a chunk whose times are all zero.
        for connection, time_ns, data in scan(connections, -1):
            plain = zstd().decompress(data) if data.startswith(_ZSTD_MAGIC) else data
            yield RawMessage(connection.topic, connection.msgtype, time_ns, plain)
