"""An IMU's headings over time."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

from wsn_localization.core.tracking.rest import Stand
from wsn_localization.core.tracking.settings import RECKONING, REST


class Wheels(NamedTuple):
    """What odometry says of the time since an IMU's last heading."""

    turn: float
    stand: bool


class _Yaw(NamedTuple):
    heading: float  # not wrapped, and without jumps or the drift at rest
    var: float
    given: float
    stand: Stand


class ImuTrack:
    """Samples must be added in order of time."""

    def __init__(self, restarts: bool) -> None:
        """One that `restarts` may count from another zero at any time."""
        self._restarts = restarts
        self.times: list[float] = []
        self._samples: list[_Yaw] = []

    def add(self, time: float, given: float, sd: float, wheels: Wheels | None) -> None:
        """Add a heading. The `wheels` show where it has jumped, and where it only drifts."""
        heading, stand = given, Stand(0j, given)
        if self.times:
            last = self._samples[-1]
            turn = math.remainder(given - last.given, math.tau)
            if wheels and self._restarts:
                off = abs(math.remainder(turn - wheels.turn, math.tau)) - abs(wheels.turn) / 2
                turn = wheels.turn if off > RECKONING.jump_turn + REST.noise * sd else turn
            heading = last.heading + turn
            stand = last.stand._replace(heading=heading)
            if wheels and wheels.stand:
                stand, heading = last.stand.after(time, time - self.times[-1], 0j, heading, sd)
        self.times.append(time)
        self._samples.append(_Yaw(heading, sd**2, given, stand))

    def drop(self, which: slice) -> None:
        """Drop some samples."""
        del self.times[which], self._samples[which]

    def at(self, time: float, holds: float) -> tuple[float, float] | None:
        """Return the heading and its variance. The last one `holds` for so many s."""
        if not (times := self.times):
            return None
        after = bisect_left(times, time)
        if 0 < after < len(times) and times[after] - times[after - 1] <= RECKONING.silence:
            old, new = self._samples[after - 1 : after + 1]
            share = (time - times[after - 1]) / (times[after] - times[after - 1])
            return old.heading + share * (new.heading - old.heading), new.var
        last = max(bisect_right(times, time) - 1, 0)
        return None if abs(time - times[last]) > holds else self._samples[last][:2]
