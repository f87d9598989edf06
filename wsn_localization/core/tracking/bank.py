"""A bank of Kalman filters, one for each hypothesis. No function changes the bank that it gets.

A state is the antenna's pose, its velocity where odometry is absent, and then the biases of the
links, each in its own standard deviations.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import apart, conditioned, normalized, outer, quadratic
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.tracking.reckoning import INSTANT, Increment
from wsn_localization.core.tracking.settings import MOTION, RIVALS

BIASES = 5  # where they begin in a state
_MERGED = 64  # only so many of the best hypotheses take in others that are alike


class Bank(NamedTuple):
    """Arrays (hypotheses, ...), the best first."""

    mean: Floats
    covariance: Floats
    common: Floats  # (hypotheses, states, 3): slopes in the error that the fixed nodes share
    log_weight: Floats
    born: Floats  # the time of the search that found it

    def pick(self, index: Indices | slice) -> Bank:
        """Return some of the hypotheses."""
        return Bank(*(array[index] for array in self))

    def resized(self, size: int) -> Bank:
        """Cut the states short, or add biases of which nothing is known."""
        count, old = self.mean.shape
        mean, common = np.zeros((count, size)), np.zeros((count, size, 3))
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

    @property
    def pose_covariance(self) -> Floats:
        """Return (hypotheses, 3, 3), with what the fixed nodes' common error adds."""
        common = self.common[:, :3]
        return self.covariance[:, :3, :3] + common @ common.swapaxes(1, 2)


def united(*banks: Bank) -> Bank:
    """Return all the hypotheses of banks whose states are alike."""
    return Bank(*(np.concatenate(arrays) for arrays in zip(*banks, strict=True)))


def moved(bank: Bank, step: Increment, span: float, fading: float) -> Bank:
    """Predict the states after a `step` of `span` seconds."""
    count, size = bank.mean.shape
    blind, shift = step.blind, step.shift * np.exp(1j * bank.mean[:, 2])
    coasts = blind > span / 2 or span <= INSTANT  # on its velocity, which odometry makes needless
    kept = np.full(size, math.exp(-fading))
    kept[:BIASES] = 1, 1, 1, coasts, coasts
    slope = np.zeros((count, size, size))
    slope.reshape(count, -1)[:, :: size + 1] = kept
    slope[:, 0, 3] = slope[:, 1, 4] = blind
    mean = bank.mean @ slope[0].T
    mean[:, 0] += shift.real
    mean[:, 1] += shift.imag
    mean[:, 2] += step.turn
    slope[:, 0, 2], slope[:, 1, 2] = -shift.imag, shift.real

    covariance = slope @ bank.covariance @ slope.swapaxes(1, 2)
    noise, wander = 1 - kept**2, MOTION.acceleration**2 * blind
    # Where the heading is in doubt the step may bend back, which its slope does not show.
    bent = abs(step.shift) * min(bank.covariance[0, 2, 2], 1) / 2
    noise[:2] = step.shift_var + wander * blind**2 / 3 + bent**2
    noise[3:BIASES] = wander if coasts else MOTION.speed_sd**2
    covariance.reshape(count, -1)[:, :: size + 1] += noise
    if coasts:
        covariance[:, [0, 1, 3, 4], [3, 4, 0, 1]] += wander * blind / 2
    midway = (slope[:, :3, 2] + (0, 0, 1)) / 2
    covariance[:, :3, :3] += step.turn_var * outer(midway)
    return Bank(mean, covariance, slope @ bank.common, bank.log_weight, bank.born)


def _best_first(log_weight: Floats) -> Indices:
    """Rank hypotheses. Those of a ring weigh the same, and rounding errors must not order them."""
    return np.argsort(-log_weight.round(3), kind="stable")


def pruned(bank: Bank) -> Bank:
    """Put the hypotheses in order, drop the unlikely ones, and merge those that are alike."""
    if len(bank.born) == 1:
        return bank._replace(log_weight=np.zeros(1))
    log_weight = bank.log_weight - bank.log_weight.max()
    order = _best_first(log_weight)[: RIVALS.most]
    order = order[log_weight[order] > RIVALS.log_least]
    pose, best = bank.mean[order, :3], order[:_MERGED]
    information = np.linalg.inv(conditioned(bank.covariance[best, :3, :3]))
    offset = apart(pose, pose[:_MERGED, None])
    alike = ((offset @ information) * offset).sum(axis=-1) < RIVALS.alike
    own = np.arange(len(order))
    into = np.where(alike.any(axis=0), alike.argmax(axis=0), own)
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
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def summarize(bank: Bank) -> Summary:
    """Merge the hypotheses."""
    pose, covariance = bank.mean[:, :3], bank.pose_covariance
    if len(pose) == 1:
        return Summary(pose[0].copy(), covariance[0], 0.0, longer_sd(covariance[0]))
    share, offset = normalized(bank.log_weight), apart(pose, pose[0])
    both = conditioned(bank.covariance[:, :2, :2] + bank.covariance[0, :2, :2])
    near = share * (quadratic(np.linalg.inv(both), offset[:, :2]) < RIVALS.apart)
    center = pose[0] + near @ offset / near.sum()
    spread = (covariance + outer(apart(pose, center))).T
    return Summary(center, spread @ share, 1 - near.sum(), longer_sd(spread @ near / near.sum()))
