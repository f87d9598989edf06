"""When a sensor broadcasts its belief, and when it must next look at the time."""

from __future__ import annotations

import math

from wsn_localization.node.messages import Belief
from wsn_localization.node.stepper import Stepper

# Where messages are being lost, a round goes out in copies, until few neighbors are likely to lack
# it. After that the last two rounds take turns, for as long as the next one is held up.
_STALLS = 0.4  # neighbors
_MOST_COPIES = 4
_COPY_AFTER, _REPEAT_AFTER = 0.3, 6  # periods
_SHORT_INTERVAL = 0.2  # heartbeats between broadcasts while someone's neighbor is overdue


def _urgent_fields(belief: Belief) -> tuple[object, ...]:
    """Return what neighbors and observers must hear of at once."""
    return belief.status, belief.settled, belief.overdue, bool(belief.anchor), belief.mobile_hops


class Broadcaster:
    """Sends every round, repeats the last two where they may be lost, and else the heartbeat."""

    def __init__(self, stepper: Stepper) -> None:
        """Start with nothing sent."""
        self.latest: Belief | None = None
        self.sent_at = -math.inf
        self._stepper, self._repeated = stepper, False
        self._copies = 0  # messages since the last round, itself included
        self._previous: Belief | None = None  # of the round before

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
            links = stepper.link_table.links.values()
            if not any(now - link.neighbor.lost_at < 2 * heartbeat for link in links):
                return heartbeat * 0.7
            loss = sum(link.neighbor.loss for link in links) / len(links)
            if loss**self._copies * len(links) > _STALLS and self._copies < _MOST_COPIES:
                return _COPY_AFTER / rate
            waited = now - stepper.pacer.stepped_at
            return min(max(_REPEAT_AFTER / rate, waited / 3), _SHORT_INTERVAL * heartbeat)
        overdue = belief.overdue or any(b.overdue for b in stepper.support.beliefs.values())
        return heartbeat * (_SHORT_INTERVAL if overdue else 1)

    def _pause(self, belief: Belief, until_due: float) -> float:
        settings, pacer = self._stepper.settings, self._stepper.pacer
        pause = min(until_due, settings.heartbeat / 3)
        if pacer.awaited:  # a neighbor's next belief ends the wait
            return min(pause, _SHORT_INTERVAL * settings.heartbeat)
        if not belief.settled or (pacer.started and pacer.news):
            return min(pause, 1 / settings.rate)
        return pause

    def _is_missed(self, belief: Belief, previous: Belief) -> bool:
        """Say whether it is the turn of the round before, for a neighbor that may still need it."""
        pacer, heard = self._stepper.pacer, self._stepper.support.beliefs
        behind = (heard[name].round <= previous.round for name in pacer.awaited & heard.keys())
        return belief.follows and pacer.working and not self._repeated and any(behind)

    def offer(self, belief: Belief, stepped: bool, now: float) -> tuple[list[Belief], float]:
        """Return what to send, the newest last, and the seconds until the next step."""
        interval, last, beliefs = self._interval(belief, now), self.latest, []
        fresh = stepped or last is None or _urgent_fields(belief) != _urgent_fields(last)
        if fresh or now - self.sent_at >= 0.95 * interval:
            if stepped:
                self._previous, self._copies = last, 0
            repeat = (
                not fresh and now - self.sent_at > 2 * _COPY_AFTER / self._stepper.settings.rate
            )
            if repeat and self._previous and self._is_missed(belief, self._previous):
                beliefs.append(self._previous)
            else:
                beliefs.append(belief)
                self.latest = belief
            self.sent_at, self._copies = now, self._copies + 1
            self._repeated = beliefs[-1] is not belief
            interval = self._interval(belief, now)
        return beliefs, self._pause(belief, self.sent_at + interval - now)
