"""Where the files are that belong to a table or a bag."""

from __future__ import annotations

import os
from pathlib import Path

from wsn_localization.files.bags.storage import METADATA, NETWORK, is_bag
from wsn_localization.files.tables.odometry import ODOMETRY


def find_network(path: Path | str) -> Path:
    """Return where the network file of a table or a bag is: inside a bag, or else beside it."""
    return _companion(Path(path), NETWORK)


def find_odometry(path: Path | str) -> Path:
    """Return where the odometry table of a table or a bag would be."""
    return _companion(Path(path), ODOMETRY)


def _companion(path: Path, name: str) -> Path:
    if os.path.isdir(path):
        bag = path
    elif is_bag(path) and os.path.isfile(path.parent / METADATA):
        bag = path.parent
    else:
        return path.parent / name
    if os.path.exists(bag / name):
        return bag / name
    return (bag.resolve() if bag.name in ("", "..") else bag).parent / name
