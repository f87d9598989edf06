"""Which of its neighbors' beliefs a round steps from, and how long it waits for them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from wsn_localization.core.solvers.momentum import MOMENTUM
from wsn_localization.node.neighbors.link_table import LinkTable, Support
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.settings import Settings

AT_REST = 255  # the quiet rounds of a node that takes no more
_ROUND_TIMEOUT = 1.0, 4  # s, and at least so many periods, that a round waits for a silent neighbor
_LOSS_REMEMBERED = 2.0  # heartbeats


@dataclass(frozen=True)
class Gathered:
    """What a round steps from."""

    beliefs: list[Belief]
    number: int  # of the new round
    in_step: bool  # momentum may go on
    quiet_rounds: int  # the fewest among the neighbors that take rounds
    behind: dict[str, int] = field(default_factory=dict)  # rounds; negative for one that is ahead


def _quiet_by(belief: Belief, number: int) -> int:
    """Return a neighbor's quiet rounds by a later round, if it has gone on as it was."""
    return belief.quiet_rounds and belief.quiet_rounds + max(number - belief.round, 0)


class Lockstep:
    """Neighbors keep in step with no central clock.

    A node takes round k + 1 once it has round k from every neighbor that is not at rest. To repeat
    each belief until all have it would cost several broadcasts a round. So where messages are being
    lost, it takes half of them, and a period in which no more arrive; of the others it uses the
    last that it has.
    """

    def __init__(self, settings: Settings, link_table: LinkTable) -> None:
        """Start with nobody awaited."""
        self.awaited: set[str] = set()  # the neighbors that the next round waits for
        self.goes_on_at = math.inf  # when it stops waiting for them
        self._link_table, self._period = link_table, 1 / settings.rate
        self._heartbeat = settings.heartbeat
        self._timeout = max(_ROUND_TIMEOUT[0], _ROUND_TIMEOUT[1] * self._period)
        self._arrived_at = -math.inf

    def lossy(self, now: float) -> bool:
        """Say whether a neighbor's message has gone missing lately."""
        since = now - _LOSS_REMEMBERED * self._heartbeat
        return any(link.neighbor.lost_at > since for link in self._link_table.links.values())

    def release(self) -> None:
        """Wait for nobody."""
        self.awaited.clear()
        self.goes_on_at = math.inf

    def notice(self, belief: Belief, own_round: int, now: float) -> None:
        """Take note that a neighbor has sent news."""
        if belief.round > own_round + 1 or not belief.anchor:
            self.release()
        elif belief.round >= own_round or belief.quiet_rounds >= AT_REST:
            self.awaited.discard(belief.node)
        if own_round - MOMENTUM.most_behind <= belief.round <= own_round:
            self._arrived_at = now
        if self.awaited and self.lossy(now):
            self.goes_on_at = min(self.goes_on_at, self._arrived_at + self._period)

    def peers(self, support: Support) -> dict[str, Belief]:
        """Return the neighbors that take rounds with this node."""
        return {
            name: belief
            for name, belief in support.beliefs.items()
            if belief.anchor
            and belief.quiet_rounds < AT_REST
            and belief.mobile_hops == support.route.mobile_hops
            and not self._link_table.links[name].neighbor.lagging
        }

    def gather(
        self, support: Support, number: int, since: float, now: float, quiet_needed: int
    ) -> Gathered | None:
        """Return what follows round `number`, which was taken at `since`, or None to wait."""
        peers, chosen = self.peers(support), dict(support.beliefs)
        if any(b.round > number + 1 + MOMENTUM.most_behind * b.follows for b in peers.values()):
            # Taking that number, and not the next, keeps neighbors from outbidding each other.
            ahead = max(belief.round for belief in peers.values())
            quiet = min(belief.quiet_rounds for belief in peers.values())
            return Gathered(list(chosen.values()), ahead, in_step=False, quiet_rounds=quiet)
        missing, in_step, lossy = set(), True, self.lossy(now)
        for name in list(peers):
            neighbor = self._link_table.links[name].neighbor
            if belief := neighbor.of_round(number):
                chosen[name] = belief
            elif lossy and _quiet_by(peers[name], number) > quiet_needed:
                del peers[name]  # its last word before it came to rest has been lost
            elif now - since < self._timeout * (3 if neighbor.alive(now, self._timeout) else 1):
                missing.add(name)
            else:
                neighbor.lagging, in_step = True, False
                del peers[name]
        behind = {name: n for name in peers if (n := number - chosen[name].round)}
        if missing:
            enough = 2 * len(missing) <= len(peers) and max(behind.values()) <= MOMENTUM.most_behind
            due = max(since, self._arrived_at) + self._period
            due = due if enough and lossy else math.inf
            if now < due and in_step:
                self.awaited, self.goes_on_at = missing, due
                return None
        quiet = min((_quiet_by(b, number) for b in peers.values()), default=AT_REST)
        return Gathered(list(chosen.values()), number + 1, in_step, quiet, behind)
