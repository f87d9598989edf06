"""A TDoA node's ranges of different times, put on one clock so that they can be averaged."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.history.averaging import AVERAGING
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import TDOA, Network, NodeConfig, Noise, Paths, take


class ClockAligner:
    """Finds the offset of each epoch, by the links that it shares with those before."""

    def __init__(self, config: NodeConfig, noise: Noise) -> None:
        """Start with no links."""
        self._gate = 0.0 if config.mobile else AVERAGING.gate * (config.noise or noise).range_sd
        self._patience = 1 if config.mobile else AVERAGING.established
        self._links: dict[Hashable, tuple[float, int, int]] = {}  # mean, count, misses in a row
        self._strangers = 0  # epochs in a row that shared no link

    def offset(self, ranges: Mapping[Any, float]) -> float | None:
        """Return what to take off the links' shortest ranges of one time, if they are of use."""
        if len(ranges) < 2:
            return None
        shifts = sorted(r - self._links[k][0] for k, r in ranges.items() if k in self._links)
        self._strangers = 0 if shifts else self._strangers + 1
        if not shifts:
            if self._links and self._strangers <= AVERAGING.presence_memory:
                return None
            self._links.clear()
            return min(ranges.values())
        median = shifts[(len(shifts) - 1) // 2]  # outliers are long
        near = [shift for shift in shifts if abs(shift - median) <= self._gate]
        return sum(near) / len(near)

    def learn(self, link: Hashable, aligned: float) -> None:
        """Take a link's shortest range, less the offset."""
        mean, count, misses = self._links.pop(link, (aligned, 0, 0))
        if abs(aligned - mean) <= self._gate:
            count = min(count + 1, AVERAGING.memory)
            self._links[link] = mean + (aligned - mean) / count, count, 0
        else:
            self._links[link] = (
                (mean, count, misses + 1) if misses + 1 < self._patience else (aligned, 1, 0)
            )
        if len(self._links) > 2 * MAX_NEIGHBORS:
            del self._links[next(iter(self._links))]


def on_one_clock(paths: Paths, network: Network) -> Paths:
    """Align the ranges of every TDoA node in a log, and leave out those that cannot be."""
    configs = [network.config(name) for name in paths.ids]
    tdoa = np.array([config.clock == TDOA for config in configs], bool)
    rows = np.flatnonzero((tdoa[paths.node] != tdoa[paths.neighbor]) & np.isfinite(paths.range))
    if not len(rows):
        return paths
    owner = np.where(tdoa[paths.node], paths.node, paths.neighbor)
    rows = rows[np.lexsort((-paths.range[rows], paths.time[rows], owner[rows]))]
    starts = np.union1d(run_starts(owner[rows]), run_starts(paths.time[rows]))
    length, link = paths.range.copy(), paths.node * len(configs) + paths.neighbor
    aligners = {node: ClockAligner(configs[node], network.noise) for node in np.flatnonzero(tdoa)}
    for epoch in np.split(rows, starts[1:]):
        aligner = aligners[owner[epoch[0]]]
        shortest = dict(zip(link[epoch].tolist(), length[epoch].tolist(), strict=True))
        offset = aligner.offset(shortest)
        length[epoch] -= np.nan if offset is None else offset
        for key, value in shortest.items() if offset is not None else ():
            aligner.learn(key, value - (offset or 0))
    measured = np.isfinite([length, paths.aoa, paths.aod]).any(axis=0)
    return take(replace(paths, range=length), measured)


def as_one_epoch(paths: Paths, network: Network) -> Paths:
    """Give all the aligned rows of a TDoA node its newest time, as they now share a clock."""
    tdoa = np.array([network.config(name).clock == TDOA for name in paths.ids], bool)
    rows = tdoa[paths.node] != tdoa[paths.neighbor]
    owner, time = np.where(tdoa[paths.node], paths.node, paths.neighbor)[rows], paths.time.copy()
    newest = np.full(len(tdoa), -np.inf)
    np.maximum.at(newest, owner, time[rows])
    time[rows] = newest[owner]
    return replace(paths, time=time)
