"""Which poses and transforms a robot's stack gets, and with which stamps."""

from __future__ import annotations

import math
from dataclasses import dataclass

from wsn_localization.core.model import Floats
from wsn_localization.core.results import Height
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING
from wsn_localization.node.alerts import Alerts
from wsn_localization.node.estimators.rover import Rover
from wsn_localization.node.output.composer import Estimate
from wsn_localization.node.output.odometry import OdometryFrame
from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.timing.dating import GATHERING, REORDERING, ClockEvidence, Date

_TICK = 1e-6  # s between stamps while the clock stands still
_REFRESH = 1 / 3  # of the transform tolerance, after which a fixed transform is sent again


@dataclass(frozen=True)
class OutputSettings:
    """See the parameters of the same names."""

    pose_rate: float = 20.0
    tf: str = "none"
    transform_tolerance: float = 0.5


@dataclass(frozen=True)
class Pose:
    """The pose of the base in the map."""

    stamp: float
    mean: Floats  # (3,): x, y and heading
    covariance: Floats  # (3, 3)
    height: Height | None = None  # if it is estimated


@dataclass(frozen=True)
class Transform:
    """The pose of a frame in the map. It is dated ahead, unless that frame moves."""

    stamp: float
    pose: Floats  # (3,)
    height: Height | None = None  # of the base, whichever frame it is


class Outputs:
    """For a node with no tracker. Call `poll` after each step and at `wake_at`.

    A moving node's pose is true for the time of its measurement, and goes out once. A fixed
    node's is true now, and goes out with each belief. A clock that jumps back needs a new one.
    """

    def __init__(self, settings: OutputSettings, alerts: Alerts) -> None:
        """Start with nothing sent."""
        self.wake_at = math.inf
        self._settings, self._alerts = settings, alerts
        self._evidence = ClockEvidence()
        self._odometry = OdometryFrame(self._evidence)
        self._estimate: Estimate | None = None  # what transforms rest on
        self._posed: Estimate | None = None
        self._pending: Estimate | None = None
        self._posed_at = self._pending_at = self._framed_at = -math.inf
        self._pose_stamp = self._frame_stamp = self._odometry_stamp = 0.0

    def _is_new(self, date: Date) -> bool:
        last = self._posed and self._posed.measured
        if not last:
            return True
        # Stamps that stay far behind the last one show that it was wrong, and must not block them.
        behind = min(last.stamp - date.stamp, date.arrived - last.arrived) > REORDERING
        return date.stamp > last.stamp or behind

    def _due_moving(self, estimate: Estimate, measured: Date, now: Now) -> Estimate | None:
        period, pending = 1 / self._settings.pose_rate, self._pending
        gathering = min(GATHERING, 0.8 * period)
        if not self._is_new(measured):
            self._estimate, self._pending = estimate, None
            return None
        if not (pending and pending.measured):
            pending, self._pending_at = estimate, now.steady
        elif measured.stamp <= pending.measured.stamp + gathering:
            pending = estimate
        # A pose that a later measurement has overtaken will get no better.
        due = max(self._posed_at + period, self._pending_at + gathering * (pending is estimate))
        if now.steady < due:
            self._pending, self.wake_at = pending, due
            return None
        self._pending = None
        if pending is not estimate:
            self._pending, self._pending_at = estimate, now.steady
            self.wake_at = now.steady + period
        return pending

    def _due_fixed(self, estimate: Estimate, now: Now) -> Estimate | None:
        if estimate is self._posed or not now.clock:
            return None
        if now.steady < (due := self._posed_at + 1 / self._settings.pose_rate):
            self.wake_at = due
            return None
        return estimate

    def _pose(self, estimate: Estimate, now: Now) -> Pose | None:
        measured = estimate.measured if estimate.moving else None
        due = (
            self._due_moving(estimate, measured, now)
            if measured
            else self._due_fixed(estimate, now)
        )
        if due is None:
            return None
        self._estimate, self._posed, self._posed_at = due, due, now.steady
        if due.moving and due.measured:
            self._pose_stamp = due.measured.stamp
            self._evidence.of_measurement(
                due.measured.lead * (due.measured.given != self._pose_stamp)
            )
        else:
            self._pose_stamp = max(now.clock, self._pose_stamp + _TICK)
        return Pose(self._pose_stamp, due.mean, due.covariance, due.height)

    def _frame(self, pose: Pose | None, now: Now) -> Transform | None:
        """Return the transform to the node, which for a fixed node must never run out."""
        settings, estimate = self._settings, self._estimate
        if settings.tf != "fixed" or estimate is None:
            return None
        tolerance = settings.transform_tolerance
        if estimate.moving:
            return Transform(pose.stamp, pose.mean, pose.height) if pose else None
        period = max(_REFRESH * tolerance, 1 / settings.pose_rate) if tolerance else math.inf
        # Simulated time may run faster than the steady clock, or stand still.
        due = pose is not None or now.clock - self._framed_at >= period
        if due:
            self._framed_at, self._frame_stamp = (
                now.clock,
                max(now.clock, self._frame_stamp + _TICK),
            )
        left = max(self._framed_at + period - now.clock, period / 4)
        self.wake_at = min(self.wake_at, now.steady + left)
        if not due:
            return None
        return Transform(self._frame_stamp + tolerance, estimate.mean, estimate.height)

    def poll(self, estimate: Estimate | None, now: Now) -> tuple[Pose | None, Transform | None]:
        """Take the body's estimate, and return the pose and the fixed transform that are due."""
        self.wake_at = math.inf
        if estimate is None:
            self._estimate = self._pending = None
            return None, None
        pose = self._pose(estimate, now)
        for alert in self._evidence.alerts():
            self._alerts.add(alert)
        return pose, self._frame(pose, now)

    def odometry(self, stamp: float, pose: Floats, now: Now) -> Transform | None:
        """Take the base's pose (3,) in the odometry's frame, and return that frame's transform."""
        stamp, estimate = self._odometry.add(stamp, pose, now.clock), self._estimate
        if estimate is None or stamp == self._odometry_stamp:
            return None
        if estimate.covariance[HEADING, HEADING] >= ANY_ANGLE_VAR:  # the heading is not known
            return None
        self._odometry_stamp = stamp
        measured = estimate.measured or Date().renewed(0.0, now.clock)
        return Transform(
            stamp=stamp + self._settings.transform_tolerance,
            pose=self._odometry.in_map(estimate.mean, measured),
            height=estimate.height,
        )


def tracked_outputs(
    rover: Rover, settings: OutputSettings, alerts: Alerts
) -> tuple[list[Pose], list[Transform]]:
    """Take what a tracked node has ready: its poses, and the transforms that `tf` asks for."""
    poses, transforms = [], []
    while rover.fixes.ready:
        fix = rover.fixes.ready.popleft()
        if fix.covariance is not None:
            poses.append(Pose(fix.stamp, fix.pose, fix.covariance, fix.height))
        if settings.tf == ("odom" if fix.covariance is None else "fixed"):
            stamp = fix.stamp + settings.transform_tolerance * (settings.tf == "odom")
            transforms.append(Transform(stamp, fix.pose, fix.height))
    for alert in rover.alerts():
        alerts.add(alert)
    return poses, transforms
