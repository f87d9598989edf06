"""The one model of a path, for whichever of its range and two angles were measured.

A pose is the second end's position as seen from the first, and the turn that is added to the second
end's angles. A direct reading has three equations: the range, and the bearing from each end. A
bounce has the segment of `geometry`, and a range that is too long. Each equation is either right
within its noise or an outlier, and an outlying range is nearly always too long.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.links.readings import Readings
from wsn_localization.core.model import Floats, Indices, Mask

ANY_ANGLE_VAR = math.pi**2 / 3
_ANTENNA = 0.1  # m; about its size, within which no bearing is measured


@dataclass(frozen=True)
class OutlierModel:
    """How a path that is taken for direct goes wrong.

    Of UWB links indoors, one in twelve is 0.5 to 2.4 m too long, and none that much too short.
    """

    blocked: float = 1 / 12  # the chance of a range that is too long, or of an angle that is off
    excess: float = 1.25  # m; the mean excess of such a range,
    excess_share: float = 0.05  # which grows by this share of the range
    wild: float = 0.003  # the chance of a range that has nothing to do with the distance
    deflection: float = math.radians(30.0)  # the typical error of an angle that is off
    multiple_bounce: float = 0.25  # the chance that a path taken for one bounce had more


OUTLIERS = OutlierModel()


@dataclass(frozen=True)
class Equations:
    """Arrays (3 equations, readings, trials). An equation that a reading lacks is all zero."""

    residual: Floats  # predicted less measured
    var: Floats
    slopes: Floats  # (3 coordinates of the pose, 3 equations, readings, trials)
    present: Mask  # (3, readings, 1)
    lever: Floats  # (bounces, trials): m off a bounce's line for each rad of its angles


@dataclass(frozen=True)
class Mixture:
    """How well readings fit. Arrays are shaped as in `Equations`."""

    log_density: Floats  # (readings, trials), with the reading's prior
    inlier: Floats  # the chance that an equation is right
    outlier_var: Floats  # (3, readings, 1): the mean square of its error if it is not


def _segment(value: Floats, var: Floats, pose: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return how far poses are off the lines of bounces, and how far beyond their segments' ends.

    The results are the two residuals, their variances, their slopes and the lever.
    """
    (length, first, second), (length_var, first_var, second_var) = value, var
    x, y, turn = np.moveaxis(pose, -1, 0)
    m, h = (first + second + turn) / 2, (first - second - turn) / 2
    cos_m, sin_m, sin_h, half = np.cos(m), np.sin(m), np.sin(h), length * np.cos(h)
    reach = np.abs(half) + np.sqrt((length**2 + length_var) * (first_var + second_var)) / 2
    along, height = cos_m * x + sin_m * y, cos_m * y - sin_m * x
    inside = np.clip(along, -reach, reach)
    spread = length_var * (sin_h**2 + first_var + second_var)
    spread = spread + (first_var * (inside + half) ** 2 + second_var * (inside - half) ** 2) / 4
    return (
        np.stack([height - length * sin_h, along - inside]),
        np.stack([spread, reach**2 + length_var]),
        np.array([[-sin_m, cos_m], [cos_m, sin_m], [(half - along) / 2, height / 2]]),
        reach / 2,
    )


def equations(readings: Readings, pose: Floats) -> Equations:
    """Evaluate readings at trial poses (readings, trials, 3)."""
    present = np.isfinite(readings.value).T[..., None]
    value, noise = np.nan_to_num(readings.value).T[..., None], readings.var.T[..., None]
    x, y = pose[..., 0], pose[..., 1]
    distance = np.sqrt(x * x + y * y + 1e-18)
    residual, slopes = np.zeros((3, *x.shape)), np.zeros((3, 3, *x.shape))
    residual[0], slopes[0, 0], slopes[1, 0] = distance - value[0], x / distance, y / distance
    var, lever = np.broadcast_to(noise, residual.shape), np.zeros((0, x.shape[1]))
    if present[1:].any() or readings.bounce.any():
        bearing = np.arctan2(y, x)
        residual[1] = wrap(bearing - value[1])
        residual[2] = wrap(bearing + math.pi - value[2] - pose[..., 2])
        slopes[0, 1:], slopes[1, 1:] = -slopes[1, 0] / distance, slopes[0, 0] / distance
        slopes[2, 2] = -1
        # Within the noise of its range from a node, a bearing means little.
        var = var.copy()
        var[1:] *= 1 + np.where(present[0], noise[0], _ANTENNA**2) / distance**2
    if len(bounce := np.flatnonzero(readings.bounce)):
        residual[1:, bounce], var[1:, bounce], slopes[:, 1:, bounce], lever = _segment(
            value[:, bounce], noise[:, bounce], pose[bounce]
        )
        present[1:, bounce] = present[:, bounce].all(axis=0)
    residual *= present
    slopes *= present
    return Equations(residual=residual, var=var, slopes=slopes, present=present, lever=lever)


def mixture(readings: Readings, rows: Equations, residual: Floats, var: Floats) -> Mixture:
    """Weigh each equation as right against as an outlier.

    `residual` and `var` replace those of `rows`, so that they can hold the doubt about the pose.
    Densities are relative to a reading that fits anywhere, so that those of one group compare.
    """
    model, bounce = OUTLIERS, np.flatnonzero(readings.bounce)
    length = np.abs(np.nan_to_num(readings.value[:, :1]))
    excess = model.excess + model.excess_share * length + np.sqrt(readings.var[:, :1])
    gauss = np.exp(-np.minimum(residual**2 / var, 200) / 2)
    right, wrong = gauss / np.sqrt(math.tau * var), np.ones(residual.shape)

    # The excess has a Lomax distribution. That of a bounce is about as long as the path.
    tail, chance = 2 * excess, np.full_like(excess, model.blocked)
    tail[bounce], chance[bounce] = tail[bounce] + 2 * length[bounce], 1.0
    near = 1 / (1 + np.abs(residual[0]) / tail) ** 2
    longer = np.where(residual[0] > 0, gauss[0], near * near)
    right[0] *= (1 - chance) * 2 * excess
    wrong[0] = (3 * chance * longer + model.wild * near) * 2 * excess / tail

    if rows.present[1:].any():
        # A wrapped Cauchy distribution. Noise too wide for a Gaussian on a circle is uniform.
        rho = math.exp(-model.deflection)
        wrong[1:] = model.blocked * (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(residual[1:]))
        line = right[1, bounce] * math.tau * rows.lever * (1 - model.multiple_bounce)
        right[1:] = np.where(var[1:] < math.tau, right[1:] * math.tau, 1) * (1 - model.blocked)
        right[1, bounce], wrong[1, bounce] = line, model.multiple_bounce
        # The ends of a segment hold a Gauss-Newton step; the range has judged them already.
        right[2, bounce] = right[1, bounce] / (right[1, bounce] + model.multiple_bounce)
        wrong[2, bounce] = 1 - right[2, bounce]
    total = right + wrong
    outlier_var = np.full(rows.present.shape, model.deflection**2)
    outlier_var[0] = 1.5 * (tail / 2) ** 2
    outlier_var[1:, bounce] = (model.deflection * (length[bounce] + excess[bounce])) ** 2
    return Mixture(
        log_density=np.log(np.where(rows.present, total, 1).prod(axis=0))
        + readings.log_prior[:, None],
        inlier=right / total,
        outlier_var=outlier_var,
    )


def shares(readings: Readings, log_density: Floats) -> tuple[Floats, Floats]:
    """Return each reading's share of its group, and each group's log density (groups, trials)."""
    starts = readings.group_starts
    if len(starts) == len(log_density):
        return np.ones_like(log_density), log_density
    sizes = np.diff(np.r_[starts, len(log_density)])
    peak = np.maximum.reduceat(log_density, starts)
    weight = np.exp(log_density - np.repeat(peak, sizes, axis=0))
    total = np.add.reduceat(weight, starts)
    return weight / np.repeat(total, sizes, axis=0), peak + np.log(total)


def robust_weights(readings: Readings, rows: Equations, var: Floats, fit: Mixture) -> Floats:
    """Return the weights of reweighted least squares, before the readings' shares.

    An outlier keeps a weight like Cauchy's, so that a pose that is far off is still drawn back.
    """
    spread = np.broadcast_to(fit.outlier_var, var.shape).copy()
    spread[0] = np.where(rows.residual[0] > 0, 0, spread[0])
    spread[0, readings.bounce] *= 1e6  # the range of a bounce only bounds the distance
    return fit.inlier / var + (1 - fit.inlier) / (var + rows.residual**2 + spread)


def normal_equations(rows: Equations, weight: Floats, starts: Indices) -> tuple[Floats, Floats]:
    """Sum weighted equations over the runs of readings that begin at `starts`.

    Returns the information (runs, trials, 3, 3) and the gradient (runs, trials, 3).
    """
    weighted = rows.slopes * weight
    information = np.einsum("iert,jert->rtij", weighted, rows.slopes)
    gradient = np.einsum("iert,ert->rti", weighted, rows.residual)
    return np.add.reduceat(information, starts), np.add.reduceat(gradient, starts)
