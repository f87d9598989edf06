"""What a filter has come to doubt in the course of a log, as warnings."""

from __future__ import annotations

import math

from wsn_localization.core.tracking.bank import WHEELS
from wsn_localization.core.tracking.beginning import overruling, unconfirmed
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import SLIP
from wsn_localization.core.tracking.state import State

SLIPPING = (
    "the odometry of {!r} is distrusted{}, as it contradicts the measurements; its wheels may "
    "slip, or odometry_noise may be too small"
)


class Doubts:
    """Is shown one node's states in order."""

    def __init__(self, name: str, reckoning: Reckoning) -> None:
        """Start with none."""
        self._name, self._reckoning, self._last = name, reckoning, State()
        self.overruled: str | None = None
        self._slips: dict[float, float] = {}  # their ends, by their beginnings
        self._began = math.inf

    def see(self, state: State) -> None:
        """Take the next state."""
        if state.bank and state.bank.doubts[0]:
            self.overruled = self.overruled or overruling(self._name, state, self._reckoning)
        if not (state.bank and state.bank.doubts[0] & WHEELS):
            self._began = math.inf
        elif state.time - (began := min(self._began, state.time)) >= SLIP.lasting:
            self._slips[began] = state.time
        else:
            self._began = began
        self._last = state

    @property
    def of_motion(self) -> list[str]:
        """Return the warnings of the odometry and the IMU."""
        found = [unconfirmed(self._name, self._last, self._reckoning)]
        if slips := self._slips:
            seconds = sum(slips.values()) - sum(slips)
            when = f" for {seconds:.0f} s in all, first at {min(slips):.1f} s"
            found.append(SLIPPING.format(self._name, when))
        return [warning for warning in found if warning]
