"""A log, as its mobile nodes see it."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wsn_localization.core.antennas import arms, as_radios, mounts
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.history.logged_repeats import measurements_of
from wsn_localization.core.model import (
    TDOA,
    Floats,
    HeadingLog,
    Indices,
    Network,
    NodeConfig,
    OdometryLog,
    Paths,
    as_table,
    take,
)
from wsn_localization.core.results import (
    LOCALIZED,
    NO_HEIGHT,
    UNLOCALIZED,
    Estimates,
    Height,
    Tracks,
)
from wsn_localization.core.tracking.doubts import Doubts
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import Gatherer, Observation, read
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.surfaces import NO_SURFACES, Known
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, POSE, XY, X


@dataclass(frozen=True)
class Mover:
    """All that a log has on one mobile node."""

    name: str
    config: NodeConfig
    odometry: OdometryLog | None
    imu: HeadingLog | None
    reckoning: Reckoning  # of those two
    observations: list[Observation]  # in order of time
    readings: Readings  # whose links are the observations
    starts: Indices  # where each observation's readings begin, and the last one's end

    @property
    def times(self) -> Floats:
        """Return the times of its track."""
        stamps = [observation.stamp for observation in self.observations]
        return np.unique(self.odometry.time if self.odometry else stamps)

    @cached_property
    def epochs(self) -> Indices:
        """Return the epoch of each observation. Only a TDoA node's have several, of one time."""
        if self.config.clock != TDOA:
            return np.arange(len(self.observations))
        epochs = dict.fromkeys((each.stamp, each.antenna) for each in self.observations)
        number = {epoch: index for index, epoch in enumerate(epochs)}
        return np.array([number[each.stamp, each.antenna] for each in self.observations])

    @cached_property
    def arms(self) -> Floats:
        """Return each observation's antenna (x + iy), about the point amid them all."""
        about = arms(self.config)
        return np.array([about.get(each.antenna, 0j) for each in self.observations])

    def fresh_epochs(self) -> list[list[int]]:
        """Return the observations of each epoch that are not stale."""
        found: dict[int, list[int]] = {}
        for index, epoch in enumerate(self.epochs.tolist()):
            if not self.observations[index].stale:
                found.setdefault(epoch, []).append(index)
        return list(found.values())

    def readings_of(self, observation: int) -> Readings:
        """Return one observation's readings."""
        return take(self.readings, slice(*self.starts[observation : observation + 2]))


@dataclass(frozen=True)
class Tracked:
    """The result of tracking."""

    tracks: Tracks
    gaps: dict[str, str]  # why each node was unlocalized when it last was, if ever
    surfaces: Known = NO_SURFACES
    warnings: Mapping[str, Doubts] = field(default_factory=dict)  # of each node's filter

    @property
    def reasons(self) -> dict[str, str]:
        """Return those of the nodes whose last pose is unlocalized."""
        last = dict(zip(self.tracks.estimates.ids, self.tracks.estimates.status, strict=True))
        return {name: why for name, why in self.gaps.items() if last[name] == UNLOCALIZED}


def antennas_of(movers: Iterable[Mover]) -> dict[str, int]:
    """Return the number of each antenna's node."""
    return {a: node for node, each in enumerate(movers) for a in mounts(each.name, each.config)}


def mobile_ids(paths: Paths, network: Network) -> list[str]:
    """Return the mobile nodes that are in a path, in the network's order."""
    mobile = [name for name, config in network.nodes.items() if config.mobile and not config.anchor]
    ends = np.union1d(paths.node, paths.neighbor).tolist() if mobile else []
    measured = {paths.ids[index] for index in ends}
    return [n for n in mobile if not measured.isdisjoint(mounts(n, network.nodes[n]))]


def without_nodes(paths: Paths, names: Container[str]) -> Paths:
    """Return the paths that have none of these nodes at an end."""
    named = np.array([name in names for name in paths.ids], bool)
    return take(paths, ~(named[paths.node] | named[paths.neighbor]))


def movers(
    paths: Paths,
    network: Network,
    odometry: Mapping[str, OdometryLog],
    imus: Mapping[str, HeadingLog],
) -> list[Mover]:
    """Return the nodes of `mobile_ids`."""
    table, radios, found = as_table(paths), as_radios(network), []
    for name in mobile_ids(paths, network):
        reckoning = Reckoning.of(network.nodes[name], odometry.get(name), imus.get(name))
        antennas, gathered = mounts(name, network.nodes[name]), {}
        for antenna in (antenna for antenna in antennas if antenna in paths.ids):
            gatherer = Gatherer(antenna, reckoning, network.noise)
            for stamp, neighbor, own, rows in measurements_of(paths, paths.ids.index(antenna)):
                if neighbor not in antennas:
                    added = gatherer.add(stamp, neighbor, radios.config(neighbor), table[rows], own)
                    gathered[stamp, neighbor, antenna] = added
        if not (observations := [gathered[key] for key in sorted(gathered)]):
            continue
        readings = read(observations, radios)
        mover = Mover(
            name=name,
            config=network.nodes[name],
            odometry=odometry.get(name),
            imu=imus.get(name),
            reckoning=reckoning,
            observations=observations,
            readings=readings,
            starts=np.searchsorted(readings.link, np.arange(len(observations) + 1)),
        )
        found.append(mover)
    return found


def fixed_beliefs(estimates: Estimates, network: Network) -> dict[str, NeighborBelief]:
    """Return what the fixed radios that are localized would broadcast."""
    beliefs, heights = {}, estimates.heights
    for row, name in enumerate(estimates.ids):
        config = network.config(name)
        if estimates.status[row] != UNLOCALIZED and (config.anchor or not config.mobile):
            covariance = np.zeros((POSE.size, POSE.size))
            covariance[XY, XY] = estimates.covariance[row]
            covariance[HEADING, HEADING] = np.nan_to_num(
                estimates.heading_var[row], nan=ANY_ANGLE_VAR
            )
            mean = np.r_[estimates.position[row], np.nan_to_num(estimates.heading[row])]
            beliefs[name] = NeighborBelief(
                mean=mean,
                covariance=covariance,
                config=replace(config, mobile=False),
                height=Height(*heights[row]) if config.height_range else None,
            )
    return beliefs


class Poses(NamedTuple):
    """One node's track; NaN where it is unlocalized."""

    name: str
    config: NodeConfig
    time: Floats
    pose: Floats  # (times, 3)
    covariance: Floats
    heights: Floats  # as in `Estimates`

    @classmethod
    def none(cls, name: str, config: NodeConfig, time: Floats) -> Poses:
        """Return one that is unlocalized throughout."""
        shapes = (POSE.size,), (POSE.size, POSE.size), (len(NO_HEIGHT),)
        return cls(name, config, time, *(np.full((len(time), *shape), np.nan) for shape in shapes))


def tracks_of(parts: Sequence[Poses]) -> Tracks:
    """Join the nodes' tracks."""
    _, _, *columns = zip(Poses.none("", NodeConfig(), np.zeros(0)), *parts, strict=True)
    time, pose, covariance, heights = map(np.concatenate, columns)
    estimates = Estimates(
        ids=tuple(part.name for part in parts for _ in part.time),
        status=tuple(UNLOCALIZED if lost else LOCALIZED for lost in np.isnan(pose[:, X]).tolist()),
        position=pose[:, XY],
        heading=pose[:, HEADING],
        covariance=covariance[:, XY, XY],
        heading_var=covariance[:, HEADING, HEADING],
    )
    if any(part.config.height_range for part in parts):
        estimates = estimates.with_heights(heights, [p.config for p in parts for _ in p.time])
    return Tracks(time=time, estimates=estimates)
