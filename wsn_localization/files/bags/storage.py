"""Find the storage files of a bag, and bring each into a state that `rosbags` opens."""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.text import ROS1_MAGIC, read_text
from wsn_localization.files.yaml_tree import Item, parse_yaml

METADATA = "metadata.yaml"
NETWORK = "network.yaml"

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD = struct.Struct("<BQ")  # kind, length
_MCAP_FOOTER, _MCAP_DATA_END = 0x02, 0x0F
_MCAP_END = _MCAP_RECORD.pack(_MCAP_FOOTER, 20) + bytes(20) + _MCAP_MAGIC  # with no summary


def is_bag(path: Path | str) -> bool:
    """Say whether `path` is a rosbag2 folder, finished or not, or a storage file of one."""
    path = Path(path)
    try:
        if path.is_dir():
            return (path / METADATA).is_file() or any(map(_is_storage, path.iterdir()))
    except OSError:
        return False  # whoever opens it reports why it cannot be read
    return _is_storage(path)


def is_ros1_bag(path: Path | str) -> bool:
    """Say whether a file begins as a bag of ROS 1 does. A pipe is left unread."""
    with suppress(OSError):
        if os.path.isfile(path):
            with Path(path).open("rb") as stream:
                return stream.read(len(ROS1_MAGIC)) == ROS1_MAGIC
    return False


def storage_files(path: Path) -> list[Path]:
    """Return the files that hold the messages of a bag, in the order they were recorded."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not is_bag(path):
        raise InputError(f"{path}: not a bag: expected a rosbag2 folder, or a .mcap or .db3 file")
    if not path.is_dir():
        return [path]
    files = [path / Path(name).name for name in _listed_files(path / METADATA)]
    for file in files:
        if not file.is_file():
            raise InputError(f"{path}: {file.name!r} is listed in {METADATA}, but is missing")
    # The recorder of ROS 2 writes its metadata only at the end.
    return files or sorted(filter(_is_storage, path.iterdir()), key=_natural_order)


@contextmanager
def readable(file: Path) -> Iterator[Path]:
    """Give a finished, uncompressed form of a storage file. The file itself is not changed."""
    with tempfile.TemporaryDirectory(prefix="wsn-bag-") as folder:
        name = file.name.lower()
        # A plain name, because SQLite is handed it as a URI.
        copy = Path(folder, "bag" + Path(name.removesuffix(".zstd")).suffix)
        journals = [end for end in ("-journal", "-wal") if Path(f"{file}{end}").exists()]
        if name.endswith(".zstd"):
            with zstd().open(file, "rb") as packed, copy.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
        elif copy.suffix == ".db3" and journals:
            for end in ("", *journals):
                shutil.copyfile(f"{file}{end}", f"{copy}{end}")
            with closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA journal_mode = DELETE")  # settles either kind of journal
        elif copy.suffix == ".mcap" and (size := _size_if_cut_off(file)) is not None:
            warnings.warn(
                f"{file}: the recording was cut off; read what was saved",
                InputWarning,
                stacklevel=2,
            )
            shutil.copyfile(file, copy)
            os.truncate(copy, size)
            with copy.open("ab") as stream:
                stream.write(_MCAP_END)
        else:
            copy.symlink_to(file.absolute())
        yield copy


def zstd() -> ModuleType:
    """Return the Zstandard module that comes with Python, or else with `rosbags`."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(name)
    return import_module("zstandard")  # the first releases of rosbags 0.11


def _is_storage(path: Path) -> bool:
    return path.name.lower().endswith(_SUFFIXES)


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def _listed_files(metadata: Path) -> list[str]:
    if not metadata.is_file() or not metadata.stat().st_size:
        return []
    item = parse_yaml(read_text(metadata, MAX_YAML_BYTES))
    for key in ("rosbag2_bagfile_information", "relative_file_paths"):
        item = item.value.get(key, Item("", 0)) if isinstance(item.value, dict) else item
    if not isinstance(item.value, list):
        raise InputError(f"{metadata}: not the metadata of a rosbag2")
    return [name.value for name in item.value if isinstance(name.value, str)]


def _size_if_cut_off(file: Path) -> int | None:
    """Return where the last whole record of an unfinished MCAP file ends."""
    size = file.stat().st_size
    with file.open("rb") as stream:
        if stream.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise InputError(f"{file}: {'not an MCAP file' if size else 'the file is empty'}")
        end = stream.tell()
        stream.seek(size - len(_MCAP_MAGIC))
        if size > end and stream.read() == _MCAP_MAGIC:
            return None
        while end + _MCAP_RECORD.size <= size:
            stream.seek(end)
            kind, length = _MCAP_RECORD.unpack(stream.read(_MCAP_RECORD.size))
            # A loss of power leaves zeros, which are no kind of record.
            if kind in (0, _MCAP_DATA_END, _MCAP_FOOTER) or stream.tell() + length > size:
                break
            end = stream.tell() + length
    return end
