"""The repeats of a whole log, for the solvers that keep no track."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.history.repeats import Frozen, Repeat, Repeats
from wsn_localization.core.model import Indices, Network, Paths, as_table, take

_MOST_WARNINGS = 5


def measurements_of(paths: Paths, node: int) -> Iterator[tuple[float, str, bool, Indices]]:
    """Yield the time, the neighbor, `own` and the rows of a node's measurements, in order."""
    rows = np.flatnonzero((paths.node == node) | (paths.neighbor == node))
    own, time = paths.node[rows] == node, paths.time[rows]
    other = np.where(own, paths.neighbor[rows], paths.node[rows])
    order = np.lexsort((own, other, time))
    keys, rows = np.c_[time, other, own][order], rows[order]
    starts = np.unique(np.concatenate([run_starts(key) for key in keys.T])).tolist()
    for (stamp, neighbor, ours), start, end in zip(
        keys[starts].tolist(), starts, [*starts[1:], len(rows)], strict=False
    ):
        yield stamp, paths.ids[int(neighbor)], ours > 0, rows[start:end]


def _repeats(paths: Paths, network: Network) -> Iterator[tuple[str, str, float, Indices, Repeat]]:
    """Yield each repeat, after its mobile node, that one's neighbor, its stamp and its rows."""
    mobile = [(i, name) for i, name in enumerate(paths.ids) if network.config(name).mobile]
    table = as_table(paths) if mobile else paths.range
    for node, name in mobile:
        watch = Repeats(network.config(name), network.noise)
        for stamp, neighbor, own, rows in measurements_of(paths, node):
            for repeat in watch.add(stamp, neighbor, network.config(neighbor), table[rows], own):
                yield name, neighbor, stamp, rows, repeat


def without_outdated(paths: Paths, network: Network) -> Paths:
    """Leave out the numbers of mobile nodes' links that surely are of an earlier time."""
    if not (old := [found[3:] for found in _repeats(paths, network) if found[4].outdated]):
        return paths
    left = np.c_[paths.range, paths.aoa, paths.aod]
    for rows, repeat in old:
        left[rows, repeat.column] = np.nan
    paths = replace(paths, range=left[:, 0], aoa=left[:, 1], aod=left[:, 2])
    return take(paths, np.isfinite(left).any(axis=1))


def capped(messages: list[str]) -> list[str]:
    """Keep the first few warnings of frozen links, and count the rest."""
    more = len(messages) - _MOST_WARNINGS
    return messages[:_MOST_WARNINGS] + [f"{more:,} more links are frozen"] * (more > 0)


def surely_frozen(paths: Paths, network: Network) -> list[str]:
    """Return warnings of the links that need no track to show that they are frozen."""
    longest: dict[frozenset[str], tuple[Frozen, str]] = {}
    for name, neighbor, stamp, _, repeat in _repeats(paths, network):
        if repeat.scatters and repeat.moved and repeat.overdue:
            ends = frozenset((name, neighbor))
            found = Frozen(stamp - repeat.made, neighbor, repeat.quantity), name
            longest[ends] = max(found, longest.get(ends, found))
    return capped([frozen.words(name) for frozen, name in longest.values()])
