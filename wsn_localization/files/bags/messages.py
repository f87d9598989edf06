"""Read the serialized messages of a bag."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from wsn_localization.core.errors import InputError
from wsn_localization.files import limits
from wsn_localization.files.bags.storage import is_ros1_bag, readable, storage_files, zstd
from wsn_localization.files.bags.types import (
    require_rosbags,
    same_fields,
    typestore,
    typestore_with,
    unfit_rosbags,
)
from wsn_localization.files.text import shown

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # CDR begins with a zero byte


class RawMessage(NamedTuple):
    """One recorded message."""

    topic: str
    typename: str
    time_ns: int  # when it was recorded
    data: bytes  # CDR


_Defined = Generator[tuple[RawMessage, str], None, None]  # each with its `_foreign` definition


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
    return read_defined(path, wanted)[0]


def read_defined(
    path: Path | str, wanted: Callable[[str, str], bool]
) -> tuple[list[RawMessage], dict[str, str]]:
    """Also return the bag's definitions of other packages' types, by topic."""
    require_rosbags()
    messages: list[RawMessage] = []
    definitions: dict[str, str] = {}
    file, of_ros1 = Path(path), is_ros1_bag(path)
    try:
        for file in [Path(path)] if of_ros1 else storage_files(Path(path)):
            read = _ros1_messages if of_ros1 else _stored_messages
            with closing(read(file, wanted)) as stored:
                for message, definition in stored:
                    messages.append(message)
                    definitions[message.topic] = definition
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
    return messages, definitions


def _foreign(connection: Any) -> str:
    """Return the definition of a type that is neither ROS's nor ours, if the bag has one."""
    from rosbags.interfaces import MessageDefinitionFormat

    form, definition = connection.msgdef
    if connection.msgtype in typestore().fielddefs or form != MessageDefinitionFormat.MSG:
        return ""
    typestore_with(connection.msgtype, definition)  # which fails here if it is damaged
    return str(definition)


def _ros1_messages(file: Path, wanted: Callable[[str, str], bool]) -> _Defined:
    from rosbags.rosbag1 import Reader

    with Reader(file) as reader:
        connections = [c for c in reader.connections if wanted(c.topic, c.msgtype)]
        definitions = {c.id: _foreign(c) for c in connections}
        for connection, time_ns, data in reader.messages(connections) if connections else ():
            typename, definition = connection.msgtype, definitions[connection.id]
            store = typestore_with(typename, definition) if definition else typestore()
            try:
                plain = bytes(store.ros1_to_cdr(data, typename))
            except Exception:  # as in `decode`, which then finds it damaged
                plain = b""
            yield RawMessage(connection.topic, typename, time_ns, plain), definition


def _stored_messages(file: Path, wanted: Callable[[str, str], bool]) -> _Defined:
    try:
        from rosbags.interfaces import MessageDefinitionFormat
        from rosbags.rosbag2 import Reader
    except ImportError as error:
        raise unfit_rosbags(error) from error

    with readable(file) as copy, Reader(copy) as reader:
        connections = [c for c in reader.connections if wanted(c.topic, c.msgtype)]
        for typename, (form, definition) in {(c.msgtype, c.msgdef) for c in connections}:
            embedded = form == MessageDefinitionFormat.MSG and definition
            known = typename in typestore().fielddefs
            if embedded and known and not same_fields(typename, definition):
                raise InputError(f"{file}: was recorded with another definition of {typename}")
        if not connections:
            return
        definitions = {c.id: _foreign(c) for c in connections}
        # Without an index, as after a crash, `messages` refuses times that are out of order.
        # The MCAP storage can do without, but that is no public part of rosbags.
        scan = getattr(getattr(reader, "storage", None), "messages_scan", reader.messages)
        # From before zero, or early rosbags 0.11 passes over a chunk whose times are all zero.
        for connection, time_ns, data in scan(connections, -1):
            plain = zstd().decompress(data) if data.startswith(_ZSTD_MAGIC) else data
            raw = RawMessage(connection.topic, connection.msgtype, time_ns, plain)
            yield raw, definitions[connection.id]
