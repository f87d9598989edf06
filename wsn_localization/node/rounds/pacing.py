"""When a node takes a round, and when it rests."""

from __future__ import annotations

import math

from wsn_localization.core.network.robust import ROBUST
from wsn_localization.core.network.settling import SETTLING
from wsn_localization.core.solvers.momentum import MOMENTUM
from wsn_localization.node.estimators.estimator import Estimator
from wsn_localization.node.neighbors.link_table import LinkTable, Support
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.rounds.lockstep import AT_REST, Lockstep
from wsn_localization.node.settings import Settings

_REWEIGH_AT_REST = 0.2  # s
_MOST_ROUNDS = 2**62


class Pacer:
    """Drives an estimator. Out of step, it goes on without momentum: slower, and always safe."""

    def __init__(self, settings: Settings, estimator: Estimator, link_table: LinkTable) -> None:
        """Start with no state."""
        self.started = self.resting = self.follows = False
        self.round = self.quiet_rounds = 0
        self.news = False  # a neighbor's state has changed since it was last examined
        self.stepped_at = -math.inf
        self._estimator, self.lockstep = estimator, Lockstep(settings, link_table)
        self._period = 1 / settings.rate
        self._age, self._readiness = 0, 0.0
        self._weighed_at = -math.inf
        self._signature: object = None

    @property
    def working(self) -> bool:
        """Say whether the node has a state, and is not at rest."""
        return self.started and not self.resting

    def rests_on(self, support: Support) -> bool:
        """Say whether the state has taken in these links as they now are."""
        return self.started and support.signature == self._signature

    def notice(self, belief: Belief, now: float) -> None:
        """Take note that a neighbor has sent news."""
        self.news = True
        self.lockstep.notice(belief, self.round, now)

    def stop(self) -> None:
        """Give up the state, because the route is lost."""
        self.started = self.resting = False
        self._readiness, self.quiet_rounds = 0.0, 0
        self.lockstep.release()

    def _finish(self, number: int, now: float) -> bool:
        self.follows = self._age > 0 and number == self.round + 1
        self.round, self.stepped_at = number % _MOST_ROUNDS, now
        return True

    def _restart(self, support: Support, now: float, source: bool) -> bool:
        """Solve from the neighbors at once: at the first start, and whenever the node moves."""
        if not (self.started or source or support.moving):
            self._readiness += support.readiness / (
                ROBUST.wariness if self.lockstep.lossy(now) else 1
            )
            if self._readiness < 1:
                self.stepped_at = now
                return False
        self._estimator.start(list(support.beliefs.values()))
        self.started, self.resting, self.quiet_rounds, self._age = True, False, 0, 0
        return self._finish(
            max([self.round + 1, *(b.round for b in self.lockstep.peers(support).values())]), now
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
        self._estimator.advance(0, support.route.hops, {})
        rounds = (belief.round for belief in self.lockstep.peers(support).values())
        return self._finish(max([self.round + 1, *rounds]), now)

    def round_due(self, now: float) -> bool:
        """Say whether the rate allows another round."""
        return now - self.stepped_at >= 0.85 * self._period

    def step(self, support: Support, now: float, source: bool) -> bool:
        """Take a round if one is due. Say whether the state has changed."""
        self.lockstep.release()
        if not self.round_due(now):
            return False
        changed = support.signature != self._signature
        if not self.started or (changed and support.moving):
            self._signature = support.signature
            return self._restart(support, now, source)
        if self.resting:
            self._signature = support.signature
            return self._resume(support, now, changed)
        needed = self._estimator.quiet_needed
        gathered = self.lockstep.gather(support, self.round, self.stepped_at, now, needed)
        if gathered is None:
            return False
        self._signature = support.signature
        if changed or not gathered.in_step:
            self._age = 0
        reweigh = self.round % MOMENTUM.reweigh_every == 0
        residual_norm = self._estimator.examine(gathered.beliefs, reweigh)
        self._estimator.advance(self._age, support.route.hops, gathered.behind)
        self._age += 1
        quiet = (
            min(self.quiet_rounds, gathered.quiet_rounds) + 1
            if residual_norm < 1 / SETTLING.wake
            else 0
        )
        self.resting, self.news = quiet >= needed, True
        self.quiet_rounds = AT_REST if self.resting else quiet
        return self._finish(gathered.number, now)
