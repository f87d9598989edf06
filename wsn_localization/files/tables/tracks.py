"""Write mobile nodes' tracks, as a table or in the TUM format."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from wsn_localization.core.names import ros_name
from wsn_localization.core.results import UNLOCALIZED, Tracks
from wsn_localization.files.output import write_atomic
from wsn_localization.files.tables.results import format_estimates

_TUM_LINE = "%r %.15g %.15g %.15g 0 0 %.12g %.12g\n"  # the time, x y z, and a quaternion's x y z w


def track_files(path: Path | str, ids: Iterable[str]) -> list[Path]:
    """Return the files that the tracks of `ids` go to: `path`, or in TUM one for each node."""
    path, nodes = Path(path), dict.fromkeys(ids)
    if not _is_tum(path) or len(nodes) < 2:
        return [path]
    return [path.with_name(f"{path.stem}-{ros_name(node_id)}{path.suffix}") for node_id in nodes]


def write_tracks(path: Path | str, tracks: Tracks) -> list[Path]:
    """Write a table, or TUM files if `path` ends in `.tum`. Return the files."""
    estimates = tracks.estimates
    files = track_files(path, estimates.ids)
    if not _is_tum(Path(path)):
        times = ["time_s", *map(repr, tracks.time.tolist())]
        lines = format_estimates(estimates).removesuffix("\n").split("\n")
        write_atomic(path, "".join(f"{t},{line}\n" for t, line in zip(times, lines, strict=True)))
        return files
    half = estimates.heading / 2
    place = np.c_[estimates.position, np.nan_to_num(estimates.heights[:, 0])]
    numbers = np.column_stack([tracks.time, place, np.sin(half), np.cos(half)])
    by_node: dict[str, list[str]] = {node_id: [] for node_id in estimates.ids}
    for node_id, status, row in zip(estimates.ids, estimates.status, numbers.tolist(), strict=True):
        if status != UNLOCALIZED:
            by_node[node_id].append(_TUM_LINE % tuple(row))
    for file, own in zip(files, by_node.values() or [[]], strict=True):
        write_atomic(file, "".join(own))
    return files


def _is_tum(path: Path) -> bool:
    return path.suffix.lower() == ".tum"
