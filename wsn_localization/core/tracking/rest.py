"""Whether a robot stands, although its odometry jitters and its gyro drifts."""

from __future__ import annotations

import math
from typing import NamedTuple

from wsn_localization.core.tracking.settings import REST


class Stand(NamedTuple):
    """The pose that a robot has kept near, and how its gyro drifts there."""

    place: complex
    heading: float
    until: float = -math.inf  # when it ceases to count as moving
    rate: float = 0.0  # rad/s
    watched: float = 0.0  # s for which it has stood in all

    def after(
        self, time: float, span: float, place: complex, heading: float, noise: float = 0.0
    ) -> tuple[Stand, float]:
        """Take a pose, `span` s after the last. Also returns its heading without a gyro's drift.

        The next heading must be counted from that one. `noise` is its deviation.
        """
        off = heading - self.heading
        width = REST.creep[1] + REST.creep[0] / (1 + self.watched) + noise / REST.settling
        slowest, fastest = min(self.rate, 0) - width, max(self.rate, 0) + width
        drift = min(max(off, slowest * span), fastest * span)
        turned = abs(off - drift) > REST.turn + REST.noise * noise
        if turned or abs(place - self.place) > REST.shift:
            # So long a turn that is just too fast for drift takes to show again.
            until = time + max(REST.settling, turned * REST.turn / width)
            return Stand(place, heading, until, self.rate, self.watched), heading
        if time <= self.until:
            return self._replace(heading=self.heading + drift), heading
        if time - span <= self.until:
            return Stand(place, heading, -math.inf, self.rate, self.watched), heading
        watched = self.watched + span
        rate = self.rate + (drift - self.rate * span) / max(min(watched, REST.memory), span)
        return self._replace(rate=rate, watched=watched), heading - drift
