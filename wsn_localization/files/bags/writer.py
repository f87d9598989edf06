"""Record serialized messages so that a crash loses only what was not flushed."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network
from wsn_localization.files import limits
from wsn_localization.files.bags.metadata import VERSION, BagMetadata
from wsn_localization.files.bags.storage import METADATA, NETWORK
from wsn_localization.files.bags.types import INTERFACE_ERRORS, typestore, unfit_rosbags
from wsn_localization.files.network.writer import write_network
from wsn_localization.files.output import unwritable, write_atomic

if TYPE_CHECKING:
    from rosbags.interfaces import Connection, MessageDefinition
    from rosbags.rosbag2.storage_mcap import McapWriter
    from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

STORAGES = ("mcap", "sqlite3")


class BagWriter:
    """A new rosbag2 folder, created at once. Use it from one thread.

    It drives the storage writers of `rosbags` itself, because the library's own `Writer` cannot
    flush and slows down with every topic. Those are not public, so a version of the library that
    lacks them is refused with its number.
    """

    def __init__(
        self, path: Path | str, storage: str = "mcap", network: Network | None = None
    ) -> None:
        """Create the bag, with `network` saved inside it. An existing path is refused."""
        if storage not in STORAGES:
            raise InputError(f"unknown storage {storage!r}; use {' or '.join(STORAGES)}")
        self.path = Path(path)
        self._types = typestore()
        self._definitions: dict[str, tuple[MessageDefinition, str]] = {}
        self._connections: dict[tuple[str, str], Connection] = {}
        self._unflushed = self._closed = False
        try:
            self.path.mkdir(parents=True)
        except FileExistsError:
            raise already_exists(self.path) from None
        except OSError as error:
            raise unwritable(self.path, error) from None
        try:
            if network is not None:
                write_network(self.path / NETWORK, network)
            with self._explained():
                self._storage = _open_storage(self.path, storage)
                self._metadata = BagMetadata(storage, self._storage.path.name)
                self._save()
        except InputError:
            shutil.rmtree(self.path, ignore_errors=True)
            raise

    def __enter__(self) -> BagWriter:
        """Return the writer."""
        return self

    def __exit__(self, *exception: object) -> None:
        """Finish the bag, also after an error or Ctrl-C."""
        self.close()

    def write(self, topic: str, typename: str, time_ns: int, data: bytes) -> None:
        """Add a CDR-serialized message of a type such as `sensor_msgs/msg/Imu`."""
        if self._closed:
            raise ValueError(f"{self.path}: the bag is closed")
        if not 0 <= time_ns < 2**63 - 1:
            raise InputError(f"{self.path}: a bag cannot hold the time {time_ns} ns")
        with self._explained():
            connection = self._connections.get((topic, typename)) or self._connect(topic, typename)
            self._storage.write(connection, time_ns, data)
        self._metadata.count(connection.id - 1, time_ns)
        self._unflushed = True

    def flush(self) -> None:
        """Hand everything written so far to the system, where it outlives this process."""
        if self._unflushed and not self._closed:
            with self._explained():
                self._save()
            self._unflushed = False

    def close(self) -> None:
        """Write the index and the final metadata. Closing again does nothing."""
        if self._closed:
            return
        self._closed = True
        with self._explained():
            self._storage.close(VERSION, self._metadata.embedded())
        write_atomic(self.path / METADATA, self._metadata.document())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise unwritable(self.path, error) from None
        except INTERFACE_ERRORS as error:
            raise unfit_rosbags(error) from error

    def _save(self) -> None:
        from rosbags.rosbag2.storage_mcap import McapWriter

        if isinstance(self._storage, McapWriter):
            if self._storage.chunk.msgs:
                self._storage.close_chunk()
            self._storage.bio.flush()
        else:
            self._storage.conn.commit()
        write_atomic(self.path / METADATA, self._metadata.document())

    def _connect(self, topic: str, typename: str) -> Connection:
        from rosbags import interfaces

        if typename not in self._types.fielddefs:
            raise InputError(f"{self.path}: cannot record the unknown type {typename!r}")
        if self._metadata.storage == "mcap" and len(self._connections) >= limits.MAX_MCAP_TOPICS:
            raise InputError(
                f"{self.path}: mcap holds at most {limits.MAX_MCAP_TOPICS:,} topics; use sqlite3"
            )
        new_type = typename not in self._definitions
        if new_type:
            text, _ = self._types.generate_msgdef(typename, ros_version=2)
            definition = interfaces.MessageDefinition(interfaces.MessageDefinitionFormat.MSG, text)
            self._definitions[typename] = definition, self._types.hash_rihs01(typename)
        definition, type_hash = self._definitions[typename]
        connection = interfaces.Connection(
            id=len(self._connections) + 1,
            topic=topic,
            msgtype=typename,
            msgdef=definition,
            digest=type_hash,
            msgcount=0,
            ext=interfaces.ConnectionExtRosbag2("cdr", []),
            owner=None,
        )
        if new_type:
            self._storage.add_msgtype(connection)
        self._storage.add_connection(connection, "")
        self._metadata.add_topic(topic, typename, type_hash)
        self._connections[topic, typename] = connection
        return connection


def already_exists(path: Path) -> InputError:
    """Return the error for a bag that would replace something."""
    return InputError(f"{path}: already exists, and a bag is never written over anything")


def _open_storage(folder: Path, storage: str) -> McapWriter | Sqlite3Writer:
    from rosbags.rosbag2 import CompressionMode
    from rosbags.rosbag2.storage_mcap import McapWriter
    from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

    if storage == "mcap":
        return McapWriter(folder, CompressionMode.NONE)
    # SQLite is handed the name as a URI, so it gets a plain link, which it resolves on opening.
    with tempfile.TemporaryDirectory(prefix="wsn-bag-") as links:
        link = Path(links, folder.name.translate(str.maketrans("?#%", "___")))
        link.symlink_to(folder.absolute())
        return Sqlite3Writer(link, CompressionMode.NONE)
