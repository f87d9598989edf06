"""What a mobile node of method bp has beside a sensor's parts: its tracker, and what feeds it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import Limits
from wsn_localization.core.tracking.tracker import EARLY, LATE, Tracker
from wsn_localization.core.variables.body import CLOCKED_POSE, POSE
from wsn_localization.node.alerts import Alert, start_alerts
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.output.fixes import Fixes
from wsn_localization.node.protocol import wire
from wsn_localization.node.protocol.messages import Belief, Measurement, Now
from wsn_localization.node.protocol.radio import pack_radio
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.node.settings import Settings
from wsn_localization.node.timing.inbox import IMU, ODOMETRY, RADIO, Inbox, Input

_STALE = 0.5  # s after which the belief no longer rests on the last pose
_FORGOTTEN = 60.0  # s without any input, after which nothing is known of the node
_STAMPS_KEPT = 64  # of each end of a link, whose reports come again and again
_MOMENT, _POLL = 1e-3, 0.02  # s


class Rover:
    """Hand it inputs and beliefs as they come, and call `advance` at `wake_at`."""

    def __init__(self, settings: Settings) -> None:
        """Start with nothing known."""
        self._settings, self._radio = settings, pack_radio(settings.config, settings.noise)
        self.inbox, self.fixes = Inbox(), Fixes(settings.pose_rate)
        self.tracker = self._new_tracker()
        self.estimate = self.tracker.estimate(0.0)  # for the belief and the diagnostics
        self.late = 0  # inputs that came too late to count
        self.wake_at = math.inf
        self._fixed: dict[str, Belief] = {}  # the neighbors that are localized, and not tracked
        self._stamps: dict[str, deque[tuple[str, float]]] = {}
        self._fed_at: float | None = None
        self.walls: LocalMap | None = None  # for observers
        self._mapped_at = -math.inf

    def _new_tracker(self) -> Tracker:
        settings = self._settings
        return Tracker(
            settings.config,
            settings.noise,
            antenna=settings.antenna,
            limits=Limits(position_sd=settings.max_position_sd),
            path_loss=settings.path_loss,
            walls=settings.walls,
        )

    def _other_end(self, link: Measurement | Input) -> str:
        return link.neighbor if link.node == self._settings.name else link.node

    def measure(self, measurement: Measurement, arrived: Now) -> None:
        """Take a checked measurement of either end, with the time of its arrival there."""
        seen = self._stamps.setdefault(self._other_end(measurement), deque(maxlen=2 * _STAMPS_KEPT))
        node, stamp = measurement.node, measurement.stamp or arrived.clock
        if len(measurement.paths) and (node, stamp) not in seen:
            seen.append((node, stamp))
            given = Input(kind=RADIO, values=measurement.paths, stamp=stamp, arrived=arrived)
            self.inbox.add(replace(given, node=node, neighbor=measurement.neighbor))

    def hear(self, belief: Belief, clock: float) -> None:
        """Take a neighbor's newest belief."""
        name, motion = belief.node, wire.motion_of(belief)
        self._fixed.pop(name, None)
        if belief.status == UNLOCALIZED or not (motion or belief.anchor):
            self.tracker.hear(name, None)
        elif motion is None:
            self._fixed[name] = belief
            self._tell(belief, clock)
        elif motion.time <= clock + Limits.lateness:  # or it would outlast the true ones
            self._tell(belief, motion.time, motion)

    def _tell(self, belief: Belief, time: float, motion: wire.Motion | None = None) -> None:
        """Tell the tracker. A fixed node that rests on a mobile one may rest on this very node."""
        neighbor = NeighborBelief(
            mean=belief.mean,
            covariance=belief.covariance,
            config=replace(wire.radio_of(belief), mobile=belief.mobile_hops > 0),
            time=time,
            velocity=motion.velocity if motion else np.zeros(POSE.size),
        )
        self.tracker.hear(belief.node, neighbor)

    def _forget_absent(self, links: Mapping[str, Link], now: Now) -> None:
        timeout = self._settings.neighbor_timeout
        for name in self._stamps.keys() - links.keys():
            del self._stamps[name]
        for name in list(self._fixed):
            if not (name in links and links[name].neighbor.routed(now.steady, timeout)):
                del self._fixed[name]
                self.tracker.hear(name, None)

    def _feed(self, given: Input, now: Now) -> str:
        """Hand an input to the tracker, and return why that has dropped it."""
        tracker, time = self.tracker, given.time
        if given.kind == IMU:  # an old heading holds until the next
            heading, deviation = given.values.tolist()
            time = given.arrived.clock if math.isnan(time) else time
            return tracker.add_heading(time, heading, deviation, now.clock)
        if math.isnan(time):
            return LATE
        if given.kind == ODOMETRY:
            if not (reason := tracker.add_odometry(time, given.values, now.clock)):
                self.fixes.driven(tracker, given, now)
            return reason
        name = self._other_end(given)
        if name in self._fixed:
            self._tell(self._fixed[name], time - _MOMENT)
        if not (reason := tracker.measure(time, name, given.values, now.clock, name != given.node)):
            self.fixes.measured(given, now)
        return reason

    def advance(self, links: Mapping[str, Link], now: Now) -> bool:
        """Take in what has arrived, and work out the poses that are due. Say if there are any."""
        self._forget_absent(links, now)
        before, inputs = self.fixes.newest, self.inbox.take(now)
        if self._fed_at is not None and now.clock - self._fed_at > _FORGOTTEN:
            if self.fixes.newest:  # it has left its start since
                config = replace(self._settings.config, start=None)
                self._settings = replace(self._settings, config=config)
            self.tracker, self._fed_at = self._new_tracker(), None
        for given in sorted(inputs, key=lambda given: given.kind == ODOMETRY):
            self._fed_at = now.clock
            self.late += self._feed(given, now) in (EARLY, LATE)
        self.fixes.gather(self.tracker, now)
        self.wake_at = min(
            self.fixes.wake_at, now.steady + _POLL if self.inbox.waiting else math.inf
        )
        if self.fixes.newest and self.fixes.newest is not before:
            self.estimate = self.fixes.newest
            self._map(now)
            return True
        if self.estimate.reason or now.clock - self.estimate.time > _STALE:
            self.estimate = self.tracker.estimate(now.clock)
        return False

    def _map(self, now: Now) -> None:
        """Take down the tracker's surfaces now and then. They change with every measurement."""
        if now.steady - self._mapped_at >= self._settings.heartbeat:
            self._mapped_at, known = now.steady, self.tracker.state(self.estimate.time).surfaces
            if self.walls or len(known.post):
                seen = np.zeros((0, CLOCKED_POSE.size))
                self.walls = LocalMap(self._settings.name, 0, 0, 0.0, known, (), seen)

    def alerts(self) -> list[Alert]:
        """Return the warnings since this was last called."""
        frozen, self.tracker.frozen = self.tracker.frozen, {}
        links = [
            Alert(summary=f"the link to {name!r} is frozen", detail=link.words(self._settings.name))
            for name, link in frozen.items()
        ]
        start = start_alerts(self.tracker.start_warning(self._settings.name))
        return self.inbox.evidence.alerts() + links + start

    def belief(self, snapshot: Belief, request: int) -> Belief:
        """Put the tracker's estimate into a belief, whose working state stays the snapshot's."""
        own = self.estimate.belief
        motion = wire.Motion(
            time=own.time if own else 0.0,
            velocity=own.velocity if own else np.zeros(POSE.size),
            request=request,
        )
        hops = [belief.hops + 1 for belief in self._fixed.values() if not belief.mobile_hops]
        return replace(
            wire.with_motion(snapshot, self._radio, motion),
            status=self.estimate.status,
            mean=own.mean if own else np.zeros(POSE.size),
            covariance=own.covariance if own else np.zeros((POSE.size, POSE.size)),
            hops=snapshot.hops or min(min(hops, default=0), 2**16 - 1),
            mobile_hops=snapshot.mobile_hops or 1,
        )
