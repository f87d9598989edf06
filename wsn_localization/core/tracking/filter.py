"""The filter of one mobile node: from one state to the next, in order of time."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wsn_localization.core.links.readings import Readings
from wsn_localization.core.model import Network, take
from wsn_localization.core.tracking import seeds
from wsn_localization.core.tracking.bank import (
    BIASES,
    Bank,
    longer_sd,
    moved,
    pruned,
    summarize,
    united,
)
from wsn_localization.core.tracking.neighbors import Neighbor, informative
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import ERRORS, MOTION, RIVALS, Limits
from wsn_localization.core.tracking.sightings import Sighting, links_of, without_first_heading
from wsn_localization.core.tracking.update import Biases, updated

_MEMORY = 0.25  # the weight of the newest measurement in the share that misfit


class State(NamedTuple):
    """All that the filter knows at one time. It is never changed, so one can go back to it."""

    time: float = -math.inf
    bank: Bank | None = None
    decided: bool = False  # between rival places
    biases: Mapping[Hashable, int] = {}  # their places in the bank, the last used last
    scatter: tuple[float, ...] = (0.5, 0.5, 0.5)  # see `Updated`
    fading: float = 0.0  # so far; see `Step`
    misfit: float = 0.0  # the share of the last few measurements that the best hypothesis rejects
    heard: Mapping[str, float] = {}  # when each neighbor last counted as evidence
    stale: Mapping[str, float] = {}  # when the numbers were made that a link keeps repeating
    accepted_at: float = -math.inf
    searched_at: float = -math.inf


def _with_biases(
    bank: Bank, places: dict[Hashable, int], keys: list[Hashable]
) -> tuple[Bank, list[int]]:
    """Find the biases of `keys` in the bank, where the longest unused make room for new ones."""
    for key in keys:
        if key in places:
            places[key] = places.pop(key)
    reused = []
    for key in keys:
        if key not in places and len(places) < ERRORS.biases:
            places[key] = BIASES + len(places)
        elif key not in places:
            places[key] = places.pop(next(iter(places)))
            reused.append(places[key])
    if bank.mean.shape[1] < BIASES + len(places):
        bank = bank.resized(BIASES + len(places))
    return bank.renewed(reused) if reused else bank, [places[key] for key in keys]


def _applied(state: State, sighting: Sighting, readings: Readings, neighbor: Neighbor) -> State:
    """Apply each path of a sighting, the shortest first."""
    bank, name, places = state.bank, sighting.neighbor, dict(state.biases)
    assert bank is not None
    # A link that is wrong stays wrong for a while, so hearing it often proves no more.
    novelty = min((state.time - state.heard.get(name, -math.inf)) / RIVALS.renewal, 1)
    independent = not neighbor.config.mobile and sighting.first_made == sighting.stamp
    of_neighbor = [(name, axis) for axis in "xyh"] if neighbor.root.any() else []
    bounds = [0, 1] if len(readings.link) == 1 else [*readings.group_starts, len(readings.link)]
    scatter, fit, biases = list(state.scatter), 0.0, None
    for group, (start, end) in enumerate(pairwise(bounds)):
        path = readings if len(bounds) == 2 else take(readings, slice(start, end))
        if independent:
            equations = np.flatnonzero(informative(path).any(axis=0)).tolist()
            keys: list[Hashable] = [*((name, group, e) for e in equations), *of_neighbor]
            bank, found = _with_biases(bank, places, keys)
            biases = Biases(dict(zip(equations, found, strict=False)), found[len(equations) :])
        bank, fitted, scatter = updated(bank, path, neighbor, biases, scatter, novelty)
        fit = max(fit, fitted)
        if end < bounds[-1]:
            peak = bank.log_weight.max()
            bank = pruned(bank)
            bank = bank._replace(log_weight=bank.log_weight + peak)
    heard = {n: t for n, t in state.heard.items() if t > state.time - RIVALS.renewal}
    return state._replace(
        bank=bank,
        biases=places,
        scatter=tuple(scatter) if state.decided else state.scatter,
        misfit=state.misfit + _MEMORY * (1 - fit - state.misfit),
        heard=heard | {name: state.time},
        accepted_at=state.time if fit > 0.5 else state.accepted_at,
    )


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
        while bank is not None and now < time:
            until = min(now + MOTION.stride, time) if times and now < times[-1] else time
            step = self.reckoning.step(now, until)
            fading = step.fading + step.blind * math.hypot(*bank.mean[0, 3:5]) / ERRORS.bias_length
            bank, now, faded = moved(bank, step, until - now, fading), until, faded + fading
        return state._replace(time=time, bank=bank, fading=faded)

    def _searched(
        self, state: State, sighting: Sighting, readings: Readings, neighbor: Neighbor
    ) -> State | None:
        """Return the state of a node that knows nothing but this sighting."""
        nodes = {self.name: self.reckoning.config, sighting.neighbor: neighbor.config}
        links = links_of(self.name, [sighting], replace(self.network, nodes=nodes))
        given, steers = self.reckoning.given_heading(state.time), bool(self.reckoning.times)
        bank = seeds.search(readings, links, neighbor, given, steers)
        if bank is None:
            return None
        bank = bank.resized(BIASES + len(state.biases))
        state = state._replace(bank=bank, heard={}, searched_at=state.time, decided=False)
        return _applied(state, sighting, readings, neighbor)

    def _challenged(
        self, before: State, after: State, sighting: Sighting, readings: Readings, other: Neighbor
    ) -> State:
        """Add the hypotheses that the node was carried off, and that it has slipped."""
        assert before.bank is not None
        assert after.bank is not None
        slipped = before.bank.pick(np.zeros(1, np.int64))
        slip = np.square(RIVALS.slip) * [1, 1, not self.reckoning.holds_heading]
        slipped.covariance[0, :3, :3] += np.diag(slip)
        rivals = [
            _applied(before._replace(bank=slipped), sighting, readings, other),
            self._searched(before, sighting, readings, other),
        ]
        log_odds = RIVALS.log_carried if self.reckoning.times else RIVALS.log_leapt
        banks = [_weighing(r.bank, log_odds, after.time) for r in rivals if r and r.bank]
        heard = {sighting.neighbor: after.time}
        return after._replace(bank=united(after.bank, *banks), heard=heard, searched_at=after.time)

    def updated(
        self, state: State, sighting: Sighting, readings: Readings, neighbor: Neighbor
    ) -> State:
        """Return the state after a sighting that is no earlier than `state`."""
        before = self.advanced(state, sighting.stamp)
        if not neighbor.heading_known:
            readings = without_first_heading(readings)
        name, made = sighting.neighbor, sighting.first_made
        if state.stale.get(name) == made or sighting.stale(self.reckoning):
            return before._replace(stale={**state.stale, name: made})
        if not len(readings.link):
            return before
        if imu := self.reckoning.imu_at(sighting.stamp):
            readings = replace(readings, var=readings.var + np.array([0, 0, imu[1]]))
        if before.bank is None or (
            before.time - before.accepted_at > self.limits.patience
            and longer_sd(before.bank.covariance[0]) > self.limits.position_sd
        ):
            found = self._searched(before, sighting, readings, neighbor)
            if found is None or found.bank is None:
                return before
            bank = _weighing(found.bank, 0.0, found.time)
            after = found._replace(bank=bank, misfit=0.0, accepted_at=found.time)
        else:
            after = _applied(before, sighting, readings, neighbor)
            failing = after.accepted_at < after.time and after.misfit > RIVALS.misfit
            if failing and after.time - after.searched_at >= RIVALS.renewal:
                after = self._challenged(before, after, sighting, readings, neighbor)
        assert after.bank is not None
        bank = pruned(after.bank)
        limit = RIVALS.overruled if after.decided else RIVALS.undecided
        return after._replace(bank=bank, decided=summarize(bank).rivals < limit)
