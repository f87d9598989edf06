"""What a span, and the plane of its neighbors, do to the height in a node's filter.

Of two mirror images, a filter follows the one on the side where the span has more room. That loses
nothing, as it is in the span wherever the other is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from wsn_localization.core.algebra import normalized, outer, quadratic, transposed
from wsn_localization.core.factors.ranging import within_reach
from wsn_localization.core.factors.reading import ELEVATION
from wsn_localization.core.model import RANGE, Floats, NodeConfig
from wsn_localization.core.results import Height
from wsn_localization.core.tracking.bank import Bank, Z
from wsn_localization.core.tracking.observations import Heard
from wsn_localization.core.tracking.plane import NO_LEVEL, Level
from wsn_localization.core.tracking.settings import RIVALS
from wsn_localization.core.tracking.state import State
from wsn_localization.core.variables.body import HEIGHT, VXY, XYZ, X, Y

_PLACE, _SPEED = [X, Y, Z], np.r_[VXY, Z + 1]


def _noted(state: State, epoch: Sequence[Heard]) -> State:
    """Take note of the neighbors' places. An elevation tells the side, and so leaves no plane."""
    lately = {n: at for n, at in state.raised.items() if at[0] > state.time - RIVALS.renewal}
    for observation, readings, neighbor in epoch:
        if len(direct := np.flatnonzero(readings.sloped)):
            spatial, row = readings.in_space, direct[0]
            place = neighbor.raised[0][XYZ] - [0, 0, readings.rise[row]]
            place += np.where(np.isnan(spatial.value[row, ELEVATION]), 0, np.nan)
            lately[observation.link] = state.time, np.r_[place, spatial.var[row, RANGE]]
    rows = np.array([row for _, row in lately.values()])
    level = Level.of(rows) if len(rows) and np.isfinite(rows).all() else NO_LEVEL
    return state._replace(raised=lately, level=level)


def _on_one_side(bank: Bank, level: Level, half: float) -> Bank:
    """Mirror the hypotheses that are on the wrong side, and move those that straddle the plane."""
    across, normal = np.zeros((2, bank.mean.shape[1])), level.normal[0]
    across[0, _PLACE] = across[1, _SPEED] = normal
    off = np.c_[(bank.mean[:, _PLACE] - level.point) @ normal, bank.mean @ across[1]]
    height, plane = bank.mean[:, Z], bank.mean[:, Z] - off[:, 0] * normal[-1]
    outside = np.abs(height) > np.maximum(half, np.abs(2 * plane - height))
    roomier = np.abs(plane) > RIVALS.roomier * half / math.sqrt(3)
    side = np.where(roomier | outside, -np.sign(plane), np.where(off[:, 0] > 0, 1, -1))
    wrong, var = side * off[:, 0] < 0, quadratic(bank.covariance, across[0])
    # At the plane a range says nothing of the height, to first order. So the variance that lies
    # there goes into the mean, which keeps the mean square, and with it the expected ranges.
    squared = np.maximum(off[:, 0] ** 2, (off[:, 0] ** 2 + var) / 2)
    narrowing = np.sqrt(np.minimum(squared / var, 1))
    if not (wrong.any() or (narrowing < 1).any()):
        return bank
    scale = np.where(wrong, -1, 1)[:, None] * np.c_[narrowing, np.ones(len(var))]
    change = np.eye(len(across.T)) + across.T * (scale - 1)[:, None] @ across
    after = np.c_[side * np.sqrt(squared), scale[:, 1] * off[:, 1]]
    return bank._replace(
        mean=bank.mean + (after - off) @ across,
        covariance=change @ bank.covariance @ transposed(change),
        common=change @ bank.common,
    )


def at_heights_in_reach(bank: Bank, heard: Heard, config: NodeConfig) -> Bank:
    """Let new hypotheses be in the part of the span that the range to a neighbor allows."""
    readings, var, middle = heard.readings, config.height_var, 0.0
    if var and len(direct := np.flatnonzero(readings.sloped & ~readings.pseudo)):
        spatial, row = readings.in_space, direct[0]
        rise = readings.rise[row] - heard.neighbor.raised[0][HEIGHT]
        reach = spatial.value[row, RANGE] + 3 * math.sqrt(spatial.var[row, RANGE])
        cut, var = map(float, within_reach(rise, var, reach))
        middle = cut - rise
    return bank.at_any_height(var, middle)


def within_span(state: State, epoch: Sequence[Heard], config: NodeConfig) -> State:
    """Choose the side of the neighbors' plane, and bring the heights into the span."""
    state, half = _noted(state, epoch), math.sqrt(3 * config.height_var)
    assert state.bank is not None
    bank = state.bank
    if state.level.roughness[0] < RIVALS.level:
        bank = _on_one_side(bank, state.level, half)
    if (beyond := bank.mean[:, Z] - bank.mean[:, Z].clip(-half, half)).any():
        cross = bank.covariance[:, Z]
        bank = bank._replace(mean=bank.mean - cross * (beyond / cross[:, Z])[:, None])
    return state._replace(bank=bank)


def with_image(
    bank: Bank, state: State, config: NodeConfig, covariance: Floats
) -> tuple[Height, Floats]:
    """Return the height of a bank's best hypothesis, and a planar `covariance`, to report."""
    var = bank.covariance[:, Z, Z] + outer(bank.common[:, Z]).trace(axis1=1, axis2=2)
    var = normalized(bank.log_weight) @ (var + (bank.mean[:, Z] - bank.mean[0, Z]) ** 2)
    heights, spread = state.level.covered(bank.mean[:1, _PLACE], var[None], config)
    return Height(*heights[0].tolist()), covariance + spread[0]
