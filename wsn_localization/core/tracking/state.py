"""The filter's state, and how an observation changes it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.path import Readings
from wsn_localization.core.model import take
from wsn_localization.core.tracking.bank import BIASES, Bank, pruned
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import Observation
from wsn_localization.core.tracking.settings import ERRORS, RIVALS
from wsn_localization.core.tracking.update import ErrorSlots, updated


class Bias(NamedTuple):
    """A bias's place in the bank, and the last measurement of its quantity that was right."""

    place: int
    faded: float = -math.inf
    error: float = 0.0  # in stated standard deviations


class State(NamedTuple):
    """All that the filter knows at one time. It is never changed, so one can go back to it."""

    time: float = -math.inf
    bank: Bank | None = None
    decided: bool = False  # between rival places
    biases: Mapping[Hashable, Bias] = {}  # the last used last
    scatter: tuple[float, ...] = (0.5, 0.5, 0.5)  # see `updated`
    fading: float = 0.0  # so far; see `Increment`
    misfit: float = 0.0  # the share of the last few measurements that the best hypothesis rejects
    heard: Mapping[str, float] = {}  # when each neighbor last counted as evidence
    accepted_at: float = -math.inf
    searched_at: float = -math.inf


def _with_room(bank: Bank, known: dict[Hashable, Bias], keys: list[Hashable]) -> Bank:
    """Add `keys` to the `known` biases and the bank. The longest unused make room for them."""
    for key in keys:
        if key in known:
            known[key] = known.pop(key)
    reused = []
    for key in keys:
        if key not in known and len(known) < ERRORS.biases:
            known[key] = Bias(BIASES + len(known))
        elif key not in known:
            reused.append(known.pop(next(iter(known))).place)
            known[key] = Bias(reused[-1])
    if bank.mean.shape[1] < BIASES + len(known):
        bank = bank.resized(BIASES + len(known))
    return bank.renewed(reused) if reused else bank


def _learned(scatter: float, last: Bias, faded: float, error: float, left: float) -> float:
    """Move the share of scatter towards what two successive errors show; see `scatter_shares`.

    `left` is the share of an error that the pose does not take up.
    """
    kept = float(ERRORS.correlation(faded - last.faded))
    surprise = (error - last.error) ** 2 / (2 * max(left, 0.25)) - 1 + kept * (1 - scatter)
    scatter += ERRORS.learning_rate * kept * surprise
    return min(max(scatter, ERRORS.least_scatter), ERRORS.most_scatter)


def applied(
    state: State, observation: Observation, readings: Readings, neighbor: NeighborBelief
) -> State:
    """Apply each path of an observation at the state's time, the shortest first."""
    bank, name, known, faded = state.bank, observation.neighbor, dict(state.biases), state.fading
    assert bank is not None
    # A link that is wrong stays wrong for a while, so hearing it often proves no more.
    novelty = min((state.time - state.heard.get(name, -math.inf)) / RIVALS.renewal, 1)
    independent = not (neighbor.config.mobile or observation.repeated)
    of_neighbor = [(name, axis) for axis in "xyh"] if neighbor.root.any() else []
    bounds = [0, 1] if len(readings.link) == 1 else [*readings.group_starts, len(readings.link)]
    scatter, fit, biases = list(state.scatter), 0.0, None
    for group, (start, end) in enumerate(pairwise(bounds)):
        path = readings if len(bounds) == 2 else take(readings, slice(start, end))
        if independent:
            equations = np.flatnonzero(path.informative.any(axis=0)).tolist()
            keys = {equation: (name, group, equation) for equation in equations}
            bank = _with_room(bank, known, [*keys.values(), *of_neighbor])
            biases = ErrorSlots(
                of_equation={equation: known[key].place for equation, key in keys.items()},
                fading={equation: faded - known[key].faded for equation, key in keys.items()},
                of_neighbor=[known[key].place for key in of_neighbor],
            )
        shares = [0.0] * 3 if observation.repeated else scatter
        bank, fitted, errors = updated(bank, path, neighbor, biases, shares, novelty)
        fit = max(fit, fitted)
        for equation, (error, left) in errors.items() if independent else ():
            last = known[keys[equation]]
            known[keys[equation]] = Bias(last.place, faded, error)
            scatter[equation] = _learned(scatter[equation], last, faded, error, left)
        if end < bounds[-1]:
            peak, bank = bank.log_weight.max(), pruned(bank)
            bank = bank._replace(log_weight=bank.log_weight + peak)
    heard = {n: t for n, t in state.heard.items() if t > state.time - RIVALS.renewal}
    return state._replace(
        bank=bank,
        biases=known,
        scatter=(scatter[0], scatter[1], scatter[2]) if state.decided else state.scatter,
        misfit=state.misfit + RIVALS.memory * (1 - fit - state.misfit),
        heard=heard | {name: state.time},
        accepted_at=state.time if fit > 0.5 else state.accepted_at,
    )
