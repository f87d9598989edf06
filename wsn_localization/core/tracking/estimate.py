"""What a tracker says of its node at one time."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.network.status import TOO_UNCERTAIN
from wsn_localization.core.results import LOCALIZED, UNLOCALIZED
from wsn_localization.core.search.rivals import in_words
from wsn_localization.core.tracking.bank import BIASES, Bank, summarize, two_places
from wsn_localization.core.tracking.filter import Filter
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import RECKONING, RIVALS
from wsn_localization.core.tracking.state import State
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, POSE, VXY, X, Y
from wsn_localization.core.variables.frames import base_pose

NO_NEIGHBOR = "it has no usable measurement of a localized neighbor"
AMBIGUOUS = (
    "several places fit its measurements: it needs a start, another neighbor, or to move and turn"
)
_TWO_PLACES = (
    "two places fit its measurements, {}: it needs a start, a neighbor that is nearer to one of "
    "them, or to turn with odometry"
)
SILENT = "it has neither odometry nor a recent measurement that fits"


@dataclass(frozen=True)
class TrackEstimate:
    """The pose of a node's base in the map. An unlocalized node's numbers are NaN."""

    time: float
    pose: Floats  # x, y and heading
    covariance: Floats  # (3, 3)
    belief: NeighborBelief | None = None  # about its antenna, for the other mobile nodes
    heading_known: bool = False  # if not, the heading has the variance of a uniform angle
    coasting: bool = False  # on odometry alone
    reason: str = ""  # why it is unlocalized
    misfit: float = 0.0  # the share of the last few measurements that were rejected

    @property
    def status(self) -> str:
        """Return `localized` or `unlocalized`."""
        return UNLOCALIZED if self.reason else LOCALIZED


def undecided(places: Floats) -> str:
    """Say why a node is unlocalized that has two places (2, 2), or with NaN several."""
    return _TWO_PLACES.format(in_words(places)) if np.isfinite(places).all() else AMBIGUOUS


def _unlocalized(state: State, time: float, reason: str) -> TrackEstimate:
    pose, covariance = np.full(POSE.size, np.nan), np.full((POSE.size, POSE.size), np.nan)
    return TrackEstimate(
        time=time, pose=pose, covariance=covariance, reason=reason, misfit=state.misfit
    )


def estimate(
    model: Filter, state: State, time: float, antenna: tuple[float, float] = (0.0, 0.0)
) -> TrackEstimate:
    """Return the estimate at a `time` that is no earlier than `state`."""
    if state.bank is None:
        return _unlocalized(state, time, NO_NEIGHBOR)
    reckoning, limits = model.reckoning, model.limits
    step = reckoning.step(time - RECKONING.glance, time)
    coasting = time - state.accepted_at > limits.patience
    if coasting and reckoning.step(time - limits.patience, time).blind > 0.99 * limits.patience:
        return _unlocalized(state, time, SILENT)
    if not state.decided:
        return _unlocalized(state, time, undecided(two_places(state.bank)))
    mean, covariance, common, *rest = state.bank
    bank: Bank | None
    bank = Bank(mean[:, :BIASES], covariance[:, :BIASES, :BIASES], common[:, :BIASES], *rest)
    bank = model.advanced(state._replace(bank=bank), time).bank
    assert bank is not None
    pose, covariance, _, position_sd = summarize(bank)
    if not position_sd <= limits.position_sd:
        return _unlocalized(state, time, TOO_UNCERTAIN)

    pose[HEADING] = math.remainder(pose[HEADING], math.tau)
    speed = step.shift * cmath.rect(1, pose[HEADING] - step.turn) + step.blind * complex(
        *bank.mean[0, VXY]
    )
    velocity = np.array([speed.real, speed.imag, step.turn]) / RECKONING.glance
    known = bool(covariance[HEADING, HEADING] <= RIVALS.heading_limit**2)
    if imu := reckoning.imu_at(time):
        covariance[HEADING, HEADING] += imu[1]
    if not known:
        covariance[HEADING], covariance[:, HEADING], covariance[HEADING, HEADING] = (
            0,
            0,
            ANY_ANGLE_VAR,
        )
    belief = NeighborBelief(
        mean=pose, covariance=covariance, config=reckoning.config, time=time, velocity=velocity
    )
    if any(antenna) and known:
        pose, covariance = base_pose(pose, covariance, antenna)
    elif any(antenna):  # the base is somewhere on a circle round it
        covariance = covariance.copy()
        covariance[[X, Y], [X, Y]] += math.hypot(*antenna) ** 2 / 2
    return TrackEstimate(
        time=time,
        pose=pose,
        covariance=covariance,
        belief=belief,
        heading_known=known,
        coasting=coasting,
        misfit=state.misfit,
    )
