"""Where the odometry frame of a node with no tracker lies in the map."""

from __future__ import annotations

from collections import deque

from wsn_localization.core.model import Floats
from wsn_localization.core.variables.frames import odom_in_map
from wsn_localization.node.timing.dating import AHEAD, SAME_CLOCK, ClockEvidence, Date

_KEPT = 1000  # messages


class OdometryFrame:
    """Pairs the pose in the map with the odometry of the same time."""

    def __init__(self, evidence: ClockEvidence) -> None:
        """Start with no odometry."""
        self._evidence = evidence
        self._history: deque[tuple[Date, Floats]] = deque(maxlen=_KEPT)
        self._paired: tuple[Date, Floats] | None = None
        self._judged: Date | None = None

    def add(self, stamp: float, pose: Floats, clock: float) -> float:
        """Take the base's pose (3,) in the odometry's frame. Returns the time for a transform.

        A transform must be on the odometry's clock, even if that is ahead. But a single stamp
        from the future would make tf2 refuse the transforms after it.
        """
        date = Date().renewed(stamp, clock).checked(clock)
        steady = bool(self._history) and abs(date.lead - self._history[-1][0].lead) <= AHEAD
        self._history.append((date, pose))
        return date.given if steady else date.stamp

    def _compare_clocks(self, measured: Date, odometry: Date) -> bool:
        """Say whether two inputs that arrived together are on one clock, and warn if never."""
        apart = measured.lead - odometry.lead
        if measured != self._judged:
            self._judged = measured
            self._evidence.of_pair(apart, measured.arrived)
        return abs(apart) <= SAME_CLOCK

    def _pose_at(self, measured: Date) -> Floats:
        if self._paired and self._paired[0] == measured:
            return self._paired[1]
        recent = self._history
        date, pose = min(reversed(recent), key=lambda e: abs(e[0].arrived - measured.arrived))
        complete = recent[-1][0].arrived >= measured.arrived
        if self._compare_clocks(measured, date):
            pose = min(reversed(recent), key=lambda e: abs(e[0].given - measured.given))[1]
            complete = recent[-1][0].given >= measured.given
        if complete:  # else odometry that is nearer in time is yet to come
            self._paired = measured, pose
        return pose

    def in_map(self, base: Floats, measured: Date) -> Floats:
        """Return the frame's pose (3,), from that of the base when it was measured."""
        return odom_in_map(base, self._pose_at(measured))
