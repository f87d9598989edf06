"""The pose of the odometry's frame in the map, as a robot's stack should get it."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.tracking.estimate import TrackEstimate
from wsn_localization.core.tracking.reckoning import Reckoning

_RENEWAL = 0.07  # s; the frame changes far less often than fast odometry comes


class _Shown(NamedTuple):
    time: float
    place: complex
    turn: float
    born: float  # of the hypothesis that it followed


class OdomInMap:
    """Eases the base towards each correction, with the time constant `easing`."""

    def __init__(self, reckoning: Reckoning, easing: float) -> None:
        """Start with no odometry."""
        self._reckoning, self._easing = reckoning, max(easing, 1e-9)
        self.odometry: tuple[float, Floats] | None = None  # the newest
        self.forget()

    def forget(self) -> None:
        """Follow the next estimate at once."""
        self._shown: _Shown | None = None
        self._followed, self.guessed = math.inf, False

    def serves(self, time: float) -> bool:
        """Say whether the last answer is recent, and the odometry has not jumped since."""
        return (
            0 < time - self._followed < _RENEWAL
            and not self._reckoning.step(self._followed, time).blind
        )

    def follow(self, newest: TrackEstimate) -> Floats | None:
        """Return the frame's pose, given the estimate at the odometry's stamp.

        There is none before a robot has a heading. One that has grown vague is kept, since only
        driving mends that, unless the robot has been found anew.
        """
        last, self._shown, self._followed = self._shown, None, newest.time
        self.guessed = False
        if self.odometry is None or not (
            newest.heading_known or (last and last.born == newest.born)
        ):
            return None
        time, (x, y, facing) = self.odometry[0], self.odometry[1].tolist()
        place, heading = complex(*newest.pose[:2].tolist()), float(newest.pose[2])
        if last and not (newest.slipping or self._reckoning.step(last.time, time).blind):
            kept = math.exp(-max(time - last.time, 0) / self._easing)
            place += kept * (last.place + complex(x, y) * cmath.rect(1, last.turn) - place)
            heading += kept * math.remainder(last.turn + facing - heading, math.tau)
        turn = math.remainder(heading - facing, math.tau)
        place -= complex(x, y) * cmath.rect(1, turn)
        self._shown = _Shown(time, place, turn, newest.born)
        self.guessed = not newest.heading_known
        return np.array([place.real, place.imag, turn])
