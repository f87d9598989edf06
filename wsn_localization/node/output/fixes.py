"""For which times a tracked node works out its pose."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from wsn_localization.core.model import Floats
from wsn_localization.core.results import Height
from wsn_localization.core.tracking.bank import longer_sd
from wsn_localization.core.tracking.estimate import TrackEstimate
from wsn_localization.core.tracking.origin import GivenHeading, Origin
from wsn_localization.core.tracking.settings import RECKONING, REST, Limits
from wsn_localization.core.tracking.tracker import Tracker
from wsn_localization.core.variables.body import HEADING, X, Y, apart, distance
from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.timing.dating import GATHERING, REORDERING
from wsn_localization.node.timing.inbox import Input

_ODOMETRY_GAP = 1.5  # s without odometry, after which measurements set the times again
_PAUSE = Limits.lateness - RECKONING.stride  # s; a shorter one is still in the tracker's reach
_BATCH = 0.045  # s for which fast odometry may wait, since each step costs as much as a range
_MOST_HELD = 256


@dataclass(frozen=True)
class Fix:
    """A pose (3,) in the map."""

    stamp: float
    pose: Floats
    covariance: Floats | None = None  # (3, 3) of the base; None for the odometry's frame
    height: Height | None = None  # of the base, in either case


class Fixes:
    """A pose for each odometry message, or else for each time of measurement, up to a rate.

    The rate is on the data's clock, so a log gives the same track at any speed.
    """

    def __init__(self, pose_rate: float) -> None:
        """Start with none."""
        self.ready: deque[Fix] = deque(maxlen=_MOST_HELD)  # for the caller to empty
        self.newest: TrackEstimate | None = None
        self._last: tuple[Input, TrackEstimate] | None = None  # with a heading, at odometry
        self._frame: Floats | None = None  # the last map -> odom
        self._height: Height | None = None
        self.wake_at = math.inf
        self._period = 1 / pose_rate
        self._gathering = min(GATHERING, 0.8 * self._period)
        self._measured: list[Input] = []  # in order of time
        self._due = self._posed = self._stamp = self._driven = -math.inf
        self._posed_at = self._stamped_at = -math.inf

    def _pose(self, estimate: TrackEstimate, given: Input, now: Now) -> None:
        self.newest, self._posed, self._posed_at = estimate, given.time, now.steady
        self._due = max(min(self._due, given.time) + self._period, given.time + self._period / 2)
        stamp = min(given.stamp, given.time)
        # Stamps that stay behind the last one show that it was wrong, and must not block them.
        blocked = stamp <= self._stamp and now.clock - self._stamped_at <= REORDERING
        if not (estimate.reason or blocked):
            self._stamp, self._stamped_at = stamp, now.clock
            self.ready.append(Fix(stamp, estimate.pose, estimate.covariance, estimate.height))

    def driven(self, tracker: Tracker, odometry: Input, now: Now) -> None:
        """Answer the odometry that the tracker has just accepted."""
        self._driven, due = now.clock, odometry.time >= self._due - 1e-6
        self._measured.clear()
        if due or not tracker.keeps_frame(odometry.time):
            estimate = tracker.estimate(odometry.time)
            self._frame, self._height = (
                tracker.map_to_odom(estimate),
                estimate.height or self._height,
            )
            self._last = (odometry, estimate) if estimate.heading_known else None
            if due:
                self._pose(estimate, odometry, now)
        if self._frame is not None:
            self.ready.append(Fix(stamp=odometry.stamp, pose=self._frame, height=self._height))

    def relocated(self) -> None:
        """Take note that the user has given another pose."""
        self._last = None

    def resumed(self, odometry: Input) -> Origin | None:
        """Return the pose of a robot whose odometry goes on where it left off, after a pause.

        A tracker has given up on that by then, and could not find the heading again.
        """
        if not self._last or odometry.time - self._last[0].time < _PAUSE:
            return None
        before, found = self._last
        moved, pose, covariance = (
            apart(odometry.values, before.values),
            found.pose,
            found.covariance,
        )
        if distance(moved) > REST.shift or abs(moved[HEADING]) > REST.turn:
            return None
        heading = GivenHeading(pose[HEADING], covariance[HEADING, HEADING], False)
        return Origin((pose[X], pose[Y]), longer_sd(covariance) ** 2, heading)

    def awaits(self, stamp: float, now: Now) -> bool:
        """Say whether odometry is worth a step at once. If not, it goes with the next that is."""
        return stamp >= self._due - 1e-6 or now.clock - self._driven >= _BATCH

    def is_driven(self, now: Now) -> bool:
        """Say whether odometry sets the times."""
        return now.clock - self._driven <= _ODOMETRY_GAP

    def measured(self, measurement: Input, now: Now) -> None:
        """Take note of a measurement that the tracker has accepted."""
        if not self.is_driven(now) and measurement.time > self._posed:
            self._measured.append(measurement)
            self._measured.sort(key=lambda given: given.time)

    def gather(self, tracker: Tracker, now: Now) -> None:
        """Answer the measurements that have waited long enough for others of their time."""
        self.wake_at = math.inf
        while waiting := self._measured:
            count = sum(given.time <= waiting[0].time + self._gathering for given in waiting)
            last, overtaken = waiting[count - 1], count < len(waiting)
            due, allowed = waiting[0].arrived.steady + self._gathering, last.time >= self._due
            due = due if allowed else max(due, self._posed_at + self._period)
            if now.steady < due and not overtaken:
                self.wake_at = due
                return
            del waiting[:count]
            if allowed or not overtaken:
                self._pose(tracker.estimate(last.time), last, now)
