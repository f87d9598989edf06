"""One path's measurement, applied to every hypothesis of a bank."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import dot, outer
from wsn_localization.core.factors import ranging
from wsn_localization.core.factors.path import curvature_var, linearize_in_map, mixture, shares
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.model import RANGE, Floats, Indices
from wsn_localization.core.tracking.bank import Bank, Z
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import ERRORS, RIVALS
from wsn_localization.core.variables.body import (
    CLOCK,
    CLOCKED_POSE,
    HEIGHT,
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


class _Equation(NamedTuple):
    """One equation of a path. Arrays run over the hypotheses, but a lone one needs no such axis."""

    number: int
    error: Floats  # at the bank's mean
    ours: Floats  # (hypotheses, axes): the Jacobian in the `body`
    body: slice | Indices
    theirs: Floats | None  # (hypotheses, 3): that in the neighbor's error, if it has any
    stated: Floats  # the variance of the measurement,
    curvature: Floats  # and that which linearizing leaves out
    inlier: Floats


def _correct(
    states: Sequence[Floats],
    equation: _Equation,
    biases: ErrorSlots | None,
    scatter: float,
    mobile: bool,
) -> Floats:
    """Change a bank's means, covariances and `common` in place. Returns the gains of the body."""
    (mean, covariance, common), (number, miss, ours, body, theirs, stated, fresh, inlier) = (
        states,
        equation,
    )
    new, lasting = ERRORS.shares(scatter, biases.fading[number] if biases else math.inf)
    jacobian, fresh = np.zeros(mean.shape), fresh + new * stated
    if biases:
        jacobian[..., biases.of_equation[number]] = (lasting * stated) ** 0.5
        if biases.of_neighbor and theirs is not None:
            jacobian[..., biases.of_neighbor] = ERRORS.own_share**0.5 * theirs
        miss = miss + dot(jacobian, mean)
    jacobian[..., body] = ours
    cross = (covariance @ jacobian[..., None])[..., 0]
    predicted = dot(cross, jacobian) + 1e-30
    if biases:
        total = predicted + fresh
        gain = loss = 1 / np.maximum(total, abs(miss) * total**0.5 / ERRORS.huber)
    else:
        shared = lasting * stated + (0 if theirs is None else ERRORS.widening * dot(theirs, theirs))
        gain, loss = _dependent(predicted, shared, fresh)
    # The moments of "right, so update" and "an outlier, so do not" together.
    loss = inlier * (loss - (1 - inlier) * (gain * miss) ** 2)
    gains = (cross.T * (inlier * gain)).T
    mean -= (gains.T * miss).T
    covariance -= (outer(cross).T * loss).T
    passed_on = jacobian[..., None, :] @ common
    if theirs is not None and not mobile:
        passed_on += ERRORS.common_share**0.5 * theirs[..., None, :]
    common -= gains[..., None] * passed_on
    return gains[..., body]


def _by_range(
    bank: Bank,
    readings: Readings,
    neighbor: NeighborBelief,
    biases: ErrorSlots | None,
    scatter: float,
) -> Updated:
    """Do what `updated` does for one hypothesis and one direct range, in a third of the time."""
    states = mean, covariance, common = [array[0].copy() for array in bank[:3]]
    start, length, stated = bank.mean[0, XY], readings.value.item(RANGE), readings.var.item(RANGE)
    offset = start - neighbor.mean[XY]
    error, _, slopes = ranging.linearize(length, stated, offset)
    ours, spread = np.array(slopes), covariance[XY, XY]
    theirs = None if neighbor.exact else -ours @ neighbor.root[XY]
    squared, _, across = ranging.ring_spread(offset.tolist(), spread.tolist(), stated)
    curvature = ranging.curvature_var(squared, across)
    var = stated + curvature + ours @ spread @ ours
    var += 0 if theirs is None else theirs @ theirs
    right, wrong, _ = ranging.densities(error, var, ranging.usual_excess(abs(length), stated), 0.0)
    fit = right / (right + wrong)
    equation = _Equation(RANGE, error, ours, XY, theirs, stated, curvature, fit)
    gains = _correct(states, equation, biases, scatter, neighbor.config.mobile)
    left = float(error + ours @ (mean[XY] - start)) / stated**0.5, 1 - float(ours @ gains)
    bank = Bank(mean[None], covariance[None], common[None], *bank[3:])
    return Updated(bank, float(fit), {RANGE: left} if fit > 0.5 else {})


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
    of the stated variance of each equation.
    """
    if len(bank.born) == 1 and readings.is_plain_range:
        return _by_range(bank, readings, neighbor, biases, scatter[RANGE])
    body: slice | Indices = XYH
    other, own, spread = neighbor.mean, bank.mean[:, XYH], bank.covariance
    if readings.spatial:
        # With no clock, any other place does for one, as long as its Jacobian is zero.
        body = np.r_[XYH, clock.place if clock else Z + 1, Z]
        (other, height_var), (own, spread) = neighbor.raised, bank.raised
        if clock:
            own[:, CLOCK] = bank.mean[:, clock.place]
    elif clock:
        body, other = np.r_[XYH, clock.place], recast(other, CLOCKED_POSE)
        own = bank.mean[:, body]
    rows, theirs, ours = linearize_in_map(readings, other[None, None], own[None])
    if readings.spatial:
        ours[..., CLOCK] *= clock is not None
        rows.var[...] += height_var * theirs[..., HEIGHT] ** 2
    theirs = theirs[..., XYH] @ neighbor.root
    their_var = (theirs * theirs).sum(axis=-1)
    curvature = curvature_var(readings, own - other, spread)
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
    bank = bank.pick(parent)
    mean, log_weight = bank.mean, bank.log_weight
    log_weight += np.log((share / share.sum(axis=0))[reading, parent])
    log_weight += novelty * np.logaddexp(log_density[0, parent], math.log(RIVALS.false))

    start, fit, right = mean[:, body].copy(), 1.0, {}
    best = int(share[reading, 0][parent == 0].argmax())
    measured = readings.informative[reading]
    for number in np.flatnonzero(measured.any(axis=0)).tolist():
        at = number, reading, parent
        error = rows.error[at] + dot(ours[at], mean[:, body] - start)
        inlier = fits.inlier[at] * measured[:, number]
        equation = _Equation(
            number, error, ours[at], body, theirs[at], rows.var[at], curvature[at], inlier
        )
        gains = _correct(bank[:3], equation, biases, scatter[number], neighbor.config.mobile)
        if measured[best, number]:
            fit *= inlier[best]
        if inlier[best] > 0.5 and not (clock and clock.unknown and number == RANGE):
            right[number] = 1 - float(equation.ours[best] @ gains[best])
    left = rows.error[:, reading[best], 0] + ours[:, reading[best], 0] @ (
        mean[best, body] - start[best]
    )
    errors = (left / np.sqrt(rows.var[:, reading[best], 0])).tolist()
    return Updated(bank, float(fit), {e: (errors[e], share) for e, share in right.items()})
