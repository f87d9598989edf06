"""Watches the clock that data age by, which jumps back when a bag loops."""

from __future__ import annotations

import math
from collections import deque

from wsn_localization.node.protocol.messages import Measurement, Now

_JUMP = 0.5  # s; also how long before a jump is seen that new data may arrive


class ClockWatch:
    """Notices a jump back, and keeps the measurements that overtook it."""

    def __init__(self) -> None:
        """Start with no time seen."""
        self._clock = -math.inf
        self._recent: deque[tuple[float, Measurement]] = deque(maxlen=1024)

    def remember(self, measurement: Measurement, now: Now) -> None:
        """Keep a measurement for a moment, in case it belongs after a jump."""
        self._recent.append((now.steady, measurement))

    def jumped_back(self, now: Now) -> bool:
        """Take the time, and say whether it has jumped back since the last call."""
        jumped, self._clock = now.clock < self._clock - _JUMP, now.clock
        return jumped

    def take_early(self, now: Now) -> list[Measurement]:
        """Return the measurements of the time after the jump that arrived before it."""
        recent = [measurement for at, measurement in self._recent if now.steady - at < _JUMP]
        self._recent.clear()
        return [measurement for measurement in recent if measurement.stamp < now.clock + _JUMP]
