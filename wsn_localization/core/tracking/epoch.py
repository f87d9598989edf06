"""How the observations of one time change a filter's state."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from wsn_localization.core.factors import ranging
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.model import RANGE, stacked, take
from wsn_localization.core.tracking.among_walls import by_surfaces, reflects
from wsn_localization.core.tracking.bank import pruned
from wsn_localization.core.tracking.observations import Heard, tells_alone
from wsn_localization.core.tracking.settings import RIVALS
from wsn_localization.core.tracking.state import (
    Bias,
    State,
    learned_scatter,
    neighbor_keys,
    with_room,
)
from wsn_localization.core.tracking.update import ClockSlot, ErrorSlots, updated

_CLOCK = "clock"  # the key of a TDoA node's, which has a place among the biases
_UNKNOWN_CLOCK_VAR = 1e8  # m^2


def _applied(state: State, heard: Heard, sets_clock: bool) -> State:
    """Apply each path of an observation at the state's time, the shortest first."""
    observation, readings, neighbor = heard
    name, faded, reflected = observation.link, state.fading, False
    # A link that is wrong stays wrong for a while, so hearing it often proves no more.
    novelty = min((state.time - state.heard.get(name, -math.inf)) / RIVALS.renewal, 1)
    if len(state.around.known.post) and reflects(heard):
        state, readings, reflected = by_surfaces(state, heard, novelty)
        if not (reflected or len(readings.link)):
            return state
    readings = readings.in_space if readings.any_sloped else readings
    bank, known, of_neighbor = state.bank, dict(state.biases), neighbor_keys(heard)
    assert bank is not None
    independent = not (neighbor.config.mobile or observation.repeated)
    bounds = [0, 1] if len(readings.link) == 1 else [*readings.group_starts, len(readings.link)]
    timing: list[Hashable] = [_CLOCK] if heard.readings.pseudo[0] else []
    scatter, fit, biases = list(state.scatter), float(reflected), None
    for group, (start, end) in enumerate(pairwise(bounds)):
        path = readings if len(bounds) == 2 else take(readings, slice(start, end))
        bank = with_room(bank, known, timing) if timing else bank
        if independent:
            plain = path.is_plain_range
            equations = [RANGE] if plain else np.flatnonzero(path.informative.any(axis=0)).tolist()
            keys = {equation: (name, group, equation) for equation in equations}
            bank = with_room(bank, known, [*keys.values(), *of_neighbor])
            biases = ErrorSlots(
                of_equation={equation: known[key].place for equation, key in keys.items()},
                fading={equation: faded - known[key].faded for equation, key in keys.items()},
                of_neighbor=[known[key].place for key in of_neighbor],
            )
        clock = ClockSlot(known[_CLOCK].place, sets_clock) if timing else None
        shares = [0.0] * len(scatter) if observation.repeated else scatter
        bank, fitted, errors = updated(bank, path, neighbor, biases, shares, novelty, clock)
        fit = max(fit, fitted)
        for equation, (error, left) in errors.items() if independent else ():
            last = known[keys[equation]]
            known[keys[equation]] = Bias(last.place, faded, error)
            scatter[equation] = learned_scatter(scatter[equation], last, faded, error, left)
        if end < bounds[-1]:
            peak, bank = bank.log_weight.max(), pruned(bank)
            bank = bank._replace(log_weight=bank.log_weight + peak)
    lately = {n: t for n, t in state.heard.items() if t > state.time - RIVALS.renewal}
    state = state._replace(bank=bank, biases=known, heard=lately | {name: state.time})
    if sets_clock and not tells_alone(heard):
        return state
    return state._replace(
        scatter=tuple(scatter) if state.decided else state.scatter,
        misfit=state.misfit + RIVALS.memory * (1 - fit - state.misfit),
        accepted_at=state.time if fit > 0.5 else state.accepted_at,
        rejected=state.rejected or fit <= 0.5,
    )


def _with_new_clock(state: State, timed: list[Heard]) -> tuple[State, Heard]:
    """Forget the clock of the last epoch, and choose the pseudorange that is to set it anew.

    That is the median one by the best hypothesis, since no other can show it to be an outlier.
    """
    assert state.bank is not None
    known = dict(state.biases)
    bank = with_room(state.bank, known, [_CLOCK]).renewed([slot := known[_CLOCK].place])
    bank.covariance[:, slot, slot] = _UNKNOWN_CLOCK_VAR
    first = stacked([take(heard.readings, slice(1)) for heard in timed])
    seen = bank.raised[0] - np.array([heard.neighbor.raised[0] for heard in timed])[:, None]
    error = ranging.linearize(first.value[:, RANGE, None], ZERO, seen, first.rise[:, None]).error
    median = int(np.argsort(error[:, 0])[len(timed) // 2])
    bank.mean[:, slot] = error[median]
    return state._replace(bank=bank, biases=known), timed[median]


def applied(state: State, epoch: Sequence[Heard]) -> State:
    """Apply the observations of the state's time."""
    state, reference = state._replace(rejected=False, lone={}), None
    if timed := [heard for heard in epoch if heard.readings.pseudo[0]]:
        state, reference = _with_new_clock(state, timed)
    for heard in sorted(epoch, key=lambda heard: heard is not reference):
        state = _applied(state, heard, sets_clock=heard is reference)
    return state
