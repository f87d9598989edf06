"""What a mobile node of method bp has beside a sensor's parts: its tracker, and what feeds it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wsn_localization.core.antennas import mounts
from wsn_localization.core.model import Floats
from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.core.tracking.doubts import SLIPPING
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.origin import NO_ORIGIN, Origin
from wsn_localization.core.tracking.settings import SLIP, Limits
from wsn_localization.core.tracking.tracker import EARLY, LATE, Tracker
from wsn_localization.core.variables.body import CLOCKED_POSE, POSE
from wsn_localization.node.alerts import Alert, start_alerts
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.output.fixes import Fixes
from wsn_localization.node.protocol import wire
from wsn_localization.node.protocol.messages import Belief, Measurement, Now
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.node.settings import Settings
from wsn_localization.node.timing.inbox import IMU, ODOMETRY, RADIO, Inbox, Input, thinned

_STALE = 0.5  # s after which the belief no longer rests on the last pose
_FORGOTTEN = 60.0  # s without any input, after which nothing is known of the node
_STAMPS_KEPT = 64  # of each end of a link, whose reports come again and again
_MOMENT, _POLL, _CHECK_EVERY = 1e-3, 0.02, 0.2  # s
_HEADING_LOST = "the heading has become vague, and map -> odom goes on with a guess; drive slowly"


class Rover:
    """Hand it inputs and beliefs as they come, and call `advance` at `wake_at`."""

    def __init__(self, settings: Settings, origin: Origin) -> None:
        """Take the whole node's settings. It knows nothing but its `origin`, until it has left."""
        self._settings, self.origin = settings, origin
        self._antennas = list(mounts(settings.name, settings.config))
        self.inbox, self.fixes = Inbox(), Fixes(settings.pose_rate)
        self.tracker = self._new_tracker()
        self.estimate = self.tracker.estimate(0.0)  # for the belief and the diagnostics
        self.late = 0  # inputs that came too late to count
        self.wake_at = math.inf
        self._fixed: dict[str, Belief] = {}  # the neighbors that are localized, and not tracked
        self._stamps: dict[str, deque[tuple[str, str, float]]] = {}
        self._links: dict[str, Mapping[str, Link]] = {}  # by antenna
        self._slip_began = self._checked_at = math.inf
        self._fed_at: float | None = None
        self.walls: LocalMap | None = None  # for observers
        self._mapped_at = -math.inf

    def _new_tracker(self) -> Tracker:
        settings = self._settings
        return Tracker(
            settings.config,
            settings.noise,
            origin=self.origin,
            limits=Limits(position_sd=settings.max_position_sd),
            path_loss=settings.path_loss,
            walls=settings.walls,
        )

    def _other_end(self, link: Measurement | Input) -> str:
        return link.neighbor if link.node in self._antennas else link.node

    def measure(self, measurement: Measurement, arrived: Now) -> None:
        """Take a checked measurement of either end, with the time of its arrival there."""
        if (other := self._other_end(measurement)) in self._antennas:
            return
        if other not in self._stamps:
            self._stamps[other] = deque(maxlen=2 * _STAMPS_KEPT * len(self._antennas))
        key = node, neighbor, stamp = (
            measurement.node,
            measurement.neighbor,
            measurement.stamp or arrived.clock,
        )
        if len(measurement.paths) and key not in self._stamps[other]:
            self._stamps[other].append(key)
            self.inbox.add(Input(RADIO, measurement.paths, stamp, arrived, node, neighbor))

    def relocate(self, stamp: float, origin: Origin, now: Now) -> None:
        """Take the user's word for where the base is."""
        self.origin = origin
        self._renew(now)
        self.fixes.relocated()
        self.tracker.relocate(stamp or now.clock, origin, now.clock)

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
            height=belief.height,
        )
        self.tracker.hear(belief.node, neighbor)

    def _forget_absent(self, now: Now) -> None:
        timeout, tables = self._settings.neighbor_timeout, self._links.values()
        for name in set(self._stamps).difference(*tables):
            del self._stamps[name]
        for name in list(self._fixed):
            if not any(name in t and t[name].neighbor.routed(now.steady, timeout) for t in tables):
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
                if origin := self.fixes.resumed(given):
                    tracker.relocate(time, origin, now.clock)
                self.fixes.driven(tracker, given, now)
            return reason
        name = self._other_end(given)
        if name in self._fixed and self._fixed[name].mobile_hops:
            self._tell(self._fixed[name], time - _MOMENT)
        own = name != given.node
        antenna = given.node if own else given.neighbor
        if not (reason := tracker.measure(time, name, given.values, now.clock, own, antenna)):
            self.fixes.measured(given, now)
        return reason

    def _renew(self, now: Now) -> None:
        """Start afresh after a long silence."""
        if self._fed_at is not None and now.clock - self._fed_at > _FORGOTTEN:
            self.tracker, self._fed_at = self._new_tracker(), None

    def advance(self, antenna: str, links: Mapping[str, Link], now: Now) -> None:
        """Take in what has arrived, and work out the poses. The `links` are one antenna's."""
        self._links[antenna] = links
        self._forget_absent(now)
        before, arrived = self.fixes.newest, self.inbox.take(now)
        inputs = thinned(arrived)
        self.late += len(arrived) - len(inputs)
        self._renew(now)
        for given in sorted(inputs, key=lambda given: given.kind == ODOMETRY):
            self._fed_at = now.clock
            self.late += self._feed(given, now) in (EARLY, LATE)
        self.fixes.gather(self.tracker, now)
        self.wake_at = min(
            self.fixes.wake_at, now.steady + _POLL if self.inbox.waiting else math.inf
        )
        if self.fixes.newest and self.fixes.newest is not before:
            self.estimate = self.fixes.newest
            self.origin = self.origin if self.estimate.reason else NO_ORIGIN
            self._map(now)
        elif self.estimate.reason or now.clock - self.estimate.time > _STALE:
            self.estimate = self.tracker.estimate(now.clock)

    def _map(self, now: Now) -> None:
        """Take down the tracker's surfaces now and then. They change with every measurement."""
        if now.steady - self._mapped_at >= self._settings.heartbeat:
            self._mapped_at, known = now.steady, self.tracker.state(self.estimate.time).surfaces
            if self.walls or len(known.post):
                seen = np.zeros((0, CLOCKED_POSE.size))
                self.walls = LocalMap(self._antennas[0], 0, 0, 0.0, known, (), seen)

    def alerts(self) -> list[Alert]:
        """Return the warnings since this was last called."""
        frozen, self.tracker.frozen = self.tracker.frozen, {}
        links = [
            Alert(summary=f"the link to {name!r} is frozen", detail=link.words(self._settings.name))
            for name, link in frozen.items()
        ]
        return self.inbox.evidence.alerts() + links + self._doubts()

    def _doubts(self) -> list[Alert]:
        """Return the warnings about the start, the IMU and the wheels, now and then."""
        name, found = self._settings.name, self.estimate
        if abs(found.time - self._checked_at) < _CHECK_EVERY:
            return []
        self._checked_at, alerts = found.time, start_alerts(self.tracker.start_warning(name))
        if warning := self.tracker.imu_warning(name):
            alerts.append(Alert(summary="the IMU's zero is unconfirmed", detail=warning))
        if warning := self.tracker.height_warning(name):
            alerts.append(Alert(summary="the height is not as stated", detail=warning))
        self._slip_began = min(self._slip_began, found.time) if found.slipping else math.inf
        if found.time - self._slip_began >= SLIP.lasting:
            alerts.append(Alert(summary="odometry distrusted", detail=SLIPPING.format(name, "")))
        if self.tracker.guesses_heading:
            alerts.append(Alert(summary="heading lost", detail=_HEADING_LOST))
        return alerts

    def belief(self, snapshot: Belief, radio: Floats, request: int) -> Belief:
        """Put the estimate of an antenna into its belief, whose working state stays."""
        own = self.estimate.belief and self.estimate.belief.of_antenna(snapshot.node)
        motion = wire.Motion(
            time=own.time if own else 0.0,
            velocity=own.velocity if own else np.zeros(POSE.size),
            request=request,
        )
        hops = [belief.hops + 1 for belief in self._fixed.values() if not belief.mobile_hops]
        return replace(
            wire.with_motion(snapshot, radio, motion),
            status=self.estimate.status,
            mean=own.mean if own else np.zeros(POSE.size),
            covariance=own.covariance if own else np.zeros((POSE.size, POSE.size)),
            height=own.height if own else None,
            hops=snapshot.hops or min(min(hops, default=0), 2**16 - 1),
            mobile_hops=snapshot.mobile_hops or 1,
        )
