"""Links that keep repeating one reading, although the node's track says that it has changed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.path import linearize_in_map
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.history.repeats import REPEATS, Frozen, Repeat
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import RANGE, Floats
from wsn_localization.core.tracking.observations import Observation
from wsn_localization.core.variables.body import HEADING, XY, X

# A direct path that has measured zeros, whose residuals therefore are what it should measure.
_BLANK = Readings.plain(np.zeros(1, np.int64), np.zeros(1), np.zeros((1, 3)), np.ones((1, 3)))


class _Expected(NamedTuple):
    made: float  # of the repeat
    value: float  # that the poses give; NaN if they are not known
    offset: Floats  # between the link's ends
    frozen: bool = False  # it has been found so


def _should_have_changed(repeat: Repeat, then: _Expected, now: _Expected, sd: float) -> bool:
    """Compare two moments. Where a pose is missing, any repeat that is surely old counts."""
    if np.isnan(now.value):
        return repeat.outdated
    change = now.value - then.value
    change = change if repeat.quantity == RANGE else math.remainder(change, math.tau)
    moved = math.dist(now.offset, then.offset) > REPEATS.wander
    # Without this link, the pose may have drifted the very way that changes it.
    drift = sd if repeat.quantity == RANGE else sd / (math.hypot(*now.offset) + sd + 1e-9)
    return abs(change) > REPEATS.changed * repeat.sd + 2 * drift or (moved and repeat.scatters)


class FrozenWatch:
    """Is shown one node's observations in order."""

    def __init__(self) -> None:
        """Start with none."""
        self._expected: dict[tuple[str, bool, int], _Expected] = {}  # at the first stale repeat

    def see(
        self, observation: Observation, theirs: Floats, ours: Floats, sd: float
    ) -> Frozen | None:
        """Take the two ends' poses (3,), NaN where unknown, and the node's deviation in m."""
        stale, found = [repeat for repeat in observation.repeats if repeat.stale], None
        if not stale or np.isnan(theirs[X]):
            return None
        ends = np.nan_to_num([theirs, ours])[:, None, None]
        expected = linearize_in_map(_BLANK, *ends)[0].error[:, 0, 0]
        expected[np.isnan(ours[X] + np.array([0, theirs[HEADING], ours[HEADING]]))] = np.nan
        for repeat in stale:
            key = observation.neighbor, repeat.own, repeat.quantity
            now = _Expected(repeat.made, expected[repeat.quantity], ours[XY] - theirs[XY])
            then = self._expected.pop(key, now)
            known = then.made == now.made and (then.frozen or np.isfinite(then.value))
            then = then if known else now
            frozen = then.frozen or (repeat.overdue and _should_have_changed(repeat, then, now, sd))
            self._expected[key] = then._replace(frozen=frozen)
            if frozen and not found:
                found = Frozen(
                    observation.stamp - repeat.made, observation.neighbor, repeat.quantity
                )
        while len(self._expected) > 3 * MAX_NEIGHBORS:
            del self._expected[next(iter(self._expected))]
        return found
