"""Play a log to one tracker for each mobile node, as the live nodes would hear it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wsn_localization.core.antennas import mounts
from wsn_localization.core.model import Network
from wsn_localization.core.tracking.doubts import Doubts
from wsn_localization.core.tracking.log import Mover, Poses, Tracked, antennas_of, tracks_of
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.routes import Atlas, every_surface
from wsn_localization.core.tracking.settings import Limits
from wsn_localization.core.tracking.tracker import Tracker

_HEADING, _ODOMETRY, _OBSERVATION, _POSE = range(4)  # the order of events that share a time


def _events(movers: Sequence[Mover]) -> list[list[float]]:
    """Return the time, the kind, the node and the row of all that happens, in order."""
    tables = [np.zeros((0, 4))]
    for node, mover in enumerate(movers):
        kinds = {
            _HEADING: mover.imu.time if mover.imu else [],
            _ODOMETRY: mover.odometry.time if mover.odometry else [],
            _OBSERVATION: [observation.stamp for observation in mover.observations],
            _POSE: mover.times,
        }
        for kind, times in kinds.items():
            tables.append(np.stack(np.broadcast_arrays(times, kind, node, range(len(times))), 1))
    table = np.concatenate(tables)
    events: list[list[float]] = table[np.lexsort(table.T[::-1])].tolist()
    return events


def track_online(
    movers: Sequence[Mover],
    fixed: Callable[[float], Mapping[str, NeighborBelief]],
    network: Network,
    limits: Limits | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tracked:
    """Return tracks in which no pose uses later data.

    `fixed` gives the fixed nodes' beliefs at a time. `progress` is told the share done.
    """
    trackers, listeners = [], []
    neighbors = [{observation.neighbor for observation in mover.observations} for mover in movers]
    mobile, doubts = antennas_of(movers), {m.name: Doubts(m.name, m.reckoning) for m in movers}
    for mover in movers:
        tracker = Tracker(
            mover.config,
            network.noise,
            limits=limits,
            path_loss=network.path_loss,
            walls=network.walls,
        )
        trackers.append(tracker)
        own = mounts(mover.name, mover.config)
        listeners.append([(n, a) for n, heard in enumerate(neighbors) for a in own if a in heard])
    tracks = [Poses.none(mover.name, mover.config, mover.times) for mover in movers]
    events, gaps, atlases = _events(movers), {}, [Atlas() for _ in movers]
    for done, (time, kind, *place) in enumerate(events):
        node, row = map(int, place)
        mover, tracker = movers[node], trackers[node]
        if kind == _HEADING and mover.imu:
            tracker.add_heading(time, mover.imu.heading[row], mover.imu.heading_sd[row], time)
        elif kind == _ODOMETRY and mover.odometry:
            tracker.add_odometry(time, mover.odometry.pose[row], time)
        elif kind == _OBSERVATION:
            observation = mover.observations[row]
            if observation.neighbor not in mobile:
                tracker.hear(observation.neighbor, fixed(time).get(observation.neighbor))
            tracker.add_observation(observation, mover.readings_of(row), time)
        else:
            estimate = tracker.estimate(time)
            tracks[node].pose[row], tracks[node].covariance[row] = (
                estimate.pose,
                estimate.covariance,
            )
            if estimate.height:
                tracks[node].heights[row] = estimate.height
            if estimate.reason:
                gaps[mover.name] = estimate.reason
            atlases[node].see(state := tracker.state(time))
            doubts[mover.name].see(state)
            for listener, antenna in listeners[node]:
                belief = estimate.belief and estimate.belief.of_antenna(antenna)
                trackers[listener].hear(antenna, belief)
        if progress and done % 1000 == 0:
            progress(done / len(events))
    return Tracked(tracks_of(tracks), gaps, every_surface(atlases), doubts)
