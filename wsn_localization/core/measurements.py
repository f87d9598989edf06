"""Which measurements of a log are current, and how a turning node's are brought into one frame."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import HeadingLog, Network, NodeConfig, Paths, take

MOTION_WINDOW = 0.25  # s; a mobile node's links that are older than its newest by more are stale
_MOBILE_LIFETIME = 2.0  # s


def link_lifetime(config: NodeConfig, link_timeout: float) -> float:
    """Return how long a node trusts a measurement. A mobile node never does so for ever."""
    return link_timeout or (_MOBILE_LIFETIME if config.mobile else math.inf)


def latest(paths: Paths, network: Network) -> Paths:
    """Keep what the nodes would hold at the end of the log."""
    if not len(paths) or paths.time.min() == paths.time.max():
        return paths
    link = np.unique(paths.node * len(paths.ids) + paths.neighbor, return_inverse=True)[1]
    newest = np.full(link.max() + 1, -np.inf)
    np.maximum.at(newest, link, paths.time)
    keep = paths.time == newest[link]
    if network.link_timeout > 0:
        keep &= paths.time >= paths.time.max() - network.link_timeout
    for index, name in enumerate(paths.ids):
        if name in network.nodes and network.nodes[name].mobile:
            own = (paths.node == index) | (paths.neighbor == index)
            expiry = paths.time.max() - link_lifetime(network.nodes[name], network.link_timeout)
            stale = paths.time[own].max(initial=-np.inf) - MOTION_WINDOW
            keep &= ~own | (paths.time >= max(expiry, stale))
    return take(paths, keep)


def with_logged_headings(
    paths: Paths, network: Network, logs: dict[str, HeadingLog]
) -> tuple[Paths, Network]:
    """Give each logged node its last heading, and turn its earlier angles to match."""
    aoa, aod, nodes = paths.aoa.copy(), paths.aod.copy(), dict(network.nodes)
    for index, name in enumerate(paths.ids):
        if name in logs:
            log = logs[name]
            for angles, rows in ((aoa, paths.node == index), (aod, paths.neighbor == index)):
                then = np.maximum(np.searchsorted(log.time, paths.time[rows], "right") - 1, 0)
                angles[rows] = wrap(angles[rows] + log.heading[then] - log.heading[-1])
            config = nodes.get(name, NodeConfig())
            nodes[name] = config.with_heading(float(log.heading[-1]), float(log.heading_sd[-1]))
    return replace(paths, aoa=aoa, aod=aod), replace(network, nodes=nodes)
