"""When a sensor broadcasts its belief, and when it must next look at the time."""

from __future__ import annotations

import math

from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.rounds.stepper import Stepper

_REPEAT_AFTER = 6  # periods after which a node that is held up repeats its round
_SHORT_INTERVAL = 0.2  # heartbeats between broadcasts while someone's neighbor is overdue


def _urgent_fields(belief: Belief) -> tuple[object, ...]:
    """Return what neighbors and observers must hear of at once."""
    return belief.status, belief.settled, belief.overdue, bool(belief.anchor), belief.mobile_hops


class Broadcaster:
    """Sends every round, repeats one that may have been lost, and else the heartbeat."""

    def __init__(self, stepper: Stepper) -> None:
        """Start with nothing sent."""
        self.latest: Belief | None = None
        self.sent_at = -math.inf
        self._stepper = stepper

    @property
    def next_sequence(self) -> int:
        """Return the number of the next belief."""
        return self.latest.sequence + 1 if self.latest else 1

    def _interval(self, belief: Belief, now: float) -> float:
        """Return how long to keep silent if nothing changes."""
        stepper = self._stepper
        heartbeat, rate = stepper.settings.heartbeat, stepper.settings.rate
        if stepper.pacer.working:
            # Unless messages are being lost, a round is late because the hosts are busy, and
            # repeats would make that worse.
            if not stepper.pacer.lockstep.lossy(now):
                return heartbeat * 0.7
            waited = now - stepper.pacer.stepped_at
            return min(max(_REPEAT_AFTER / rate, waited / 3), _SHORT_INTERVAL * heartbeat)
        overdue = belief.overdue or any(b.overdue for b in stepper.support.beliefs.values())
        return heartbeat * (_SHORT_INTERVAL if overdue else 1)

    def _pause(self, belief: Belief, until_due: float, now: float) -> float:
        settings, pacer = self._stepper.settings, self._stepper.pacer
        pause = min(until_due, settings.heartbeat / 3)
        if pacer.lockstep.awaited:  # a neighbor's next belief ends the wait
            return min(pause, _SHORT_INTERVAL * settings.heartbeat, pacer.lockstep.goes_on_at - now)
        if not belief.settled or (pacer.started and pacer.news):
            return min(pause, 1 / settings.rate)
        return pause

    def offer(self, belief: Belief, stepped: bool, now: float) -> tuple[Belief | None, float]:
        """Return the belief if it is to be sent, and the seconds until the next step."""
        interval, last = self._interval(belief, now), self.latest
        fresh = stepped or last is None or _urgent_fields(belief) != _urgent_fields(last)
        if due := fresh or now - self.sent_at >= 0.95 * interval:
            self.latest, self.sent_at = belief, now
        return belief if due else None, self._pause(belief, self.sent_at + interval - now, now)
