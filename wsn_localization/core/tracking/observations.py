"""A mobile node's links, one moment at a time, and the readings that they allow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.antennas import mounts, radio
from wsn_localization.core.factors.reading import ANGLES, FIRST_ANGLE, Readings
from wsn_localization.core.history.measurements import CURRENT
from wsn_localization.core.history.repeats import Repeat, Repeats, without
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.links.readings import read_paths, read_range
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
    antenna: str  # the id of the node's own end
    own: Floats
    theirs: Floats
    repeats: tuple[Repeat, ...] = ()
    stale: bool = False  # there is nothing else
    repeated: bool = False  # what is not stale is a repeat too, and so has no new scatter

    @property
    def link(self) -> tuple[str, str]:
        """Return the ids of the two ends."""
        return self.neighbor, self.antenna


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


def _joined(stamp: float, link: tuple[str, str], own: _End, theirs: _End) -> Observation:
    """Put the measurements of the two ends together."""
    ends, repeats = (own, theirs), own.repeats + theirs.repeats
    if not repeats:
        return Observation(stamp, *link, own.paths, theirs.paths)
    left = [without(end.paths, [r for r in end.repeats if r.stale]) for end in ends]
    if not any(map(len, left)):
        return Observation(stamp, *link, own.paths, theirs.paths, repeats, stale=True)
    repeated = not any(len(without(end.paths, list(end.repeats))) for end in ends)
    return Observation(stamp, *link, left[0], left[1], repeats, repeated=repeated)


class Gatherer:
    """Turns one antenna's measurements into observations. It keeps the recent ones of each link."""

    def __init__(self, antenna: str, reckoning: Reckoning, noise: Noise) -> None:
        """Start with none."""
        self._reckoning, self._repeats = reckoning, Repeats(reckoning.config, noise)
        self._antenna, self._mount = antenna, mounts(antenna, reckoning.config).get(antenna, 0j)
        self._ends: dict[tuple[str, bool, float], _End] = {}
        self._last: dict[tuple[str, bool], _End] = {}

    def has(self, stamp: float, neighbor: str, own: bool) -> bool:
        """Say whether that end's measurement of that time has been added."""
        return (neighbor, own, stamp) in self._ends

    def add(
        self, stamp: float, neighbor: str, config: NodeConfig, paths: Floats, own: bool
    ) -> Observation:
        """Return the observation, which replaces an earlier one of the same stamp and neighbor."""
        reckoned = self._reckoning.last_pose(stamp, self._mount)
        repeats = self._repeats.add(stamp, neighbor, config, paths, own, reckoned)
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
        return _joined(stamp, (neighbor, self._antenna), *((end, other) if own else (other, end)))

    def forget(self, time: float) -> None:
        """Drop what was measured before `time`."""
        self._ends = {key: end for key, end in self._ends.items() if end.stamp >= time}
        self._last = {key: end for key, end in self._last.items() if end.stamp >= time}


def radios_of(
    observation: Observation, own: NodeConfig, neighbor: NodeConfig, network: Network
) -> Network:
    """Return the network of an observation's two ends, with the noise and path loss of another."""
    nodes = {observation.antenna: radio(own, observation.antenna), observation.neighbor: neighbor}
    return Network(nodes, network.noise, path_loss=network.path_loss)


def links_of(observations: Sequence[Observation], network: Network) -> Links:
    """Return a link for each of a node's observations, from the neighbor to the node.

    `network` is that of the radios. Angles are in the frames of their own ends.
    """
    own = {s.antenna for s in observations}
    place = {n: i for i, n in enumerate(dict.fromkeys(n for s in observations for n in s.link))}
    radios = Radios.of([network.config(name) for name in place], network.noise)
    # Only the node's own clock is among its unknowns.
    tdoa = radios.tdoa & np.array([name in own for name in place], bool)
    radios = replace(radios, heading=np.zeros(len(place)), tdoa=tdoa)
    ends = np.array([place[name] for s in observations for name in s.link], np.int64)
    lists = [paths for s in observations for paths in (s.theirs, s.own)]
    node = np.repeat(np.arange(len(lists)), [len(paths) for paths in lists])
    columns = as_columns(np.concatenate([NO_PATHS, *lists]))
    ids = tuple(f"{index:010}" for index in range(len(lists)))
    return pair_up(Paths.from_columns(ids, node, node ^ 1, **columns), take(radios, ends))


def read(observations: Sequence[Observation], network: Network) -> Readings:
    """Return the readings of a node's observations, which are their links."""
    if len(observations) == 1 and len((only := observations[0]).own) + len(only.theirs) == 1:
        path, ends = (only.own if len(only.own) else only.theirs)[0], map(network.config, only.link)
        if plain := read_range(path, tuple(ends), network.noise):
            return plain
    links = links_of(observations, network)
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
