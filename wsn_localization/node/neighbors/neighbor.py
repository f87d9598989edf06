"""What a sensor has heard from one neighbor."""

from __future__ import annotations

import math

from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.protocol.throttle import Throttle
from wsn_localization.node.protocol.twins import TwinWatch

BELIEFS_PER_SECOND = 1000
_REORDERING = 1.0  # s for which messages of a neighbor's former life are ignored
_ANCHORS_REMEMBERED = 16


def _news(belief: Belief) -> tuple[int, ...]:
    return belief.round, belief.anchor, belief.hops, belief.mobile_hops


class Neighbor:
    """A neighbor's last two rounds, and whether it and its anchor are alive."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self.latest: Belief | None = None
        self.heard_at = self.pulsed_at = -math.inf
        self.lost_at = -math.inf  # when a gap in its sequence was last seen
        self.lagging = False  # it fell silent in mid-round, so nobody waits for it
        self.twins = TwinWatch()
        self._previous: Belief | None = None
        self._pulses: dict[int, int] = {}
        self._former = (0, -math.inf)
        self._throttle = Throttle(BELIEFS_PER_SECOND)

    def hear(self, belief: Belief, now: float) -> bool:
        """Take a belief, in any order and any number of times. Say whether it brought news."""
        self._throttle.admit(now, f"a belief of {belief.node!r}")
        held = self.latest
        if held is not None and belief.incarnation != held.incarnation:
            if belief.incarnation == self._former[0] and now < self._former[1]:
                return False
            self._former, self._previous, held = (held.incarnation, now + _REORDERING), None, None
        step = belief.sequence - held.sequence if held else 1
        # A sequence that went back for good belongs to a node that is still alive.
        if step == 0 or (step < 0 and now - self.heard_at < _REORDERING):
            return False
        if held is not None and belief.round != held.round:
            self._previous = held if held.anchor else None
        if step > 1:
            self.lost_at = now
        self.latest, self.heard_at, self.lagging = belief, now, False
        if belief.anchor and belief.pulse > self._pulses.get(belief.anchor, -1):
            self._pulses.pop(belief.anchor, None)
            self._pulses[belief.anchor], self.pulsed_at = belief.pulse, now
            if len(self._pulses) > _ANCHORS_REMEMBERED:
                del self._pulses[next(iter(self._pulses))]
        return held is None or _news(belief) != _news(held)

    def of_round(self, number: int) -> Belief | None:
        """Return the belief of that round, or failing that of a later one.

        It always has a route, and so a state to step from.
        """
        latest, previous = self.latest, self._previous
        if latest is None or not latest.anchor or latest.round < number:
            return None
        return previous if previous and number <= previous.round < latest.round else latest

    def alive(self, now: float, timeout: float) -> bool:
        """Say whether it has been heard lately."""
        return now - self.heard_at < timeout

    def routed(self, now: float, timeout: float) -> bool:
        """Say whether it has a route on which the anchor's pulse still advances."""
        return bool(self.latest and self.latest.anchor) and now - self.pulsed_at < timeout
