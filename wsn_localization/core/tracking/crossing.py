"""Ranges to neighbors in a line do not show whether a node has crossed that line or turned back.

One Gaussian would go on to one side, so it gets its mirror image for a rival. Odometry needs none.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from wsn_localization.core.algebra import normalized
from wsn_localization.core.factors.reading import ANGLES
from wsn_localization.core.model import Floats
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.tracking.bank import Bank, united
from wsn_localization.core.tracking.observations import Heard
from wsn_localization.core.tracking.settings import RIVALS
from wsn_localization.core.tracking.state import State
from wsn_localization.core.variables.body import VXY, XY, X, Y


def _with_image(bank: Bank, point: Floats, normal: Floats) -> Bank:
    """Give the far side of a line the share of the best hypothesis that lies beyond it."""
    across = np.zeros((2, bank.mean.shape[1]))
    across[0, XY] = across[1, VXY] = normal
    heights, share = (bank.mean[:, XY] - point) @ normal, normalized(bank.log_weight)
    off = np.array([heights[0], across[1] @ bank.mean[0]])
    squared = off @ np.linalg.solve(across @ bank.covariance[0] @ across.T, off)
    beyond = math.erfc(math.sqrt(abs(squared) / 2)) / 2
    lacking = beyond / (1 - beyond) * share[0] - share[heights * heights[0] < 0].sum()
    if not lacking > CONTEST.covered:
        return bank
    flip, best = np.eye(len(across.T)) - 2 * across.T @ across, bank.pick(slice(1))
    image = best._replace(
        mean=best.mean - 2 * off @ across,
        covariance=flip @ best.covariance @ flip,
        common=flip @ best.common,
        log_weight=best.log_weight + math.log(lacking / share[0]),
    )
    return united(bank, image)


def with_crossing(state: State, epoch: Sequence[Heard]) -> State:
    """Take note of the neighbors' places, and add that rival where those are in line."""
    assert state.bank is not None
    lately = {n: at for n, at in state.neighbors.items() if at[0] > state.time - RIVALS.renewal}
    for observation, readings, neighbor in epoch:
        place = complex(neighbor.mean[X], neighbor.mean[Y])
        angles = np.isfinite(readings.value[:, ANGLES]).any()
        lately[observation.neighbor] = state.time, cmath.nan if angles else place
    centre = sum(place for _, place in lately.values()) / len(lately)
    squares = [(place - centre) ** 2 for _, place in lately.values()]
    length, line = sum(map(abs, squares)), sum(squares)
    if not length - abs(line) < 2 * RIVALS.in_line**2 * length:
        return state._replace(neighbors=lately)
    normal = 1j * cmath.sqrt(line / abs(line))
    point, across = (np.array([z.real, z.imag]) for z in (centre, normal))
    return state._replace(neighbors=lately, bank=_with_image(state.bank, point, across))
