"""The filter of one mobile node: from one state to the next, in order of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import normalized
from wsn_localization.core.antennas import arms
from wsn_localization.core.factors.reading import SECOND_ANGLE
from wsn_localization.core.model import Floats, Network
from wsn_localization.core.tracking.among_walls import learning
from wsn_localization.core.tracking.bank import (
    BIASES,
    elsewhere,
    longer_sd,
    moved,
    pruned,
)
from wsn_localization.core.tracking.beginning import (
    at_origin,
    with_imu,
)
from wsn_localization.core.tracking.crossing import with_crossing
from wsn_localization.core.tracking.epoch import applied
from wsn_localization.core.tracking.level import within_span
from wsn_localization.core.tracking.observations import (
    Heard,
    tells_alone,
    without_first_heading,
)
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.searches import Searcher, weighing
from wsn_localization.core.tracking.settings import ERRORS, RECKONING, RIVALS, Limits
from wsn_localization.core.tracking.slip import as_believed, with_slip
from wsn_localization.core.tracking.state import State
from wsn_localization.core.tracking.surfaces import LEARNING
from wsn_localization.core.variables.body import VXY


def _about(state: State, arm: complex) -> State:
    return state._replace(bank=state.bank.mounted(arm)) if arm and state.bank else state


@dataclass(frozen=True)
class Filter:
    """How a node moves and measures. `network` has the noise and the path loss."""

    network: Network
    reckoning: Reckoning
    limits: Limits

    @cached_property
    def _arms(self) -> dict[str, complex]:
        return arms(self.reckoning.config)

    @cached_property
    def _height_var(self) -> float:
        return self.reckoning.config.height_var

    @cached_property
    def _searcher(self) -> Searcher:
        return Searcher(self.network, self.reckoning, self.limits.patience)

    def advanced(self, state: State, time: float) -> State:
        """Predict the state at a later time. At its origin, a node forgets all that went before."""
        reckoning = self.reckoning
        if state.time < reckoning.origin.time <= time:
            state = at_origin(reckoning)
        if time == state.time:
            return state
        bank, now, faded, times = state.bank, state.time, state.fading, reckoning.times
        rates: Floats | float = 1.0
        if bank is not None and bank.mean.shape[1] > BIASES and len(state.around.known.place):
            slots = state.around.known.slots
            rates = np.where(np.isin(np.arange(bank.mean.shape[1]), slots), LEARNING.fading, 1.0)
        while bank is not None and now < time:
            until = min(now + RECKONING.stride, time) if times and now < times[-1] else time
            step = reckoning.step(now, until)
            fading = step.fading
            if step.blind:
                fading += step.blind * math.hypot(*bank.mean[0, VXY]) / ERRORS.bias_length
            bank, step = as_believed(bank, step, until - now)
            bank = moved(
                bank, step, until - now, fading * rates, reckoning.centre, self._height_var
            )
            now, faded = until, faded + fading
        state = state._replace(time=time, bank=bank, fading=faded)
        return with_imu(state, reckoning) if reckoning.imu_times else state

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
        """Return the state after one antenna's observations of a time no earlier than `state`."""
        observation, epoch = epoch[0].observation, self._usable(epoch)
        before = self.advanced(state, observation.stamp)
        if not any(map(tells_alone, epoch)) and len(epoch) < 2:
            return before
        arm = self._arms.get(observation.antenna, 0j)
        return _about(self._corrected(_about(before, arm), epoch), -arm)

    def _is_lost(self, state: State) -> bool:
        return (
            state.bank is None
            or state.began == math.inf
            or (
                state.time - state.accepted_at > self.limits.patience
                and longer_sd(state.bank.covariance[0]) > self.limits.position_sd
            )
        )

    def _corrected(self, before: State, epoch: Sequence[Heard]) -> State:
        """Apply an epoch to the state of its antenna."""
        if self._is_lost(before):
            if before.around.doubts(len(epoch[0].readings.group_starts), before.time):
                return before
            around = before.around.without(before.around.known.paths > 0)._replace(kept={})
            found = self._searcher.searched(before._replace(around=around), epoch)
            if found is None or found.bank is None:
                return before
            bank = weighing(found.bank, 0.0, found.time)
            after = found._replace(bank=bank, misfit=0.0, accepted_at=found.time)
        else:
            after = applied(before, epoch)
            if self.reckoning.times:
                after = with_slip(before, after, self.reckoning)
            failing = after.rejected and after.misfit > RIVALS.misfit
            if failing and after.time - after.searched_at >= RIVALS.renewal:
                after = self._searcher.challenged(before, after, epoch)
        after = self._searcher.started(after)
        assert after.bank is not None
        after = after._replace(bank=pruned(after.bank))
        if not self.reckoning.times:
            after = with_crossing(after, epoch)
        if self._height_var:
            after = within_span(after, epoch, self.reckoning.config)
        assert after.bank is not None
        count, limit = len(after.bank.born), RIVALS.overruled if after.decided else RIVALS.undecided
        rivals = normalized(after.bank.log_weight) @ elsewhere(after.bank) if count > 1 else 0
        if (decided := bool(rivals < limit)) != after.decided:
            after = after._replace(decided=decided)
        return learning(after, epoch) if self.network.walls and count <= LEARNING.rivals else after
