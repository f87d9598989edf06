"""A bank of Kalman filters, one for each hypothesis. No function changes the bank that it gets.

A state is the `MOVING_POSE` of the point amid the antennas, its `VERTICAL`, and then the biases of
the links, each in its own standard deviations. Among those are the corrections of known surfaces.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from wsn_localization.core.algebra import inverse, normalized, outer, quadratic, transposed
from wsn_localization.core.factors import climb, drift, motion
from wsn_localization.core.factors.motion import COASTING, Increment
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.tracking.reckoning import INSTANT
from wsn_localization.core.tracking.settings import RIVALS, SLIP
from wsn_localization.core.variables.body import (
    CLOCK,
    HEADING,
    MOVING_POSE,
    POSE,
    POSITION,
    RAISED_POSE,
    VERTICAL,
    VXY,
    XY,
    XYH,
    X,
    Y,
    apart,
    conditioned,
)
from wsn_localization.core.variables.frames import mounted

UPWARD = (MOVING_POSE + VERTICAL).span(VERTICAL)  # all zero, unless the height is estimated
Z, BIASES = UPWARD.start, UPWARD.stop  # where the height is in a state, and where those begin
# A hypothesis may doubt the wheels, the heading that was given, and the place of the start.
WHEELS, GIVEN_HEADING, GIVEN_PLACE = 1, 2, 4


class Bank(NamedTuple):
    """Arrays (hypotheses, ...), the best first."""

    mean: Floats
    covariance: Floats
    common: Floats  # (hypotheses, states, 3): the Jacobian in the error that the fixed nodes share
    log_weight: Floats
    born: Floats  # the time of the search that found it
    doubts: Indices  # the sum of those flags

    @classmethod
    def of_poses(cls, pose: Floats, covariance: Floats, log_weight: Floats) -> Bank:
        """Return hypotheses of which nothing else is known."""
        count = len(pose)
        common, doubts = np.zeros((count, POSE.size, POSE.size)), np.zeros(count, int)
        bank = cls(pose, covariance, common, log_weight, np.zeros(count), doubts).resized(BIASES)
        bank.covariance[:, VXY, VXY] *= COASTING.speed_sd**2
        bank.covariance[:, UPWARD, UPWARD] = 0
        return bank

    def at_any_height(self, height_var: float, middle: float = 0.0) -> Bank:
        """Let such hypotheses be anywhere in a span of this variance."""
        if not height_var:
            return self
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[:, Z], covariance[:, UPWARD, UPWARD] = middle, np.diag(climb.settled_var(height_var))
        return self._replace(mean=mean, covariance=covariance)

    @property
    def raised(self) -> tuple[Floats, Floats]:
        """Return the means and covariances of the `RAISED_POSE`s, whose clocks are zero."""
        axes, kept = np.r_[XYH, Z, Z], np.arange(RAISED_POSE.size) != CLOCK
        return self.mean[:, axes] * kept, self.covariance[:, axes][..., axes] * outer(kept)

    @property
    def slipping(self) -> Mask:
        """Mark the hypotheses that distrust the wheels."""
        return self.doubts & WHEELS > 0

    def doubting(self, flags: Indices | int) -> Bank:
        """Add to the doubts."""
        return self._replace(doubts=self.doubts | flags)

    def pick(self, index: Indices | slice) -> Bank:
        """Return some of the hypotheses."""
        return Bank(*(array[index] for array in self))

    def resized(self, size: int) -> Bank:
        """Cut the states short, or add biases of which nothing is known."""
        count, old = self.mean.shape
        mean, common = np.zeros((count, size)), np.zeros((count, size, POSE.size))
        covariance, kept = np.tile(np.eye(size), (count, 1, 1)), min(old, size)
        mean[:, :kept], common[:, :kept] = self.mean[:, :kept], self.common[:, :kept]
        covariance[:, :kept, :kept] = self.covariance[:, :kept, :kept]
        return self._replace(mean=mean, covariance=covariance, common=common)

    def renewed(self, states: list[int]) -> Bank:
        """Forget some of the biases."""
        mean, covariance, common = (array.copy() for array in self[:3])
        mean[:, states] = common[:, states] = covariance[:, states] = covariance[:, :, states] = 0
        covariance[:, states, states] = 1
        return self._replace(mean=mean, covariance=covariance, common=common)

    def mounted(self, arm: complex) -> Bank:
        """Return the states of another point of the body, which lies `arm` (x + iy) from this."""
        mean, covariance, common = (array.copy() for array in self[:3])
        mean[:, XYH], jacobian = mounted(mean[:, XYH], arm)
        covariance[:, XYH] = jacobian @ covariance[:, XYH]
        covariance[..., XYH] = covariance[..., XYH] @ transposed(jacobian)
        covariance[:, [X, Y], [X, Y]] += _bend(
            abs(arm), covariance[:, HEADING, HEADING, None].clip(0, 1)
        )
        common[:, XYH] = jacobian @ common[:, XYH]
        return self._replace(mean=mean, covariance=covariance, common=common)

    @property
    def pose_covariance(self) -> Floats:
        """Return (hypotheses, 3, 3), with what the fixed nodes' common error adds."""
        common = self.common[:, XYH]
        return self.covariance[:, XYH, XYH] + common @ common.swapaxes(1, 2)


def united(*banks: Bank) -> Bank:
    """Return all the hypotheses of banks whose states are alike."""
    return Bank(*(np.concatenate(arrays) for arrays in zip(*banks, strict=True)))


def _bend(length: Any, heading_var: Any) -> Any:
    """Return the variance by which a way bends back, with that of its direction up to 1."""
    return (length * heading_var / 2) ** 2


def moved(
    bank: Bank,
    step: Increment,
    span: float,
    fading: Floats | float,
    arm: complex,
    height_var: float,
) -> Bank:
    """Predict the states after a `step` of `span` seconds. `fading` may differ among the biases."""
    (count, size), coasts = bank.mean.shape, (step.blind > span / 2) | (span <= INSTANT)
    bend = _bend(abs(step.shift), min(bank.covariance.item(0, HEADING, HEADING), 1))
    step = Increment(*step[:2], step.shift_var + bend, *step[3:])
    mean, jacobian, mixing, var = motion.predict(bank.mean[:, :Z], step, coasts, arm)
    noise = mixing * var[:, None] @ transposed(mixing)
    if size > Z:
        (kept, added), body = drift.predict(fading), (mean, jacobian, noise)
        mean, diagonals = bank.mean * kept, np.zeros((2, count, size * size))
        diagonals[0, :, :: size + 1], diagonals[1, :, :: size + 1] = kept, added
        jacobian, noise = diagonals.reshape(2, count, size, size)
        mean[:, :Z], jacobian[:, :Z, :Z], noise[:, :Z, :Z] = body
        noise[:, UPWARD, UPWARD] = 0
        if height_var:
            onward, noise[:, UPWARD, UPWARD] = climb.predict(span, height_var)
            mean[:, UPWARD], jacobian[:, UPWARD, UPWARD] = bank.mean[:, UPWARD] @ onward.T, onward
    covariance = jacobian @ bank.covariance @ transposed(jacobian) + noise
    return Bank(mean, covariance, jacobian @ bank.common, *bank[3:])


def _best_first(log_weight: Floats) -> Indices:
    """Rank hypotheses. Those of a ring weigh the same, and rounding errors must not order them."""
    return np.argsort(-log_weight.round(3), kind="stable")


def pruned(bank: Bank) -> Bank:
    """Put the hypotheses in order, drop the unlikely ones, and merge those that are alike."""
    if len(bank.born) == 1:
        return bank._replace(log_weight=np.zeros(1)) if bank.log_weight[0] else bank
    log_weight = bank.log_weight - bank.log_weight.max()
    order = _best_first(log_weight)[: RIVALS.most]
    order = order[(log_weight > np.where(bank.slipping, SLIP.log_least, RIVALS.log_least))[order]]
    pose = bank.mean[order, XYH]
    information = np.linalg.inv(conditioned(bank.covariance[order, XYH, XYH]))
    offset = apart(pose, pose[:, None])
    # One that is all but ruled out adds nothing where a better one's tail outweighs it.
    behind = log_weight[order, None] - log_weight[order] + RIVALS.log_carried
    squared = ((offset @ information) * offset).sum(axis=-1)
    if (height_var := bank.covariance[order, Z, Z, None]).any():
        squared += (bank.mean[order, Z] - bank.mean[order, Z, None]) ** 2 / height_var
    alike = squared < RIVALS.alike + 2 * behind.clip(0)
    # One that slips, or has no heading, may be at the same pose and yet say something else.
    kind = bank.slipping + 2 * (bank.covariance[:, HEADING, HEADING] > RIVALS.heading_limit**2)
    alike &= kind[order] == kind[order, None]
    own = np.arange(len(order))
    into = alike.argmax(axis=0)
    into = np.where(into[into] == into, into, own)
    weight = np.bincount(into, np.exp(log_weight[order]), len(order))
    left = np.flatnonzero(weight)
    log_weight = np.log(weight[left] / weight.max())
    ranking = _best_first(log_weight)
    return bank.pick(order[left[ranking]])._replace(log_weight=log_weight[ranking])


class Summary(NamedTuple):
    """A bank as one Gaussian about the best hypothesis and those near it."""

    pose: Floats
    covariance: Floats  # which covers the rivals too
    rivals: float  # the share of the hypotheses that are somewhere else
    position_sd: float  # along the longer axis, without the rivals


def longer_sd(covariance: Floats) -> float:
    """Return the largest standard deviation of a position."""
    (xx, xy), (_, yy) = covariance[XY, XY].tolist()
    return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def elsewhere(bank: Bank) -> Mask:
    """Mark the hypotheses that are rivals of the best one. To differ on a slip makes none."""
    both = conditioned(bank.covariance[:, XY, XY] + bank.covariance[0, XY, XY])
    far = quadratic(inverse(both), bank.mean[:, XY] - bank.mean[0, XY]) >= CONTEST.apart
    return far & ((bank.born != bank.born[0]) | (bank.slipping == bank.slipping[0]))


def two_places(bank: Bank) -> Floats:
    """Return the positions (2, 2) of the best hypothesis and its one rival, or else NaN."""
    rivals = bank.pick(np.flatnonzero(elsewhere(bank)))
    places = np.full((2, POSITION.size), np.nan)
    if len(rivals.born) and normalized(rivals.log_weight) @ elsewhere(rivals) < RIVALS.undecided:
        places[:] = bank.mean[0, XY], rivals.mean[0, XY]
    return places


def summarize(bank: Bank) -> Summary:
    """Merge the hypotheses."""
    pose, covariance = bank.mean[:, XYH], bank.pose_covariance
    if len(pose) == 1:
        return Summary(pose[0].copy(), covariance[0], 0.0, longer_sd(covariance[0]))
    share, offset = normalized(bank.log_weight), apart(pose, pose[0])
    near = share * ~elsewhere(bank)
    center = pose[0] + near @ offset / near.sum()
    spread = (covariance + outer(apart(pose, center))).T
    return Summary(center, spread @ share, 1 - near.sum(), longer_sd(spread @ near / near.sum()))
