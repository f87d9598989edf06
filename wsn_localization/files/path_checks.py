"""What makes a measured path usable, whether it comes from a table or a bag."""

from __future__ import annotations

import math
import unicodedata
import warnings
from dataclasses import replace

import numpy as np

from wsn_localization.core import limits
from wsn_localization.core.antennas import as_radios
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import MEASURED, SYNCHRONIZED, Indices, Mask, Network, Paths, take
from wsn_localization.files.bad_rows import BadRows
from wsn_localization.files.tables.angles import MAX_ANGLE

MAX_ELEVATION = math.pi / 2 + 1e-3  # admits a right angle that was rounded up
MAX_ANGLE_SD = math.pi


def mark_bad_paths(
    paths: Paths,
    bad: BadRows,
    columns: dict[str, str],
    network: Network | None,
    signed: Mask | None = None,
) -> None:
    """Mark the paths with an impossible number. `columns` has the file's name for each field.

    A range may be zero or less where an end's clock is not synchronized, or where `signed` holds.
    """
    nodes = as_radios(network).nodes if network else {}
    free = np.array([i in nodes and nodes[i].clock != SYNCHRONIZED for i in paths.ids] + [False])
    timed, column = ~(free[paths.node] | free[paths.neighbor]), columns.get("range", "range")
    if signed is not None:
        timed &= ~signed
    bad.mark(timed & (paths.range == 0), f"{column} is zero")
    bad.mark(timed & (paths.range < 0) & np.isfinite(paths.range), f"{column} is negative")
    bounds = {
        "range": (-limits.MAX_RANGE, limits.MAX_RANGE),
        "aoa": (-MAX_ANGLE, MAX_ANGLE),
        "aod": (-MAX_ANGLE, MAX_ANGLE),
        "elevation": (-MAX_ELEVATION, MAX_ELEVATION),
        "range_sd": (0.0, limits.MAX_RANGE),
        "aoa_sd": (0.0, MAX_ANGLE_SD),
        "aod_sd": (0.0, MAX_ANGLE_SD),
        "power_db": (-math.inf, math.inf),
        "time": (-math.inf, math.inf),
    }
    for name, (low, high) in bounds.items():
        values, column = getattr(paths, name), columns.get(name, name)
        bad.mark(np.isinf(values), f"{column} is not a finite number")
        if name not in MEASURED:
            bad.mark(np.isnan(values), f"{column} is empty or NaN")
        if low == 0:
            bad.mark(values < 0, f"{column} is negative")
        beyond = (values < low) | (values > high)
        if high == limits.MAX_RANGE:
            bad.mark(beyond, f"{column} is beyond the limit of {high / 1000:,g} km")
        elif column.endswith("_deg"):
            bad.mark(beyond, f"{column} is beyond {math.degrees(high):.0f} degrees")
        else:
            bad.mark(beyond, f"{column} is {{}}, too large for radians (degrees?)", values)
    empty = np.isnan(paths.range) & np.isnan(paths.aoa) & np.isnan(paths.aod)
    bad.mark(empty, "it has neither a range nor an angle")


def keep_paths(paths: Paths, keep: Mask, bad: BadRows) -> Paths:
    """Return the paths where `keep` holds, with their ids in order of first appearance."""
    kept = paths if keep.all() else take(paths, keep)
    used, first = np.unique(np.column_stack([kept.node, kept.neighbor]), return_index=True)
    if len(used) > limits.MAX_NODES:
        raise InputError(f"{bad.source}: more nodes than the limit of {limits.MAX_NODES:,}")
    order, starts = measurement_runs(kept)
    sizes = np.diff(starts)
    if sizes.max() > limits.MAX_PATHS:
        index = order[starts[sizes.argmax()] + limits.MAX_PATHS]
        raise bad.error(
            int(np.flatnonzero(keep)[index]),
            f"{kept.ids[kept.node[index]]!r} has {sizes.max():,} paths from "
            f"{kept.ids[kept.neighbor[index]]!r} at one time, and the limit is "
            f"{limits.MAX_PATHS}; give repeated measurements different times (time_s)",
        )
    used = used[np.argsort(first)]
    renumber = np.zeros(len(kept.ids), np.int64)
    renumber[used] = np.arange(len(used))
    ids = tuple(kept.ids[index] for index in used.tolist())
    _warn_about_twins(bad.source, ids)
    return replace(kept, ids=ids, node=renumber[kept.node], neighbor=renumber[kept.neighbor])


def measurement_runs(paths: Paths) -> tuple[Indices, Indices]:
    """Sort paths into measurements, by time and then by link, keeping their order in each.

    Measurement `i` is `order[starts[i] : starts[i + 1]]`. Returns `order` and `starts`.
    """
    link = paths.node * len(paths.ids) + paths.neighbor
    order = np.lexsort((link, paths.time))
    link, time = link[order], paths.time[order]
    begins = np.ones(len(paths) + 1, bool)
    begins[1:-1] = (link[1:] != link[:-1]) | (time[1:] != time[:-1])
    return order, np.flatnonzero(begins)


def _warn_about_twins(source: str, ids: tuple[str, ...]) -> None:
    seen: dict[str, str] = {}
    for node_id in ids:
        twin = seen.setdefault(unicodedata.normalize("NFKC", node_id).lower().rstrip("."), node_id)
        if twin != node_id:
            warnings.warn(
                f"{source}: {twin!r} and {node_id!r} are spelt almost alike, "
                "and count as two nodes",
                InputWarning,
                stacklevel=2,
            )
            return
