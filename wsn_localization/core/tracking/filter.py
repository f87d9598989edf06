"""The filter of one mobile node: from one state to the next, in order of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.factors.reading import SECOND_ANGLE
from wsn_localization.core.model import RANGE, Floats, Network
from wsn_localization.core.tracking import seeds
from wsn_localization.core.tracking.among_walls import learning
from wsn_localization.core.tracking.bank import (
    BIASES,
    Bank,
    longer_sd,
    moved,
    pruned,
    summarize,
    united,
)
from wsn_localization.core.tracking.beginning import decided_by_start, near_start
from wsn_localization.core.tracking.crossing import with_crossing
from wsn_localization.core.tracking.epoch import applied
from wsn_localization.core.tracking.observations import (
    Heard,
    links_of,
    tells_alone,
    without_first_heading,
)
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import ERRORS, RECKONING, RIVALS, Limits
from wsn_localization.core.tracking.state import Bias, State
from wsn_localization.core.tracking.surfaces import LEARNING
from wsn_localization.core.variables.body import HEADING, VXY, XYH


def _weighing(bank: Bank, log_total: float, born: float) -> Bank:
    log_weight = bank.log_weight - np.logaddexp.reduce(bank.log_weight) + log_total
    return bank._replace(log_weight=log_weight, born=np.full(len(log_weight), born))


@dataclass(frozen=True)
class Filter:
    """How the node `name` moves and measures. `network` has the noise and the path loss."""

    name: str
    network: Network
    reckoning: Reckoning
    limits: Limits

    def advanced(self, state: State, time: float) -> State:
        """Predict the state at a later time."""
        bank, now, faded, times = state.bank, state.time, state.fading, self.reckoning.times
        rates: Floats | float = 1.0
        if (
            bank is not None
            and bank.mean.shape[1] > BIASES
            and len(slots := state.around.known.slots)
        ):
            rates = np.where(np.isin(np.arange(bank.mean.shape[1]), slots), LEARNING.fading, 1.0)
        while bank is not None and now < time:
            until = min(now + RECKONING.stride, time) if times and now < times[-1] else time
            step = self.reckoning.step(now, until)
            fading = step.fading + step.blind * math.hypot(*bank.mean[0, VXY]) / ERRORS.bias_length
            bank, now, faded = moved(bank, step, until - now, fading * rates), until, faded + fading
        return state._replace(time=time, bank=bank, fading=faded)

    def _searched(self, state: State, epoch: Sequence[Heard]) -> State | None:
        """Return the state of a node that knows nothing but this epoch."""
        nearest = min(epoch, key=lambda heard: np.fmin(heard.readings.value[0, RANGE], np.inf))
        observation, readings, neighbor = nearest
        nodes = {self.name: self.reckoning.config, observation.neighbor: neighbor.config}
        links = links_of(self.name, [observation], replace(self.network, nodes=nodes))
        given, steers = self.reckoning.given_heading(state.time), bool(self.reckoning.times)
        bank = seeds.search(readings, links, neighbor, given, steers)
        if bank is None:
            return None
        bank = bank.resized(state.bank.mean.shape[1] if state.bank else BIASES)
        if state.began == math.inf:
            state = state._replace(began=state.time)
            if start := self.reckoning.given_start(state.time, state.time):
                bank = near_start(bank, *start)
        biases = {key: Bias(bias.place) for key, bias in state.biases.items()}
        state = state._replace(
            bank=bank, biases=biases, heard={}, searched_at=state.time, decided=False
        )
        return applied(state, epoch)

    def _challenged(self, before: State, after: State, epoch: Sequence[Heard]) -> State:
        """Add the hypotheses that the node was carried off, and that it has slipped."""
        assert before.bank is not None
        assert after.bank is not None
        slipped = before.bank.pick(np.zeros(1, np.int64))
        slip = np.square(RIVALS.slip)
        slip[HEADING] *= not self.reckoning.holds_heading
        slipped.covariance[0, XYH, XYH] += np.diag(slip)
        rivals = [applied(before._replace(bank=slipped), epoch), self._searched(before, epoch)]
        log_odds = RIVALS.log_carried if self.reckoning.times else RIVALS.log_leapt
        log_odds = max(log_odds, RIVALS.log_mistaken - (after.time - before.bank.born[0]))
        # A rival gives other paths a route, and so may have made room for other biases.
        banks = [r.bank.resized(after.bank.mean.shape[1]) for r in rivals if r and r.bank]
        banks = [_weighing(bank, log_odds, after.time) for bank in banks]
        heard = {each.observation.neighbor: after.time for each in epoch}
        return after._replace(bank=united(after.bank, *banks), heard=heard, searched_at=after.time)

    def _started(self, state: State) -> State:
        """Let the `start` decide, once, between the places that the first measurements leave."""
        began, bank = state.began, state.bank
        if not math.isfinite(began) or state.time - began < RIVALS.starting or len(state.heard) < 2:
            return state
        if bank and (start := self.reckoning.given_start(state.time, began)):
            bank = decided_by_start(bank, *start)
        return state._replace(bank=bank, began=-math.inf)

    def _usable(self, epoch: Sequence[Heard]) -> list[Heard]:
        """Leave out what is stale or means nothing, and allow for the IMU's noise."""
        usable = []
        for observation, readings, neighbor in epoch:
            if not neighbor.heading_known:
                readings = without_first_heading(readings)
            if imu := self.reckoning.imu_at(observation.stamp):
                readings = replace(readings, var=readings.var.copy())
                readings.var[:, SECOND_ANGLE] += imu[1]
            if len(readings.link) and not observation.stale:
                usable.append(Heard(observation, readings, neighbor))
        return usable

    def updated(self, state: State, epoch: Sequence[Heard]) -> State:
        """Return the state after observations of one time, which is no earlier than `state`."""
        before = self.advanced(state, epoch[0].observation.stamp)
        epoch = self._usable(epoch)
        if not any(map(tells_alone, epoch)) and len(epoch) < 2:
            return before
        if before.bank is None or (
            before.time - before.accepted_at > self.limits.patience
            and longer_sd(before.bank.covariance[0]) > self.limits.position_sd
        ):
            if before.around.doubts(len(epoch[0].readings.group_starts), before.time):
                return before
            around = before.around.without(before.around.known.paths > 0)._replace(kept={})
            found = self._searched(before._replace(around=around), epoch)
            if found is None or found.bank is None:
                return before
            bank = _weighing(found.bank, 0.0, found.time)
            after = found._replace(bank=bank, misfit=0.0, accepted_at=found.time)
        else:
            after = applied(before, epoch)
            failing = after.rejected and after.misfit > RIVALS.misfit
            if failing and after.time - after.searched_at >= RIVALS.renewal:
                after = self._challenged(before, after, epoch)
        after = self._started(after)
        assert after.bank is not None
        after = after._replace(bank=pruned(after.bank))
        if not self.reckoning.times:
            after = with_crossing(after, epoch)
        assert after.bank is not None
        bank = after.bank
        limit = RIVALS.overruled if after.decided else RIVALS.undecided
        after = after._replace(decided=summarize(bank).rivals < limit)
        return (
            learning(after, epoch)
            if self.network.walls and len(bank.born) <= LEARNING.rivals
            else after
        )
