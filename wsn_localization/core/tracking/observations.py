"""A mobile node's links, one moment at a time, and the readings that they allow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.reading import ANGLES, FIRST_ANGLE, Readings
from wsn_localization.core.history.measurements import CURRENT
from wsn_localization.core.history.repeats import Repeat, Repeats, without
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.links.readings import read_paths
from wsn_localization.core.model import (
    AOD,
    NO_PATHS,
    Floats,
    Network,
    NodeConfig,
    Noise,
    Paths,
    as_columns,
    take,
)
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.reckoning import Reckoning


@dataclass(frozen=True)
class Observation:
    """What the two ends measured of one link at one time, as arrays (paths, PATH_COLUMNS).

    Stale repeats are left out of those, unless there is nothing else.
    """

    stamp: float
    neighbor: str
    own: Floats
    theirs: Floats
    repeats: tuple[Repeat, ...] = ()
    stale: bool = False  # there is nothing else
    repeated: bool = False  # what is not stale is a repeat too, and so has no new scatter


class Heard(NamedTuple):
    """An observation as the filter takes it. Those that share a clock are taken as one epoch."""

    observation: Observation
    readings: Readings
    neighbor: NeighborBelief


class _End(NamedTuple):
    """One end's measurement."""

    stamp: float = -math.inf
    paths: Floats = NO_PATHS
    repeats: tuple[Repeat, ...] = ()


def _joined(stamp: float, neighbor: str, own: _End, theirs: _End) -> Observation:
    """Put the measurements of the two ends together."""
    ends, repeats = (own, theirs), own.repeats + theirs.repeats
    if not repeats:
        return Observation(stamp, neighbor, own.paths, theirs.paths)
    left = [without(end.paths, [r for r in end.repeats if r.stale]) for end in ends]
    if not any(map(len, left)):
        return Observation(stamp, neighbor, own.paths, theirs.paths, repeats, stale=True)
    repeated = not any(len(without(end.paths, list(end.repeats))) for end in ends)
    return Observation(stamp, neighbor, left[0], left[1], repeats, repeated=repeated)


class Gatherer:
    """Turns one node's measurements into observations. It keeps the recent ones of each link."""

    def __init__(self, reckoning: Reckoning, noise: Noise) -> None:
        """Start with none."""
        self._reckoning, self._repeats = reckoning, Repeats(reckoning.config, noise)
        self._ends: dict[tuple[str, bool, float], _End] = {}
        self._last: dict[tuple[str, bool], _End] = {}

    def has(self, stamp: float, neighbor: str, own: bool) -> bool:
        """Say whether that end's measurement of that time has been added."""
        return (neighbor, own, stamp) in self._ends

    def add(
        self, stamp: float, neighbor: str, radio: NodeConfig, paths: Floats, own: bool
    ) -> Observation:
        """Return the observation, which replaces an earlier one of the same stamp and neighbor."""
        reckoned = self._reckoning.last_pose(stamp)
        repeats = self._repeats.add(stamp, neighbor, radio, paths, own, reckoned)
        end = self._ends[neighbor, own, stamp] = _End(stamp, paths, tuple(repeats))
        if stamp >= self._last.get((neighbor, own), end).stamp:
            self._last[neighbor, own] = end
        other, last = (
            self._ends.get((neighbor, not own, stamp)),
            self._last.get((neighbor, not own)),
        )
        # Lists with no angle of departure tell much more in pairs, even from moments apart.
        if not other and last and len(paths) > 1 and np.isnan(paths[:, AOD]).all():
            other = last if 0 < stamp - last.stamp <= CURRENT.motion_window else None
        other = other or _End()
        return _joined(stamp, neighbor, *((end, other) if own else (other, end)))

    def forget(self, time: float) -> None:
        """Drop what was measured before `time`."""
        self._ends = {key: end for key, end in self._ends.items() if end.stamp >= time}
        self._last = {key: end for key, end in self._last.items() if end.stamp >= time}


def links_of(name: str, observations: Sequence[Observation], network: Network) -> Links:
    """Return a link for each of a node's observations, from the neighbor to the node.

    Angles are in the frames of their own ends.
    """
    place = {n: i for i, n in enumerate(dict.fromkeys([name, *(s.neighbor for s in observations)]))}
    configs: Mapping[str, NodeConfig] = network.nodes
    radios = Radios.of([configs.get(node, NodeConfig()) for node in place], network.noise)
    # Only the node's own clock is among its unknowns.
    radios = replace(
        radios, heading=np.zeros(len(place)), tdoa=radios.tdoa & (np.arange(len(place)) == 0)
    )
    ends = np.array([(place[s.neighbor], 0) for s in observations], np.int64).ravel()
    lists = [paths for s in observations for paths in (s.theirs, s.own)]
    node = np.repeat(np.arange(len(lists)), [len(paths) for paths in lists])
    columns = as_columns(np.concatenate([NO_PATHS, *lists]))
    ids = tuple(f"{index:010}" for index in range(len(lists)))
    return pair_up(Paths.from_columns(ids, node, node ^ 1, **columns), take(radios, ends))


def read(name: str, observations: Sequence[Observation], network: Network) -> Readings:
    """Return the readings of a node's observations, which are their links."""
    links = links_of(name, observations, network)
    return read_paths(links, np.ones(len(observations), bool), network.path_loss)


def tells_alone(heard: Heard) -> bool:
    """Say whether an observation has more than a pseudorange, which only sets the clock."""
    readings = heard.readings
    return not readings.pseudo.all() or bool(np.isfinite(readings.value[:, ANGLES]).any())


def without_first_heading(readings: Readings) -> Readings:
    """Leave out what only the neighbor's heading gives a meaning to."""
    value = readings.value.copy()
    value[:, FIRST_ANGLE] = np.nan
    return take(replace(readings, value=value), ~readings.bounce & np.isfinite(value).any(axis=1))
