"""Which nodes of a log move, although the network file does not say so."""

from __future__ import annotations

from collections import Counter

import numpy as np

from wsn_localization.core.algebra import run_starts, wrap
from wsn_localization.core.factors.reading import ANGLES, FIRST_ANGLE, SECOND_ANGLE
from wsn_localization.core.history.clocks import on_one_clock
from wsn_localization.core.links.radios import Radios, corrected
from wsn_localization.core.model import (
    RANGE,
    Floats,
    Network,
    Paths,
    take,
)

_LEAST_EPOCHS = 8
_QUANTILES = 0.1, 0.3, 0.5, 0.7, 0.9


def _drifts(values: Floats) -> bool:
    """Say whether values, in standard deviations, go far in small steps and not in one leap."""
    gaps = np.diff(np.quantile(values, _QUANTILES))
    return bool((gaps > 1.5).sum() >= 3 and np.median(np.abs(np.diff(values))) < gaps.sum() / 5)


def _changing_links(paths: Paths, network: Network) -> list[tuple[int, int]]:
    """Return the ends of the links whose first path drifts: its range, or else its angle."""
    configs = [network.config(name) for name in paths.ids]
    link = paths.node * len(paths.ids) + paths.neighbor
    order = np.lexsort((-paths.power_db, paths.range, paths.time, link))
    first = np.union1d(run_starts(link[order]), run_starts(paths.time[order]))
    paths, link = take(paths, order[first]), link[order[first]]
    radios = Radios.of(configs, network.noise)
    (value, var), unknown = corrected(paths, radios), radios.unknown_clock & ~radios.tdoa
    ranged = np.isfinite(paths.range) & ~unknown[paths.node] & ~unknown[paths.neighbor]
    starts = run_starts(link)
    counts = np.diff(np.r_[starts, len(link)])
    angle = np.where(np.isnan(value[:, FIRST_ANGLE]), value[:, SECOND_ANGLE], value[:, FIRST_ANGLE])
    change = np.where(
        ranged,
        (value[:, RANGE] - np.repeat(value[starts, RANGE], counts)) / np.sqrt(var[:, RANGE]),
        wrap(angle - np.repeat(angle[starts], counts)) / np.sqrt(var[:, ANGLES].max(axis=1)),
    )
    change = np.nan_to_num(change)
    mean, square = (np.add.reduceat(change**power, starts) / counts for power in (1, 2))
    wide = (counts >= _LEAST_EPOCHS) & (square - mean**2 > 4)
    return [
        (int(paths.node[start]), int(paths.neighbor[start]))
        for start, count in zip(starts[wide], counts[wide], strict=True)
        if _drifts(change[start : start + count])
    ]


def undeclared_movers(paths: Paths, network: Network) -> list[str]:
    """Return the fewest nodes, none of them an anchor, whose motion explains the changing links."""
    configs = [network.config(name) for name in paths.ids]
    mobile = np.array([config.mobile for config in configs], bool)
    paths = on_one_clock(take(paths, ~(mobile[paths.node] | mobile[paths.neighbor])), network)
    if len(np.unique(paths.time)) < _LEAST_EPOCHS:
        return []
    links, found = _changing_links(paths, network), []
    while ends := Counter(node for link in links for node in link if not configs[node].anchor):
        node = ends.most_common(1)[0][0]
        links = [link for link in links if node not in link]
        found.append(paths.ids[node])
    return found
