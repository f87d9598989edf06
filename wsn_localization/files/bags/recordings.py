"""Measured paths in rosbag2 recordings. `rosbags` is imported only when one is opened."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from pathlib import Path

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.files.bags.messages import RawMessage, read_messages
from wsn_localization.files.bags.paths import write_bag
from wsn_localization.files.bags.reader import read_bag
from wsn_localization.files.bags.storage import METADATA, NETWORK, is_bag
from wsn_localization.files.bags.writer import STORAGES, BagWriter, already_exists
from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.output import check_outputs, write_atomic
from wsn_localization.files.tables.paths import read_paths, write_paths
from wsn_localization.files.text import read_bytes

__all__ = [
    "STORAGES",
    "BagWriter",
    "RawMessage",
    "convert",
    "find_network",
    "is_bag",
    "read_bag",
    "read_messages",
    "write_bag",
]


def find_network(path: Path | str) -> Path:
    """Return where the network file of a table or a bag is: inside a bag, or else beside it."""
    path = Path(path)
    if os.path.isdir(path):
        bag = path
    elif is_bag(path) and os.path.isfile(path.parent / METADATA):
        bag = path.parent
    else:
        return path.parent / NETWORK
    if os.path.exists(bag / NETWORK):
        return bag / NETWORK
    return (bag.resolve() if bag.name in ("", "..") else bag).parent / NETWORK


def convert(
    source: Path | str, target: Path | str, *, storage: str = "mcap", strict: bool = False
) -> None:
    """Write the paths of `source` as a table if `target` ends in `.csv`, and else as a bag.

    The network file goes along: into a new bag, or beside a table unless one is there already.
    """
    source, target = Path(source), Path(target)
    network = find_network(source)
    to_table = target.suffix.lower() == ".csv"
    if not to_table and os.path.lexists(target):
        raise already_exists(target)
    check_outputs([target], [source, network])
    network_text = read_bytes(network, MAX_YAML_BYTES) if network.is_file() else None
    settings = None
    with suppress(InputError):  # a faulty network file is copied as it is
        settings = read_network(network)
    if is_bag(source):
        paths, headings = read_bag(source, strict=strict, network=settings)
        if headings:
            _warn(f"{source}: only paths are converted, so the headings of its IMUs are left out")
    else:
        paths = read_paths(source, strict=strict, network=settings)

    if to_table:
        write_paths(target, paths)
    else:
        write_bag(target, paths, storage=storage)
    if network_text is None:
        return
    copy = (target.parent if to_table else target) / NETWORK
    if not os.path.lexists(copy):
        write_atomic(copy, network_text)
    elif not _same_network(network, copy):
        _warn(f"{copy}: differs from {network} and was kept; pass --network to use that one")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _same_network(first: Path, second: Path) -> bool:
    try:
        same_text = read_bytes(first, MAX_YAML_BYTES) == read_bytes(second, MAX_YAML_BYTES)
        return same_text or read_network(first) == read_network(second)
    except InputError:
        return False
