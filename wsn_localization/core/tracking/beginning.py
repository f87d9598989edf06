"""What the user's word on a node's pose does to its first hypotheses."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.factors.prior import squared_offset, towards
from wsn_localization.core.model import ASSUMED_ZERO, MAP_ZERO, Floats
from wsn_localization.core.network.starts import overruled
from wsn_localization.core.search.rivals import CONTEST, in_words, reweighed
from wsn_localization.core.tracking.bank import (
    GIVEN_HEADING,
    GIVEN_PLACE,
    Bank,
    pruned,
    summarize,
    united,
)
from wsn_localization.core.tracking.origin import GivenHeading
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.seeds import circle
from wsn_localization.core.tracking.settings import RECKONING, RIVALS, Limits
from wsn_localization.core.tracking.state import State
from wsn_localization.core.variables.body import HEADING, POSE, XY

_ANYWHERE = 1e8  # m^2
_WRONG = {
    GIVEN_PLACE: "the start of {name!r} is overruled: its measurements fit no way from there, and "
    "put it at {place}; correct the start, or state a larger deviation for it",
    GIVEN_HEADING: "the heading at the start of {name!r} is overruled by its measurements; "
    "correct heading_deg, state a larger deviation for it, or make it unknown",
}
_WRONG_ZERO = (
    "the IMU of {!r} does not count from the map's x axis, as its measurements show; correct the "
    "IMU, or set imu_zero to any"
)
_UNCONFIRMED = (
    "the heading of {!r} rests on its IMU's zero being the map's x axis, which nothing has "
    "confirmed; set imu_zero to map if it is, and to any if the IMU has no compass"
)


def at_origin(reckoning: Reckoning) -> State:
    """Return the state of a node that knows only its origin. Odometry takes it on from there."""
    origin, given = reckoning.origin, reckoning.origin.heading
    if not reckoning.times:
        return State(time=origin.time)
    headings, var = ([given.heading], given.var) if given else circle(RIVALS.headings)
    pose = np.c_[np.tile(origin.place or (0.0, 0.0), (len(headings), 1)), headings]
    covariance = np.diag(POSE.filled(origin.var if origin.place else _ANYWHERE, var))
    bank = Bank.of_poses(pose, np.tile(covariance, (len(pose), 1, 1)), np.zeros(len(pose)))
    bank = bank.at_any_height(reckoning.config.height_var)
    bank = bank._replace(born=bank.born + origin.time).mounted(reckoning.centre)
    faced = given is not None and origin.firm
    state = State(time=origin.time, bank=bank, decided=origin.place is not None, faced=faced)
    return with_imu(state, reckoning)


def with_imu(state: State, reckoning: Reckoning) -> State:
    """Take the first heading of an IMU, whenever it comes. The headings so far stay as rivals."""
    bank = state.bank
    if state.faced or bank is None or not reckoning.imu_at(state.time):
        return state
    given, state = reckoning.given_heading(state.time), state._replace(faced=True)
    if not given or (heading_of(state) and reckoning.config.imu_zero != MAP_ZERO):
        return state
    facing = bank.renewed([HEADING])._replace(doubts=bank.doubts & ~GIVEN_HEADING)
    facing.mean[:, HEADING], facing.covariance[:, HEADING, HEADING] = given.heading, given.var
    others = bank._replace(log_weight=bank.log_weight + RECKONING.log_other_heading)
    return state._replace(bank=pruned(united(facing, others.doubting(GIVEN_HEADING))))


def heading_of(state: State) -> GivenHeading | None:
    """Return the heading that a state has come to, if it is known."""
    if state.bank is None:
        return None
    pose, covariance, *_ = summarize(state.bank)
    known = covariance[HEADING, HEADING] <= RIVALS.heading_limit**2
    var = state.bank.covariance[0, HEADING, HEADING]
    return GivenHeading(pose[HEADING], var, False) if known else None


def _log_prior(squared: Floats) -> Floats:
    return np.maximum(-squared / 2, RIVALS.log_carried)


def near_start(bank: Bank, start: Floats, var: Floats) -> Bank:
    """Take a start as a measurement. Hypotheses that contradict it stay, in case it is wrong."""
    squared = squared_offset(bank.mean, bank.covariance, start, var)
    right = squared < CONTEST.wrong_start**2
    mean, covariance = towards(bank.mean, bank.covariance, start, var, right)
    log_weight = bank.log_weight + _log_prior(squared)
    bank = bank._replace(mean=mean, covariance=covariance, log_weight=log_weight)
    return bank.doubting(GIVEN_PLACE * ~right)


def decided_by_start(bank: Bank, start: Floats, var: Floats) -> Bank:
    """Favor, of the hypotheses that fit alike, those nearer a start. A wrong one is taken back."""
    squared = squared_offset(bank.mean, bank.covariance, start, var)
    log_weight = reweighed(bank.log_weight - _log_prior(squared), squared)
    right = squared[log_weight.argmax()] < CONTEST.wrong_start**2
    return bank._replace(log_weight=log_weight + right * _log_prior(squared))


def start_warning(
    name: str, reckoning: Reckoning, began: float, times: Floats, pose: Floats, covariance: Floats
) -> str | None:
    """Warn if poses of the first seconds, since a node `began` to measure, contradict its start."""
    early = np.flatnonzero(times <= began + Limits.lateness)
    starts = [reckoning.given_start(time, min(began, time)) for time in times[early].tolist()]
    if not (given := [start for start in starts if start]):
        return None
    start, var = map(np.array, zip(*given, strict=True))
    return overruled([name] * len(var), start, var, pose[early], covariance[early])


def overruling(name: str, state: State, reckoning: Reckoning) -> str | None:
    """Warn if the hypothesis that has won doubts what the user said, however late it did."""
    if state.bank is None or not state.decided:
        return None
    doubts, first = state.bank.doubts[0], state.bank.born[0] == state.began
    if doubts & GIVEN_PLACE:
        return _WRONG[GIVEN_PLACE].format(name=name, place=in_words(state.bank.mean[:1, XY]))
    if not doubts & GIVEN_HEADING:
        return None
    if first and reckoning.stated_heading:
        return _WRONG[GIVEN_HEADING].format(name=name)
    return _WRONG_ZERO.format(name) if reckoning.config.imu_zero == MAP_ZERO else None


def unconfirmed(name: str, state: State, reckoning: Reckoning) -> str | None:
    """Warn if the heading is only taken from an IMU, while other headings still fit."""
    bank = state.bank
    if bank is None or not reckoning.imu_times or reckoning.config.imu_zero != ASSUMED_ZERO:
        return None
    if (state.began == math.inf or bank.born[0] == state.began) and reckoning.stated_heading:
        return None
    others = (bank.doubts & GIVEN_HEADING > 0) & (bank.born == bank.born[0])
    open_still = others.any() and not others[0]
    return _UNCONFIRMED.format(name) if open_still else None
