"""One path's measurement, applied to every hypothesis of a bank."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.path import curvature_var, linearize_in_map, mixture, shares
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.model import RANGE, Floats, Indices
from wsn_localization.core.tracking.bank import Bank
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import ERRORS, RIVALS
from wsn_localization.core.variables.body import (
    CLOCKED_POSE,
    XY,
    XYH,
    recast,
)


class ErrorSlots(NamedTuple):
    """Where in the state a path's errors are."""

    of_equation: dict[int, int]
    fading: dict[int, float]  # since each equation was last measured
    of_neighbor: list[int]  # three, or none if it is exactly known


class ClockSlot(NamedTuple):
    """Where in the state the clock of a pseudorange is."""

    place: int
    unknown: bool  # so far, so that this range must be taken for right


class Updated(NamedTuple):
    """A bank after a path, and what the hypothesis that was best made of the path."""

    bank: Bank
    fit: float  # the chance that all its equations are right
    # Of the equations that are: the error that is left, in stated deviations, and as a share.
    errors: dict[int, tuple[float, float]]


def _dependent(predicted: Floats, shared: Floats, fresh: Floats) -> tuple[Floats, Floats]:
    """Return the gain and the loss of variance, for each unit of covariance with the prediction.

    The measurement's error has a `fresh` variance, and a `shared` one whose correlation with the
    prediction is unknown. This gain is the best for the worst correlation, as in covariance
    intersection, and never leaves a node more certain than the shared part.
    """
    own, other = np.sqrt(predicted), np.sqrt(shared)
    lead = np.maximum(own - other, 0)
    gain = np.minimum(own * lead / (lead**2 + fresh), 1)
    after = (own - gain * lead) ** 2 + gain**2 * fresh
    return gain / predicted, (predicted - after) / predicted**2


def updated(
    bank: Bank,
    readings: Readings,
    neighbor: NeighborBelief,
    biases: ErrorSlots | None,
    scatter: Sequence[float],
    novelty: float,
    clock: ClockSlot | None,
) -> Updated:
    """Apply the rival readings of one path. A hypothesis splits if it allows several.

    With no `biases`, the neighbor's error and the link's may be in the bank already. `novelty`
    (0 to 1) is how much the path counts as evidence between hypotheses. `scatter` is its share
    of the stated variance of the range and of the two angles.
    """
    body: slice | Indices = XYH
    other = neighbor.mean
    if clock:
        body, other = np.r_[XYH, clock.place], recast(neighbor.mean, CLOCKED_POSE)
    rows, theirs, ours = linearize_in_map(readings, other[None, None], bank.mean[None, :, body])
    theirs = theirs[..., XYH] @ neighbor.root
    their_var = (theirs * theirs).sum(axis=-1)
    curvature = curvature_var(readings, bank.mean[:, XY] - neighbor.mean[XY], bank.covariance)
    own_var = ((ours[..., None, :] @ bank.covariance[:, body][..., body])[..., 0, :] * ours).sum(
        axis=-1
    )
    fits = mixture(readings, rows, rows.error, rows.var + own_var + their_var + curvature)
    if clock and clock.unknown:
        fits.inlier[RANGE] = 1
    share, log_density = np.ones_like(fits.log_density), fits.log_density
    if len(share) > 1:
        share, log_density = shares(readings, log_density)
        share = share * (share >= np.minimum(share.max(axis=0), RIVALS.least_share))
    parent, reading = np.nonzero(share.T)
    mean, covariance, common, log_weight, born = bank.pick(parent)
    log_weight += np.log((share / share.sum(axis=0))[reading, parent])
    log_weight += novelty * np.logaddexp(log_density[0, parent], math.log(RIVALS.false))

    start, fit, right = mean[:, body].copy(), 1.0, {}
    best = int(share[reading, 0][parent == 0].argmax())
    measured = readings.informative[reading]
    for equation in np.flatnonzero(measured.any(axis=0)).tolist():
        at = equation, reading, parent
        fading = biases.fading[equation] if biases else math.inf
        stated, (new, lasting) = rows.var[at], ERRORS.shares(scatter[equation], fading)
        inlier = fits.inlier[at] * measured[:, equation]
        jacobian, fresh = np.zeros_like(mean), new * stated + curvature[at]
        jacobian[:, body] = ours[at]
        if biases:
            jacobian[:, biases.of_equation[equation]] = np.sqrt(lasting * stated)
            if biases.of_neighbor:
                jacobian[:, biases.of_neighbor] = ERRORS.own_share**0.5 * theirs[at]
        cross = (covariance @ jacobian[..., None])[..., 0]
        predicted = (cross * jacobian).sum(axis=1) + 1e-30
        miss = rows.error[at] + (jacobian * mean).sum(axis=1) - (ours[at] * start).sum(axis=1)
        if measured[best, equation]:
            fit *= inlier[best]
        if biases:
            total = predicted + fresh
            gain = loss = 1 / np.maximum(total, np.abs(miss) * np.sqrt(total) / ERRORS.huber)
        else:
            shared = ERRORS.widening * their_var[at] + lasting * stated
            gain, loss = _dependent(predicted, shared, fresh)
        # The moments of "right, so update" and "an outlier, so do not" together.
        loss = inlier * (loss - (1 - inlier) * (gain * miss) ** 2)
        gains = cross * (inlier * gain)[:, None]
        if inlier[best] > 0.5 and not (clock and clock.unknown and equation == RANGE):
            right[equation] = 1 - float(ours[at][best] @ gains[best, body])
        mean -= gains * miss[:, None]
        covariance -= loss[:, None, None] * (cross[:, :, None] * cross[:, None])
        passed_on = jacobian[:, None] @ common
        if not neighbor.config.mobile:
            passed_on += ERRORS.common_share**0.5 * theirs[at][:, None]
        common -= gains[..., None] * passed_on
    left = rows.error[:, reading[best], 0] + ours[:, reading[best], 0] @ (
        mean[best, body] - start[best]
    )
    errors = (left / np.sqrt(rows.var[:, reading[best], 0])).tolist()
    bank = Bank(mean, covariance, common, log_weight, born)
    return Updated(bank, float(fit), {e: (errors[e], share) for e, share in right.items()})
