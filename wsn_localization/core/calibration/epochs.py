"""A log as one still network, in which a mobile node has a pose for each of some moments."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.antennas import as_radios, by_antenna, owners
from wsn_localization.core.history.clocks import on_one_clock
from wsn_localization.core.history.logged_repeats import without_outdated
from wsn_localization.core.history.measurements import (
    CURRENT,
    latest,
    logged_heading,
    with_logged_headings,
)
from wsn_localization.core.model import Floats, HeadingLog, Indices, Network, Paths, take, unscaled
from wsn_localization.core.network.current import current
from wsn_localization.core.variables.body import HEADING, HEIGHT, POSITION, distance
from wsn_localization.core.variables.frames import as_complex


@dataclass(frozen=True)
class MomentModel:
    """Which moments of a track are checked."""

    poses: int = 80  # of all mobile nodes together; as many as a patch has nodes
    guided: int = 400  # likewise with a guide, as a calibration has
    reach: float = 2.0  # s over which a guide carries measurements to one time
    rough: float = 1.0  # s that count as one time where it knows nothing
    fewest: int = 4  # poses of each, or it could not show a flaw of its radio
    tried: int = 10  # moments, of which the one with the most links is taken


MOMENTS = MomentModel()
# Returns roughly where an antenna was at some times: `RAISED_POSE`s with whole heights, or NaN.
Guide = Callable[[str, Floats], Floats]
Guides = Callable[[Network], Guide]  # by which settings


@dataclass(frozen=True)
class Still:
    """Paths of one time, their network, and the node and the time whose pose each added id is."""

    paths: Paths
    network: Network
    owners: dict[str, str]
    times: dict[str, float]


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


def _carried(paths: Paths, guide: Guide) -> Paths | None:
    """Return a moment's paths as they would have been at one time, if the guide can tell."""
    if not np.ptp(paths.time):
        return paths
    times, ends = np.r_[paths.time, np.median(paths.time)], np.c_[paths.node, paths.neighbor]
    radios, end = np.unique(ends.ravel(), return_inverse=True)
    places, end = np.array([guide(paths.ids[radio], times) for radio in radios]), end.reshape(-1, 2)
    values = []
    for at in (np.arange(len(paths)), -1):
        own, other = places[end[:, 0], at], places[end[:, 1], at]
        level, rise = distance(other - own), np.nan_to_num((other - own)[:, HEIGHT])
        bearing = np.angle(as_complex(other - own))
        angles = bearing - np.nan_to_num([own[:, HEADING], other[:, HEADING]])
        values.append(np.array([np.hypot(level, rise), *angles, np.arctan2(rise, level)]))
    length, aoa, aod, tilt = change = values[1] - values[0]
    # Only a direct path changes so, and a link with several has others.
    if np.isnan(change).any() or len(np.unique(ends, axis=0)) < len(paths):
        return None
    tilted = paths.elevation + tilt * np.sign(paths.elevation * values[0][-1])
    return replace(
        paths,
        range=paths.range + length,
        aoa=paths.aoa + aoa,
        aod=paths.aod + aod,
        elevation=tilted,
    )


def _one_by_one(times: Floats) -> bool:
    """Say whether most of the paths' times have too few to check anything."""
    return bool(len(times) and np.median(np.unique(times, return_counts=True)[1]) <= POSITION.size)


def _parts(
    paths: Paths, rows: Indices, nodes: int, window: float, guide: Guide | None
) -> list[Paths]:
    """Return the moments of one of so many mobile `nodes`."""
    count = max((MOMENTS.guided if guide else MOMENTS.poses) // nodes, MOMENTS.fewest)
    if guide:
        carried = (
            _carried(take(paths, at), guide) for at in _moments(paths, rows, count, MOMENTS.reach)
        )
        if len(parts := [part for part in carried if part]) >= MOMENTS.fewest:
            return parts
        window = MOMENTS.rough if _one_by_one(paths.time[rows]) else window
    return [take(paths, at) for at in _moments(paths, rows, count, window)]


def as_still(
    paths: Paths,
    network: Network,
    imus: Mapping[str, HeadingLog],
    *,
    average: bool = True,
    window: float = CURRENT.motion_window,
    guide: Guide | None = None,
) -> Still:
    """Take the fixed nodes' links as `solve` does, and add some moments of the mobile nodes.

    A moment has the links of one `window`. A `guide` lets it have those of a longer time.
    """
    mobile = np.array([network.config(name).mobile for name in paths.ids])
    fixed_imus = {n: imus[n] for n, m in zip(paths.ids, mobile, strict=True) if n in imus and not m}
    paths = on_one_clock(without_outdated(paths, network), network)
    paths, network = with_logged_headings(paths, network, fixed_imus)
    moving = mobile[paths.node].astype(int) + mobile[paths.neighbor]
    fixed = take(paths, moving == 0)
    parts = [current(fixed, network)[0] if average else latest(fixed, network, average=False)]
    ids, nodes, owners, times = list(paths.ids), dict(network.nodes), {}, {}
    for node in np.flatnonzero(mobile):
        name = paths.ids[node]
        rows = np.flatnonzero((moving == 1) & ((paths.node == node) | (paths.neighbor == node)))
        moments = _parts(paths, rows, mobile.sum(), window, guide) if len(rows) else []
        for number, part in enumerate(moments):
            config = replace(network.nodes[name], mobile=False, start=None)
            if log := imus.get(name):
                then = max(int(log.time.searchsorted(np.median(part.time), "right")) - 1, 0)
                config = logged_heading(config, log, then)
            pose = f"{name}\0{number}"  # no id holds that character
            for end in (part.node, part.neighbor):
                end[end == node] = len(ids)
            ids.append(pose)
            nodes[pose], owners[pose], times[pose] = config, name, float(np.median(part.time))
            parts.append(part)
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in vars(paths).items()
        if isinstance(value, np.ndarray) and name != "time"
    }
    return Still(
        Paths.from_columns(tuple(ids), **columns), replace(network, nodes=nodes), owners, times
    )


def needs_guide(paths: Paths, network: Network) -> bool:
    """Say whether mobile nodes mostly measure too little at a time to check anything."""
    radios = as_radios(network)
    mobile = np.array([radios.config(name).mobile for name in paths.ids])
    return _one_by_one(paths.time[mobile[paths.node] | mobile[paths.neighbor]])


def still_radios(
    paths: Paths,
    network: Network,
    imus: Mapping[str, HeadingLog],
    guide: Guide | None,
    average: bool = True,
) -> Still:
    """Do as `as_still` for the antennas, of which a node's all count as one radio."""
    radios = unscaled(paths, as_radios(network))
    still = as_still(*radios, by_antenna(imus, network), average=average, guide=guide)
    owner = owners(network)
    return replace(still, owners=owner | {p: owner.get(n, n) for p, n in still.owners.items()})
