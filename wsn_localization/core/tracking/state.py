"""The filter's state, and its record of the links' errors."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from wsn_localization.core.model import Floats, Mask, take
from wsn_localization.core.tracking.bank import Bank
from wsn_localization.core.tracking.observations import Heard
from wsn_localization.core.tracking.plane import NO_LEVEL, Level
from wsn_localization.core.tracking.settings import ERRORS
from wsn_localization.core.tracking.surfaces import (
    Known,
    Surroundings,
)


class Bias(NamedTuple):
    """A bias's place in the bank, and the last measurement of its quantity that was right."""

    place: int
    faded: float = -math.inf
    error: float = 0.0  # in stated standard deviations


class Pull(NamedTuple):
    """How far the last few measurements have moved the best hypothesis, in sum."""

    shift: complex = 0j
    var: float = 0.0  # of that, if the odometry is sound
    time: float = -math.inf
    doubted_at: float = -math.inf  # when a hypothesis on the wheels was last added


class State(NamedTuple):
    """All that the filter knows at one time. It is never changed, so one can go back to it."""

    time: float = -math.inf
    bank: Bank | None = None
    decided: bool = False  # between rival places
    biases: Mapping[Hashable, Bias] = {}  # the last used last
    scatter: tuple[float, ...] = (0.5, 0.5, 0.5, 0.5)  # see `updated`
    fading: float = 0.0  # so far; see `Increment`
    misfit: float = 0.0  # the share of the last few measurements that the best hypothesis rejects
    heard: Mapping[Hashable, float] = {}  # when each link last counted as evidence
    neighbors: Mapping[str, tuple[float, complex]] = {}  # when and where the last few were heard
    raised: Mapping[Hashable, tuple[float, Floats]] = {}  # the same by link, for `Level.of`
    level: Level = NO_LEVEL  # of those
    accepted_at: float = -math.inf
    rejected: bool = False  # the best hypothesis has rejected an observation of the last epoch
    searched_at: float = -math.inf
    began: float = math.inf  # when it was first searched for, since its start
    heeded: bool = False  # its start has had its say
    faced: bool = False  # and so has its IMU's zero
    pull: Pull = Pull()
    around: Surroundings = Surroundings()
    lone: Mapping[
        str, Mask
    ] = {}  # by neighbor: the whole paths of the last epoch that had no route

    @property
    def surfaces(self) -> Known:
        """Return the known surfaces as the best hypothesis has them."""
        known = self.around.known
        return take(known.by(self.bank.pick(slice(1))), 0) if self.bank else known


def with_room(bank: Bank, known: dict[Hashable, Bias], keys: list[Hashable]) -> Bank:
    """Add `keys` to the `known` biases and the bank. The longest unused make room for them."""
    for key in keys:
        if key in known:
            known[key] = known.pop(key)
    reused, size = [], bank.mean.shape[1]
    for key in keys:
        if key not in known and len(known) < ERRORS.biases:
            known[key], size = Bias(size), size + 1
        elif key not in known:
            reused.append(known.pop(next(iter(known))).place)
            known[key] = Bias(reused[-1])
    if bank.mean.shape[1] < size:
        bank = bank.resized(size)
    return bank.renewed(reused) if reused else bank


def learned_scatter(scatter: float, last: Bias, faded: float, error: float, left: float) -> float:
    """Move the share of scatter towards what two successive errors show; see `scatter_shares`.

    `left` is the share of an error that the pose does not take up.
    """
    kept = float(ERRORS.correlation(faded - last.faded))
    surprise = (error - last.error) ** 2 / (2 * max(left, 0.25)) - 1 + kept * (1 - scatter)
    scatter += ERRORS.learning_rate * kept * surprise
    return min(max(scatter, ERRORS.least_scatter), ERRORS.most_scatter)


def neighbor_keys(heard: Heard) -> list[Hashable]:
    """Return the keys among the biases of a neighbor's own error. An exact one has none."""
    name = heard.observation.neighbor
    return [] if heard.neighbor.exact else [(name, axis) for axis in "xyh"]
