"""How a filter finds its node: at first, and again when the measurements stop fitting."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import RANGE, Network
from wsn_localization.core.tracking import seeds
from wsn_localization.core.tracking.bank import (
    BIASES,
    WHEELS,
    Bank,
    united,
)
from wsn_localization.core.tracking.beginning import (
    decided_by_start,
    heading_of,
    near_start,
)
from wsn_localization.core.tracking.epoch import applied
from wsn_localization.core.tracking.level import at_heights_in_reach
from wsn_localization.core.tracking.observations import (
    Heard,
    links_of,
    radios_of,
)
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RIVALS
from wsn_localization.core.tracking.slip import displaced
from wsn_localization.core.tracking.state import Bias, State
from wsn_localization.core.variables.body import XY, distance


def weighing(bank: Bank, log_total: float, born: float) -> Bank:
    """Return the hypotheses of one search, with this weight together."""
    log_weight = bank.log_weight - np.logaddexp.reduce(bank.log_weight) + log_total
    return bank._replace(log_weight=log_weight, born=np.full(len(log_weight), born))


@dataclass(frozen=True)
class Searcher:
    """Takes the fields of a `Filter`, and its limits' `patience`."""

    network: Network
    reckoning: Reckoning
    patience: float

    def _seeds(self, state: State, epoch: Sequence[Heard]) -> Bank | None:
        """Return the poses that the nearest neighbor allows. At first, the origin has a say."""
        nearest = min(epoch, key=lambda heard: np.fmin(heard.readings.value[0, RANGE], np.inf))
        (observation, readings, neighbor), reckoning = nearest, self.reckoning
        links = links_of(
            [observation], radios_of(observation, reckoning.config, neighbor.config, self.network)
        )
        first, given = state.began == math.inf, reckoning.given_heading(state.time)
        if first and state.bank:
            given = heading_of(state) or given
        elif first and not reckoning.times:
            given = reckoning.stated_heading or given
        steers = bool(reckoning.times) or len(reckoning.config.antennas) > 1
        bank = seeds.search(readings, links, neighbor, given, steers)
        bank = bank and at_heights_in_reach(bank, nearest, reckoning.config)
        if bank is None or not first:
            return bank
        if (start := reckoning.given_start(state.time, state.time)) is None:
            return bank
        bank = near_start(bank, *start)
        if state.bank is None:
            return bank
        # The origin itself is one more, for this observation may be the one that is wrong.
        return united(bank, weighing(state.bank, -math.log(RIVALS.ring), state.time))

    def searched(self, state: State, epoch: Sequence[Heard]) -> State | None:
        """Return the state of a node that knows nothing but this epoch."""
        if (bank := self._seeds(state, epoch)) is None:
            return None
        bank = bank.resized(state.bank.mean.shape[1] if state.bank else BIASES)
        state = state._replace(
            bank=bank,
            biases={key: Bias(bias.place) for key, bias in state.biases.items()},
            heard={},
            searched_at=state.time,
            decided=state.decided and state.began == math.inf,
            began=min(state.began, state.time),
            faced=state.faced or bool(self.reckoning.imu_at(state.time)),
        )
        return applied(state, epoch)

    def _is_shadowed(self, state: State, epoch: Sequence[Heard]) -> bool:
        """Say whether a robot stands, some links fit, and an obstacle explains the others.

        It may stay for hours, and would in the end outweigh the odds against being carried off.
        """
        assert state.bank is not None
        step = self.reckoning.step(state.time - RIVALS.renewal, state.time)
        if step.driven or step.blind > RIVALS.renewal / 2:
            return False
        place = state.bank.mean[0, XY]
        longer = (h.readings.length.min() > distance(place - h.neighbor.mean[XY]) for h in epoch)
        return state.time - state.accepted_at <= self.patience and all(longer)

    def challenged(self, before: State, after: State, epoch: Sequence[Heard]) -> State:
        """Add the hypotheses that the node was carried off, and that it was pushed aside."""
        assert before.bank is not None
        assert after.bank is not None
        log_odds = RIVALS.log_carried if self.reckoning.times else RIVALS.log_leapt
        if (mistaken := RIVALS.log_mistaken - (after.time - before.bank.born[0])) > log_odds:
            log_odds = mistaken
        elif self._is_shadowed(after, epoch):
            return after
        *shift, turn = RIVALS.pushed
        pushed = displaced(before.bank, (*shift, turn * (not self.reckoning.holds_heading)))
        if self.reckoning.times:
            pushed = united(pushed, pushed.doubting(WHEELS))
        rivals = [applied(before._replace(bank=pushed), epoch), self.searched(before, epoch)]
        # A rival gives other paths a route, and so may have made room for other biases.
        banks = [r.bank.resized(after.bank.mean.shape[1]) for r in rivals if r and r.bank]
        banks = [weighing(bank, log_odds, after.time) for bank in banks]
        heard: dict[Hashable, float] = {each.observation.link: after.time for each in epoch}
        return after._replace(bank=united(after.bank, *banks), heard=heard, searched_at=after.time)

    def started(self, state: State) -> State:
        """Let the `start` decide, once, between the places that the first measurements leave."""
        began, bank = state.began, state.bank
        if state.heeded or state.time - began < RIVALS.starting or len(state.heard) < 2:
            return state
        if bank and (start := self.reckoning.given_start(state.time, began)):
            bank = decided_by_start(bank, *start)
        return state._replace(bank=bank, heeded=True)
