"""A TDoA node's ranges of different times, put on one clock so that they can be averaged."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import TDOA, Network, NodeConfig, Paths, take


@dataclass(frozen=True)
class AlignmentModel:
    """What a link's range is compared with."""

    memory: int = 9  # epochs; their median outvotes obstacles, and follows a move in half as many


ALIGNMENT = AlignmentModel()


class ClockAligner:
    """Finds the offset of each epoch, by the links that it shares with those before."""

    def __init__(self, config: NodeConfig) -> None:
        """Start with no links."""
        self._memory = 1 if config.mobile else ALIGNMENT.memory
        self._links: dict[Hashable, deque[float]] = {}  # their aligned ranges, the last heard last
        self._strangers: set[Hashable] = set()  # heard since the last epoch that had a known link
        self.restarts = 0  # with each, the ranges that were aligned before lose their meaning

    def align(self, ranges: Mapping[Any, float]) -> float | None:
        """Take the links' shortest ranges of one time. Returns their offset, if they are of use."""
        if len(ranges) < 2:
            return None
        links = self._links
        shifts = [length - median(links[link]) for link, length in ranges.items() if link in links]
        if links and not shifts:
            # Pairs may take turns. But once those have all come round, the node is somewhere else.
            if not self._strangers.issuperset(ranges) and len(self._strangers) < MAX_NEIGHBORS:
                self._strangers.update(ranges)
                return None
            links.clear()
            self.restarts += 1
        self._strangers.clear()
        offset = median(shifts or ranges.values())
        for link, length in ranges.items():
            links[link] = links.pop(link, deque(maxlen=self._memory))
            links[link].append(length - offset)
        while len(links) > 2 * MAX_NEIGHBORS:
            del links[next(iter(links))]
        return offset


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
    aligners = {node: ClockAligner(configs[node]) for node in np.flatnonzero(tdoa)}
    restarts = np.zeros(len(paths), int)
    for epoch in np.split(rows, starts[1:]):
        shortest = dict(zip(link[epoch].tolist(), length[epoch].tolist(), strict=True))
        aligner = aligners[owner[epoch[0]]]
        offset, restarts[epoch] = aligner.align(shortest), aligner.restarts
        length[epoch] -= np.nan if offset is None else offset
    last = np.array([aligners[node].restarts if tdoa[node] else 0 for node in range(len(tdoa))])
    length[rows[restarts[rows] < last[owner[rows]]]] = np.nan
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
