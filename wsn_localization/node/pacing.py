"""When a node takes a round, and when it rests. Neighbors keep in step with no central clock."""

from __future__ import annotations

import math

from wsn_localization.core.network.momentum import MOMENTUM
from wsn_localization.core.network.settling import SETTLING, WAKE
from wsn_localization.node.estimator import Estimator
from wsn_localization.node.link_table import LinkTable, Support
from wsn_localization.node.messages import Belief
from wsn_localization.node.settings import Settings

SETTLED_AFTER = SETTLING.rounds
_ROUND_TIMEOUT = 1.0  # s that a round waits for a silent neighbor
_REWEIGH_AT_REST = 0.2  # s
_MOST_ROUNDS = 2**62


class Pacer:
    """Drives an estimator.

    A node takes round k + 1 once it has round k from every neighbor that is not at rest. If it
    cannot, it goes on without momentum, which is slower and always safe.
    """

    def __init__(self, settings: Settings, estimator: Estimator, link_table: LinkTable) -> None:
        """Start with no state."""
        self.started = self.resting = self.follows = False
        self.round = self.quiet_rounds = 0
        self.news = False  # a neighbor's state has changed since it was last examined
        self.stepped_at = -math.inf
        self._estimator, self._link_table = estimator, link_table
        self._period = 1 / settings.rate
        self._age, self._readiness = 0, 0.0
        self._weighed_at = -math.inf
        self._signature: object = None
        self.awaited: set[str] = set()  # the neighbors that the next round waits for

    @property
    def working(self) -> bool:
        """Say whether the node has a state, and is not at rest."""
        return self.started and not self.resting

    def rests_on(self, support: Support) -> bool:
        """Say whether the state has taken in these links as they now are."""
        return self.started and support.signature == self._signature

    def notice(self, belief: Belief) -> None:
        """Take note that a neighbor has sent news."""
        self.news = True
        if belief.round > self.round + 1 or not belief.anchor:
            self.awaited.clear()
        elif belief.round >= self.round or belief.quiet_rounds >= SETTLED_AFTER:
            self.awaited.discard(belief.node)

    def stop(self) -> None:
        """Give up the state, because the route is lost."""
        self.started = self.resting = False
        self._readiness, self.quiet_rounds = 0.0, 0
        self.awaited.clear()

    def _peers(self, support: Support) -> dict[str, Belief]:
        return {
            name: belief
            for name, belief in support.beliefs.items()
            if belief.anchor
            and belief.quiet_rounds < SETTLED_AFTER
            and belief.mobile_hops == support.route.mobile_hops
            and not self._link_table.links[name].neighbor.lagging
        }

    def _finish(self, number: int, now: float) -> bool:
        self.follows = self._age > 0 and number == self.round + 1
        self.round, self.stepped_at = number % _MOST_ROUNDS, now
        return True

    def _restart(self, support: Support, now: float, source: bool) -> bool:
        """Solve from the neighbors at once: at the first start, and whenever the node moves."""
        if not (self.started or source or support.moving):
            self._readiness += support.readiness
            if self._readiness < 1:
                self.stepped_at = now
                return False
        self._estimator.start(list(support.beliefs.values()))
        self.started, self.resting, self.quiet_rounds, self._age = True, False, 0, 0
        return self._finish(
            max([self.round + 1, *(b.round for b in self._peers(support).values())]), now
        )

    def _resume(self, support: Support, now: float, changed: bool) -> bool:
        """Wake from rest if the neighbors no longer agree with the state."""
        reweigh = changed or now - self._weighed_at >= _REWEIGH_AT_REST
        if not (changed or (self.news and (reweigh or self.round_due(now)))):
            return False
        residual_norm = self._estimator.examine(list(support.beliefs.values()), reweigh)
        self.stepped_at = now
        if reweigh:
            self._weighed_at, self.news = now, False
        if residual_norm < 1:
            return False
        self.resting, self.quiet_rounds, self._age = False, 0, 0
        self._estimator.advance(0, support.route.hops)
        rounds = (belief.round for belief in self._peers(support).values())
        return self._finish(max([self.round + 1, *rounds]), now)

    def round_due(self, now: float) -> bool:
        """Say whether the rate allows another round."""
        return now - self.stepped_at >= 0.85 * self._period

    def _gather(self, support: Support, now: float) -> tuple[list[Belief], int] | None:
        """Return the beliefs to step from and the number of the new round, or None to wait."""
        peers, chosen = self._peers(support), dict(support.beliefs)
        ahead = max((belief.round for belief in peers.values()), default=0)
        if ahead > self.round + 1:
            # Taking that number, and not the next, keeps neighbors from outbidding each other.
            self._age = 0
            return list(chosen.values()), ahead
        waited = now - self.stepped_at
        for name in peers:
            neighbor = self._link_table.links[name].neighbor
            if belief := neighbor.of_round(self.round):
                chosen[name] = belief
            elif waited < _ROUND_TIMEOUT or (
                neighbor.alive(now, _ROUND_TIMEOUT) and waited < 3 * _ROUND_TIMEOUT
            ):
                self.awaited.add(name)
            else:
                neighbor.lagging, self._age = True, 0
        return None if self.awaited else (list(chosen.values()), self.round + 1)

    def step(self, support: Support, now: float, source: bool) -> bool:
        """Take a round if one is due. Say whether the state has changed."""
        self.awaited.clear()
        if not self.round_due(now):
            return False
        changed = support.signature != self._signature
        if not self.started or (changed and support.moving):
            self._signature = support.signature
            return self._restart(support, now, source)
        if self.resting:
            self._signature = support.signature
            return self._resume(support, now, changed)
        gathered = self._gather(support, now)
        if gathered is None:
            return False
        self._signature = support.signature
        if changed:
            self._age = 0
        reweigh = self.round % MOMENTUM.reweigh_every == 0
        residual_norm = self._estimator.examine(gathered[0], reweigh)
        self._estimator.advance(self._age, support.route.hops)
        self._age += 1
        around = (belief.quiet_rounds for belief in self._peers(support).values())
        self.quiet_rounds = min([self.quiet_rounds, *around]) + 1 if residual_norm < 1 / WAKE else 0
        self.resting, self.news = self.quiet_rounds >= SETTLED_AFTER, True
        return self._finish(gathered[1], now)
