"""What the nodes hold at the end of a log, and how a turning node's angles come into one frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import ranks, run_starts, wrap
from wsn_localization.core.antennas import owners
from wsn_localization.core.history.averaging import AVERAGING, replay, without_clock
from wsn_localization.core.history.clocks import as_one_epoch, on_one_clock
from wsn_localization.core.history.logged_repeats import without_outdated
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import (
    PATH_COLUMNS,
    Floats,
    HeadingLog,
    Indices,
    Mask,
    Network,
    NodeConfig,
    Paths,
    as_table,
    take,
)

_REPLAYED = 3 * AVERAGING.memory  # of a link's measurements; earlier ones have faded from its mean
_BATCH = 200_000  # array elements; small enough for the processor's cache


@dataclass(frozen=True)
class CurrentModel:
    """How long a mobile node's measurements count."""

    motion_window: float = 0.25  # s; a mobile node's links that lag its newest by more are stale
    mobile_lifetime: float = 2.0  # s; in that time a walker has gone a few metres
    pause: float = 0.5  # s between two solutions of the fixed nodes online, at least,
    pause_share: float = 0.25  # and this share of the log so far, as they change ever less


CURRENT = CurrentModel()


def link_lifetime(config: NodeConfig, link_timeout: float) -> float:
    """Return how long a node trusts a measurement. A mobile node never does so for ever."""
    return link_timeout or (CURRENT.mobile_lifetime if config.mobile else math.inf)


def _newest(paths: Paths, network: Network, link: Indices, end: float) -> Mask:
    """Mark each link's last measurement, unless it has expired by the `end`."""
    newest = np.full(link.max() + 1, -np.inf)
    np.maximum.at(newest, link, paths.time)
    keep = paths.time == newest[link]
    if network.link_timeout > 0:
        keep &= paths.time >= end - network.link_timeout
    for index, name in enumerate(paths.ids):
        if name in network.nodes and network.nodes[name].mobile:
            own = (paths.node == index) | (paths.neighbor == index)
            expiry = end - link_lifetime(network.nodes[name], network.link_timeout)
            stale = paths.time[own].max(initial=-np.inf) - CURRENT.motion_window
            keep &= ~own | (paths.time >= max(expiry, stale))
    return keep


def _averages(paths: Paths, link: Indices, network: Network) -> tuple[Indices, Floats, Floats]:
    """Average rows that are ordered by link and time.

    Returns, for each row of the result, the last input row of its link, its PATH_COLUMNS, and the
    link's `Means.earlier` if it has only this row.
    """
    radios = Radios.of([network.config(name) for name in paths.ids], network.noise)
    values = as_table(paths)
    starts = np.flatnonzero(np.r_[True, (np.diff(link) != 0) | (np.diff(paths.time) != 0)])
    sizes, firsts = np.diff(np.r_[starts, len(link)]), run_starts(link[starts])
    ends = np.r_[firsts[1:], len(starts)]
    counts, widths = np.minimum(ends - firsts, _REPLAYED), np.maximum.reduceat(sizes, firsts)
    last = starts[ends - 1]
    pair = np.c_[paths.node[last], paths.neighbor[last]]
    noise = np.c_[radios.range_sd[pair].max(axis=1), radios.angle_sd[pair]]
    unknown_clock: Mask = (radios.unknown_clock[pair].sum(axis=1) > 0) & ~radios.tdoa[pair].any(
        axis=1
    )
    sources, tables, earliers = [], [], []
    for width in np.unique(widths).tolist():
        alike = np.flatnonzero(widths == width)
        alike = alike[np.argsort(-counts[alike], kind="stable")]
        for batch in np.array_split(alike, min(len(alike), len(alike) * width**2 // _BATCH + 1)):
            count, clock = counts[batch], unknown_clock[batch]
            measured = np.repeat(ends[batch] - count, count) + ranks(count)
            size, rows = sizes[measured], np.full((len(measured), width, len(PATH_COLUMNS)), np.nan)
            rows[np.arange(width) < size[:, None]] = values[
                np.repeat(starts[measured], size) + ranks(size)
            ]
            offset = np.fmin.reduce(rows[np.cumsum(count) - 1, :, 0], axis=1)
            rows[np.repeat(clock, count)] = without_clock(rows[np.repeat(clock, count)])
            time, lifetime = paths.time[starts[measured]], network.link_timeout or math.inf
            table, shown, earlier = replay(rows, time, count, noise[batch], lifetime)
            table[clock, :, 0] += offset[clock, None]
            earlier[(shown.sum(axis=1) > 1) | (earlier[:, -1] < paths.time.max() - lifetime)] = (
                np.nan
            )
            earliers.append(earlier[np.nonzero(shown)[0]])
            sources.append(last[batch][np.nonzero(shown)[0]])
            tables.append(table[shown])
    return np.concatenate(sources), np.concatenate(tables), np.concatenate(earliers)


def latest_and_earlier(paths: Paths, network: Network, average: bool = True) -> tuple[Paths, Paths]:
    """Return `latest`, and its rows as they were before a link of one path last changed."""
    if not len(paths) or paths.time.min() == paths.time.max():
        return paths, paths
    paths, end = on_one_clock(without_outdated(paths, network), network), paths.time.max()
    if not len(paths):
        return paths, paths
    link = np.unique(paths.node * len(paths.ids) + paths.neighbor, return_inverse=True)[1]
    keep = _newest(paths, network, link, end)
    mobile = np.array([name in network.nodes and network.nodes[name].mobile for name in paths.ids])
    repeated = ((np.bincount(link, keep) > 0) & (np.bincount(link, ~keep) > 0))[link]
    repeated &= ~(mobile[paths.node] | mobile[paths.neighbor])
    if not (average and repeated.any()):
        return (as_one_epoch(take(paths, keep), network),) * 2
    rows = np.flatnonzero(repeated)
    rows = rows[np.lexsort((paths.time[rows], link[rows]))]
    source, table, before = _averages(take(paths, rows), link[rows], network)
    index = np.r_[np.flatnonzero(keep & ~repeated), rows[source]]
    held, earlier, averaged = take(paths, index), take(paths, index), len(index) - len(table)
    before = np.where(np.isnan(before[:, -1:]), np.c_[table, held.time[averaged:]], before)
    for column, name in enumerate(PATH_COLUMNS):
        getattr(held, name)[averaged:] = table[:, column]
        getattr(earlier, name)[averaged:] = before[:, column]
    earlier.time[averaged:], order = before[:, -1], np.argsort(index, kind="stable")
    return as_one_epoch(take(held, order), network), take(earlier, order)


def latest(paths: Paths, network: Network, *, average: bool = True) -> Paths:
    """Keep each link's last measurement, or between fixed nodes the mean since it last changed."""
    return latest_and_earlier(paths, network, average)[0]


def logged_heading(config: NodeConfig, log: HeadingLog, row: int) -> NodeConfig:
    """Return a node's settings as they were at one row of its IMU's log."""
    return config.with_heading(*map(float, (log.heading[row], log.heading_sd[row], log.heading[0])))


def with_logged_headings(
    paths: Paths, network: Network, logs: dict[str, HeadingLog]
) -> tuple[Paths, Network]:
    """Give each logged node its last heading, and turn its earlier angles to match."""
    aoa, aod, nodes = paths.aoa.copy(), paths.aod.copy(), dict(network.nodes)
    owner = owners(network) if logs else {}
    for index, antenna in enumerate(paths.ids):
        if (name := owner.get(antenna, antenna)) in logs:
            log, config = logs[name], network.config(name)
            turn = (log.heading - log.heading[-1]) * (-1 if config.clockwise else 1)
            for angles, rows in ((aoa, paths.node == index), (aod, paths.neighbor == index)):
                then = np.maximum(np.searchsorted(log.time, paths.time[rows], "right") - 1, 0)
                angles[rows] = wrap(angles[rows] + turn[then])
            nodes[name] = logged_heading(config, log, -1)
    return replace(paths, aoa=aoa, aod=aod), replace(network, nodes=nodes)
