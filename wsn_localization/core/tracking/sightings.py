"""A mobile node's links, one moment at a time, and the readings that they allow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.links.readings import Readings, read_paths
from wsn_localization.core.measurements import MOTION_WINDOW
from wsn_localization.core.model import Floats, Network, NodeConfig, Paths, take
from wsn_localization.core.tracking.reckoning import Reckoning

COLUMNS = ("range", "aoa", "aod", "elevation", "range_sd", "aoa_sd", "aod_sd", "power_db")
_NO_PATHS = np.zeros((0, len(COLUMNS)))


@dataclass(frozen=True)
class Sighting:
    """What the two ends measured of one link at one time, as arrays (paths, COLUMNS)."""

    stamp: float
    neighbor: str
    own: Floats
    theirs: Floats
    first_made: float  # earlier than the stamp, if these very numbers were reported before

    def stale(self, reckoning: Reckoning) -> bool:
        """Say whether this repeats numbers that were measured somewhere else."""
        if self.first_made == self.stamp:
            return False
        step = reckoning.step(self.first_made, self.stamp)
        return abs(step.shift) > 0.02 or abs(step.turn) > 0.01


class Gatherer:
    """Turns one node's measurements into sightings. It keeps the last of each end of each link."""

    def __init__(self) -> None:
        """Start with none."""
        self._last: dict[tuple[str, bool], tuple[float, Floats, float]] = {}

    def add(self, stamp: float, neighbor: str, paths: Floats, own: bool) -> Sighting:
        """Return the sighting, which replaces an earlier one of the same stamp and neighbor."""
        newest, before, made = self._last.get((neighbor, own), (-np.inf, _NO_PATHS, stamp))
        made = min(made, stamp) if before.tobytes() == paths.tobytes() else stamp
        if stamp >= newest:
            self._last[neighbor, own] = stamp, paths, made
        then, other, _ = self._last.get((neighbor, not own), (-np.inf, _NO_PATHS, stamp))
        # Lists with no angle of departure tell much more in pairs, even from moments apart.
        wanting = len(paths) > 1 and stamp - then <= MOTION_WINDOW and np.isnan(paths[:, 2]).all()
        if not (then == stamp or (wanting and then < stamp)):
            other = _NO_PATHS
        ours, theirs = (paths, other) if own else (other, paths)
        return Sighting(stamp=stamp, neighbor=neighbor, own=ours, theirs=theirs, first_made=made)

    def forget(self, time: float) -> None:
        """Drop what was measured before `time`."""
        self._last = {key: last for key, last in self._last.items() if last[0] >= time}


def links_of(name: str, sightings: Sequence[Sighting], network: Network) -> Links:
    """Return a link for each of a node's sightings, from the neighbor to the node.

    Angles are in the frames of their own ends.
    """
    place = {n: i for i, n in enumerate(dict.fromkeys([name, *(s.neighbor for s in sightings)]))}
    configs: Mapping[str, NodeConfig] = network.nodes
    radios = Radios.of([configs.get(node, NodeConfig()) for node in place], network.noise)
    radios = replace(radios, heading=np.zeros(len(place)))
    ends = np.array([(place[s.neighbor], 0) for s in sightings], np.int64).ravel()
    lists = [paths for s in sightings for paths in (s.theirs, s.own)]
    node = np.repeat(np.arange(len(lists)), [len(paths) for paths in lists])
    columns = dict(zip(COLUMNS, np.concatenate([_NO_PATHS, *lists]).T, strict=True))
    ids = tuple(f"{index:010}" for index in range(len(lists)))
    return pair_up(Paths.from_columns(ids, node, node ^ 1, **columns), take(radios, ends))


def read(name: str, sightings: Sequence[Sighting], network: Network) -> Readings:
    """Return the readings of a node's sightings, which are their links."""
    links = links_of(name, sightings, network)
    return read_paths(links, np.ones(len(sightings), bool), network.path_loss)


def without_first_heading(readings: Readings) -> Readings:
    """Leave out what only the neighbor's heading gives a meaning to."""
    value = readings.value * [1, np.nan, 1]
    return take(replace(readings, value=value), ~readings.bounce & np.isfinite(value).any(axis=1))
