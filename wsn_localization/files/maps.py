"""Write an occupancy map as Nav2's map_server reads it: a YAML file, and an image beside it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Indices
from wsn_localization.files.network.writer import quoted
from wsn_localization.files.output import write_atomic

# Nav2's map saver has these too. A gray g stands for an occupancy of 1 - g / 255, so that of an
# unknown cell, 0.19608, lies just above the threshold of a free one.
_OCCUPIED_GRAY, _UNKNOWN_GRAY, _FREE_GRAY = 0, 205, 254
_READING = "mode: trinary\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"


def map_files(path: Path) -> tuple[Path, Path]:
    """Return the two files of a map: `path`, and its image."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: an occupancy map's name must end in .yaml")
    return path, path.with_suffix(".pgm")


def write_map(path: Path, origin: tuple[float, float], resolution: float, cells: Indices) -> None:
    """Write `cells`, which have the values and the order of rows of a nav_msgs/OccupancyGrid."""
    image, (rows, columns) = map_files(path)[1], cells.shape
    gray = np.full(cells.shape, _UNKNOWN_GRAY, np.uint8)
    gray[cells == 0], gray[cells > 0] = _FREE_GRAY, _OCCUPIED_GRAY
    # The image comes first, so that the YAML file never names one that is missing.
    write_atomic(image, f"P5\n{columns} {rows}\n255\n".encode() + gray[::-1].tobytes())
    place = f"resolution: {resolution!r}\norigin: [{origin[0]!r}, {origin[1]!r}, 0.0]\n"
    write_atomic(path, f"image: {quoted(image.name)}\n{place}{_READING}")
