"""From a partial link's readings to the one Gaussian that a stage uses, given the stage before.

The readings are linearized about the link's pose there, so each stage is a Gauss-Newton step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apart, apply, inverse, quadratic, run_starts
from wsn_localization.core.links import likelihood
from wsn_localization.core.links.likelihood import Equations
from wsn_localization.core.links.readings import Readings
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.network.cross_validation import CheckStage, leave_one_out
from wsn_localization.core.network.mixtures import LinkFactors


@dataclass(frozen=True)
class TrustRegion:
    """How careful a Gauss-Newton step is. Both are shares of a link's length."""

    slack: float  # by how much the poses may still be off; it widens the robust kernel
    reach: float  # the standard deviation of a move that the link's paths leave open


LAST_REGION = TrustRegion(slack=0.0, reach=3.0)  # so wide that it adds no certainty to speak of
_OPEN_TURN = 10.0  # rad for each unit of reach


def _linearize(readings: Readings, seen: Floats) -> tuple[Equations, Floats]:
    """Return the equations at the links' poses `seen`, and each link's length."""
    pose = np.zeros((len(seen), 3))
    pose[:, : seen.shape[1]] = seen
    starts = run_starts(readings.link)
    measured = np.abs(readings.value[starts, 0]) + np.sqrt(readings.var[starts, 0])
    length = np.where(np.isnan(measured), np.hypot(seen[:, 0], seen[:, 1]) + 1e-3, measured)
    return likelihood.equations(readings, pose[readings.link, None]), length


def _factors(
    readings: Readings, rows: Equations, weight: Floats, seen: Floats, reach: Floats
) -> LinkFactors:
    """Sum each link's weighted equations. `reach` (links, 3) holds what they leave open."""
    size = seen.shape[1]
    information, gradient = likelihood.normal_equations(rows, weight, run_starts(readings.link))
    information = information[:, 0, :size, :size]
    # A bounded condition, or a very precise range would leave no digits for the open direction.
    floor = np.maximum(1 / reach**2, 1e-7 * (information[:, 0, 0] + information[:, 1, 1])[:, None])
    floor[:, 2] = 1 / reach[:, 2] ** 2 + 1e-7 * information[:, -1, -1] * (size == 3)
    cov = inverse(information + floor[:, :size, None] * np.eye(size))
    return LinkFactors(
        pose=seen - apply(cov, gradient[:, 0, :size]),
        covariance=cov,
        best=np.zeros(len(seen), int),
        inlier_weight=np.ones(len(seen)),
    )


def _reach(length: Floats, step: TrustRegion) -> Floats:
    return step.reach * np.c_[length, length, np.full(len(length), _OPEN_TURN)]


def _judged(
    readings: Readings, rows: Equations, slack: Floats
) -> tuple[Floats, likelihood.Mixture, Floats]:
    """Return the variances widened by `slack` (readings,) m, the fit and the readings' shares."""
    var = rows.var + slack[:, None] ** 2 * (rows.slopes[0] ** 2 + rows.slopes[1] ** 2)
    fit = likelihood.mixture(readings, rows, rows.residual, var)
    return var, fit, likelihood.shares(readings, fit.log_density)[0]


def partial_factors(readings: Readings, seen: Floats, step: TrustRegion) -> LinkFactors:
    """Favor the readings that fit the poses `seen` (links, size), and weaken the others."""
    rows, length = _linearize(readings, seen)
    var, fit, share = _judged(readings, rows, step.slack * length[readings.link])
    weight = share * likelihood.robust_weights(readings, rows, var, fit)
    return _factors(readings, rows, weight, seen, _reach(length, step))


def cross_validated_partial(
    readings: Readings, check: CheckStage, offset_cov: Floats
) -> LinkFactors:
    """Judge each equation by what the other links say of it, as expectation propagation does.

    One that they confirm keeps its noise, and one that they contradict is dropped. One that they
    cannot check is as wide as its outliers make it. `offset_cov` (links, 2, 2) is the covariance
    of the offset between the ends, which tells how much of a ring's curve counts.
    """
    seen, link, size = check.seen, readings.link, check.seen.shape[1]
    rows, length = _linearize(readings, seen)
    reach = _reach(length, LAST_REGION)
    others, others_cov, _ = leave_one_out(check, reach[:, :size, None] ** 2 * np.eye(size))
    slopes = np.moveaxis(rows.slopes[:size, ..., 0], 0, -1)  # (equations, readings, size)
    miss = rows.residual + (slopes * apart(others, seen)[link]).sum(axis=-1, keepdims=True)
    cavity = np.abs(quadratic(others_cov[link], slopes))[..., None] + 1e-9 * rows.var

    sideways = quadratic(offset_cov, np.c_[-seen[:, 1], seen[:, 0]]) / length**4
    right = rows.var.copy()
    right[0] += 0.75 * (length * np.minimum(sideways, 0.25))[link, None] ** 2
    fit = likelihood.mixture(readings, rows, miss, right + cavity)
    wrong, inlier = right + fit.outlier_var, fit.inlier
    gain = inlier * cavity / (cavity + right) + (1 - inlier) * cavity / (cavity + wrong)
    gap = miss * (cavity / (cavity + right) - cavity / (cavity + wrong))
    gain = np.maximum(gain - inlier * (1 - inlier) * gap**2 / cavity, 0)
    # The cavity's variance shrinks by the share `gain`, as a Gaussian of this weight would make it.
    weight = np.minimum(gain / (cavity * np.maximum(1 - gain, 1e-15)), 1 / right)
    # An outlier is not noise about the measured value, so it must not draw the pose there.
    weight /= 1 + rows.residual**2 / wrong
    weight[0, readings.bounce] = 0
    share = _judged(readings, rows, np.zeros(len(link)))[2]
    return _factors(readings, rows, share * weight, seen, reach)


def fitting_readings(readings: Readings, seen: Floats) -> Mask:
    """Mark the readings that lead their group at the poses `seen`, and are no outliers there."""
    rows = _linearize(readings, seen)[0]
    _, fit, share = _judged(readings, rows, np.zeros(len(readings.link)))
    judged = rows.present.copy()
    judged[0, readings.bounce] = False
    leading = np.lexsort((-share[:, 0], readings.group, readings.link))[readings.group_starts]
    fits = ((fit.inlier <= 0.2) & judged)[..., 0].sum(axis=0) == 0
    return fits & np.isin(np.arange(len(fits)), leading)
