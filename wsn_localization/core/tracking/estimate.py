"""What a tracker says of its node at one time."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.network.status import TOO_UNCERTAIN
from wsn_localization.core.results import LOCALIZED, UNLOCALIZED, Height
from wsn_localization.core.search.rivals import in_words
from wsn_localization.core.tracking.bank import BIASES, WHEELS, Bank, Z, summarize, two_places
from wsn_localization.core.tracking.beginning import at_origin
from wsn_localization.core.tracking.filter import Filter
from wsn_localization.core.tracking.level import with_image
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RECKONING, RIVALS, SLIP
from wsn_localization.core.tracking.state import State
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, POSE, VXY, XY
from wsn_localization.core.variables.frames import mounted_belief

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
    belief: NeighborBelief | None = None  # about the point amid its antennas, for other robots
    heading_known: bool = False  # if not, the heading has the variance of a uniform angle
    coasting: bool = False  # on odometry alone
    reason: str = ""  # why it is unlocalized
    misfit: float = 0.0  # the share of the last few measurements that were rejected
    slipping: bool = False  # its odometry is distrusted
    born: float = math.nan  # the time of the search that found it
    height: Height | None = None  # if it is estimated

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


def _is_silent(reckoning: Reckoning, state: State, time: float, patience: float) -> bool:
    """Say whether no odometry has come for so long. An origin has that time too."""
    waiting = state.began == math.inf and time - reckoning.origin.time <= patience
    return not waiting and reckoning.step(time - patience, time).blind > 0.99 * patience


def _velocity(reckoning: Reckoning, bank: Bank, heading: float, time: float) -> Floats:
    """Return that of the best hypothesis, in x, y and heading."""
    step, coasting = (
        reckoning.step(time - RECKONING.glance, time),
        complex(*bank.mean[0, VXY].tolist()),
    )
    way = step.shift + reckoning.centre * (cmath.rect(1, step.turn) - 1)
    speed = (way * cmath.rect(1, heading - step.turn) + step.blind * coasting) / RECKONING.glance
    speed = coasting if bank.doubts[0] & WHEELS else speed
    return np.array([speed.real, speed.imag, step.turn / RECKONING.glance])


def estimate(model: Filter, state: State, time: float) -> TrackEstimate:
    """Return the estimate at a `time` that is no earlier than `state`."""
    reckoning, limits = model.reckoning, model.limits
    if state.time < reckoning.origin.time <= time:
        state = at_origin(reckoning)
    if state.bank is None or (state.began == math.inf and not state.decided):
        return _unlocalized(state, time, NO_NEIGHBOR)
    coasting = time - state.accepted_at > limits.patience
    if coasting and _is_silent(reckoning, state, time, limits.patience):
        return _unlocalized(state, time, SILENT)
    if not state.decided:
        return _unlocalized(state, time, undecided(two_places(state.bank)))
    mean, covariance, common, *rest = state.bank
    bank: Bank | None
    config, height = reckoning.config, None
    size = BIASES if config.height_range else Z
    bank = Bank(mean[:, :size], covariance[:, :size, :size], common[:, :size], *rest)
    if len(mean) > 1:  # a slip that is all but ruled out would only cost time
        likely = bank.log_weight > bank.log_weight.max() + 2 * SLIP.log_odds
        bank = bank.pick(np.flatnonzero(likely | ~bank.slipping))
    if time > state.time:
        bank = model.advanced(state._replace(bank=bank), time).bank
    assert bank is not None
    pose, covariance, rivals, position_sd = summarize(bank)
    if state.began == math.inf and rivals > RIVALS.overruled:  # it has left a start with no heading
        return _unlocalized(state, time, NO_NEIGHBOR)
    if not position_sd <= limits.position_sd:
        return _unlocalized(state, time, TOO_UNCERTAIN)

    pose[HEADING] = heading = math.remainder(pose[HEADING], math.tau)
    known = bool(covariance[HEADING, HEADING] <= RIVALS.heading_limit**2)
    if imu := reckoning.imu_at(time):
        covariance[HEADING, HEADING] += imu[1]
    if not known:
        covariance[HEADING] = covariance[:, HEADING] = 0
        covariance[HEADING, HEADING] = ANY_ANGLE_VAR
    if config.height_range:
        height, covariance[XY, XY] = with_image(bank, state, config, covariance[XY, XY])
    velocity = _velocity(reckoning, bank, heading, time)
    return TrackEstimate(
        time,
        *mounted_belief(pose, covariance, -reckoning.centre),
        belief=NeighborBelief(pose, covariance, config, time, velocity, height),
        heading_known=known,
        coasting=coasting,
        misfit=state.misfit,
        slipping=bool(bank.doubts[0] & WHEELS),
        born=bank.born[0],
        height=height,
    )
