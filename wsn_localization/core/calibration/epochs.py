"""A log as one still network, in which a mobile node has a pose for each of some moments."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.history.clocks import on_one_clock
from wsn_localization.core.history.logged_repeats import without_outdated
from wsn_localization.core.history.measurements import (
    CURRENT,
    latest,
    logged_heading,
    with_logged_headings,
)
from wsn_localization.core.model import HeadingLog, Indices, Network, Paths, take
from wsn_localization.core.network.current import current
from wsn_localization.core.variables.body import POSITION


@dataclass(frozen=True)
class MomentModel:
    """Which moments of a track are checked."""

    poses: int = 80  # of all mobile nodes together; as many as a patch has nodes
    fewest: int = 4  # poses of each, or it could not show a flaw of its radio
    tried: int = 10  # moments, of which the one with the most links is taken


MOMENTS = MomentModel()


@dataclass(frozen=True)
class Still:
    """Paths of one time, their network, and the node whose pose each added id is."""

    paths: Paths
    network: Network
    owners: dict[str, str]


def _moments(paths: Paths, rows: Indices, count: int, window: float) -> Iterator[Indices]:
    """Yield, for moments spread over one node's `rows`, a measurement of each of its links."""
    rows = rows[np.argsort(paths.time[rows], kind="stable")]
    time, link = paths.time[rows], paths.node[rows] * len(paths.ids) + paths.neighbor[rows]
    measured = np.isfinite([paths.range[rows], paths.aoa[rows], paths.aod[rows]]).sum(axis=0)
    starts, unused = np.unique(time), 0
    for part in np.array_split(starts, min(count, len(starts))):
        options = []
        for start in part[: MOMENTS.tried]:
            span = np.arange(time.searchsorted(start), time.searchsorted(start + window))
            _, first, which = np.unique(link[span], return_index=True, return_inverse=True)
            span = span[time[span] == time[span[first]][which]]
            if measured[span].sum() > POSITION.size and span[0] >= unused:  # else it checks nothing
                options.append((len(first), start - time[span[-1]], span))
        if options:
            span = max(options, key=lambda option: option[:2])[2]
            unused = span[-1] + 1
            yield rows[span]


def as_still(
    paths: Paths,
    network: Network,
    imus: Mapping[str, HeadingLog],
    *,
    average: bool = True,
    window: float = CURRENT.motion_window,
) -> Still:
    """Take the fixed nodes' links as `solve` does, and add some moments of the mobile nodes."""
    mobile = np.array([network.config(name).mobile for name in paths.ids])
    fixed_imus = {n: imus[n] for n, m in zip(paths.ids, mobile, strict=True) if n in imus and not m}
    paths = on_one_clock(without_outdated(paths, network), network)
    paths, network = with_logged_headings(paths, network, fixed_imus)
    moving = mobile[paths.node].astype(int) + mobile[paths.neighbor]
    fixed = take(paths, moving == 0)
    parts = [current(fixed, network)[0] if average else latest(fixed, network, average=False)]
    ids, nodes, owners = list(paths.ids), dict(network.nodes), {}
    for node in np.flatnonzero(mobile):
        name = paths.ids[node]
        rows = np.flatnonzero((moving == 1) & ((paths.node == node) | (paths.neighbor == node)))
        count = max(MOMENTS.poses // mobile.sum(), MOMENTS.fewest)
        for number, chosen in enumerate(_moments(paths, rows, count, window) if len(rows) else ()):
            part, config = take(paths, chosen), replace(network.nodes[name], mobile=False)
            if log := imus.get(name):
                then = max(int(log.time.searchsorted(part.time[0], "right")) - 1, 0)
                config = logged_heading(config, log, then)
            pose = f"{name}\0{number}"  # no id holds that character
            for end in (part.node, part.neighbor):
                end[end == node] = len(ids)
            ids.append(pose)
            nodes[pose], owners[pose] = config, name
            parts.append(part)
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in vars(paths).items()
        if isinstance(value, np.ndarray) and name != "time"
    }
    return Still(Paths.from_columns(tuple(ids), **columns), replace(network, nodes=nodes), owners)
