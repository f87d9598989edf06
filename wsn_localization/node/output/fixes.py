"""For which times a tracked node works out its pose."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from wsn_localization.core.model import Floats
from wsn_localization.core.tracking.estimate import TrackEstimate
from wsn_localization.core.tracking.tracker import Tracker
from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.timing.dating import GATHERING, REORDERING
from wsn_localization.node.timing.inbox import Input

_ODOMETRY_GAP = 1.5  # s without odometry, after which measurements set the times again
_MOST_HELD = 256


@dataclass(frozen=True)
class Fix:
    """A pose (3,) in the map."""

    stamp: float
    pose: Floats
    covariance: Floats | None = None  # (3, 3) of the base; None for the odometry's frame


class Fixes:
    """A pose for each odometry message, or else for each time of measurement, up to a rate.

    The rate is on the data's clock, so a log gives the same track at any speed.
    """

    def __init__(self, pose_rate: float) -> None:
        """Start with none."""
        self.ready: deque[Fix] = deque(maxlen=_MOST_HELD)  # for the caller to empty
        self.newest: TrackEstimate | None = None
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
            self.ready.append(Fix(stamp=stamp, pose=estimate.pose, covariance=estimate.covariance))

    def driven(self, tracker: Tracker, odometry: Input, now: Now) -> None:
        """Answer the odometry that the tracker has just accepted."""
        self._driven, estimate = now.clock, tracker.estimate(odometry.time)
        self._measured.clear()
        if odometry.time >= self._due - 1e-6:
            self._pose(estimate, odometry, now)
        if (frame := tracker.map_to_odom(estimate)) is not None:
            self.ready.append(Fix(stamp=odometry.stamp, pose=frame))

    def measured(self, measurement: Input, now: Now) -> None:
        """Take note of a measurement that the tracker has accepted."""
        if now.clock - self._driven > _ODOMETRY_GAP and measurement.time > self._posed:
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
