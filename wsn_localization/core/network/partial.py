"""From a partial link's readings to the one Gaussian that a stage uses, given the stage before.

The readings are linearized about the link's pose there, so each stage is a Gauss-Newton step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import quadratic, run_starts
from wsn_localization.core.factors import path
from wsn_localization.core.factors.path import PathEquations
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.model import RANGE, Floats, Indices, Mask
from wsn_localization.core.network.cross_validation import CheckStage, leave_one_out
from wsn_localization.core.network.mixtures import MIXTURE, LinkGaussians
from wsn_localization.core.solvers.dense import NormalEquations
from wsn_localization.core.variables.body import (
    HEIGHT,
    XY,
    X,
    Y,
    apart,
    conditioned,
    distance,
    has_height,
    planar_trace,
    variable_of,
)


@dataclass(frozen=True)
class TrustRegion:
    """How careful a Gauss-Newton step is. Both are shares of a link's length."""

    slack: float  # by how much the poses may still be off; it widens the robust kernel
    reach: float  # the standard deviation of a move that the link's paths leave open


@dataclass(frozen=True)
class PartialModel:
    """How partial links enter the stages. The trust region widens from stage to stage."""

    slack: tuple[float, ...] = (0.02, 0.01, 0.005, 0.0, 0.0)  # placement is about that exact
    reach: tuple[float, ...] = (0.3, 0.5, 1.0, 1.0, 3.0)  # the last adds no certainty to speak of
    open_turn: float = 10.0  # rad for each unit of reach; a turn that is left open stays so
    placed_turn_var: float = 1.0  # rad^2; in the heading stages, a link's turn is a mere start

    def region(self, number: int) -> TrustRegion:
        """Return the trust region of a pose stage, counted from the first."""
        return TrustRegion(self.slack[number], self.reach[number])


PARTIAL = PartialModel()


def _linearize(readings: Readings, seen: Floats) -> tuple[PathEquations, Floats]:
    """Return the equations at the links' poses `seen`, and each link's length."""
    starts = run_starts(readings.link)
    measured = readings.length[starts] + np.sqrt(readings.var[starts, RANGE])
    length = np.where(np.isnan(measured), distance(seen) + 1e-3, measured)
    return path.linearize(readings, seen[readings.link, None]), length


def _summed(
    readings: Readings, rows: PathEquations, weight: Floats, seen: Floats, reach: Floats
) -> LinkGaussians:
    """Sum each link's weighted equations. `reach` (links, size) holds what they leave open."""
    normal = NormalEquations.of([(rows.linearization, weight)], run_starts(readings.link))
    # A bounded condition, or a very precise range would leave no digits for the open direction.
    finest = normal.diagonal.copy()
    finest[..., XY] = planar_trace(normal.information)[..., None]
    normal.add_prior(np.maximum(1 / reach[:, None] ** 2, 1e-7 * finest))
    step, cov = normal.solve()
    return LinkGaussians(
        pose=seen + step[:, 0],
        covariance=conditioned(cov[:, 0], 0.0),  # rounding leaves it far from symmetric
        best=np.zeros(len(seen), int),
        inlier_weight=np.ones(len(seen)),
    )


def _reach(length: Floats, region: TrustRegion, seen: Floats) -> Floats:
    return region.reach * variable_of(seen).filled(length, PARTIAL.open_turn)


def _shares(readings: Readings, rows: PathEquations) -> tuple[path.Mixture, Floats]:
    fit = path.mixture(readings, rows, rows.error, rows.var)
    return fit, path.shares(readings, fit.log_density)[0]


def partial_gaussians(readings: Readings, seen: Floats, region: TrustRegion) -> LinkGaussians:
    """Favor the readings that fit the poses `seen` (links, size), and weaken the others."""
    rows, length = _linearize(readings, seen)
    var = rows.blurred((region.slack * length[readings.link, None]) ** 2)
    weight = path.judge(readings, rows, var)[0]
    return _summed(readings, rows, weight, seen, _reach(length, region, seen))


def cross_validated_partial(
    readings: Readings, check: CheckStage, offset_cov: Floats
) -> LinkGaussians:
    """Judge each equation by what the other links say of it, as expectation propagation does.

    One that they confirm keeps its noise, and one that they contradict is dropped. One that they
    cannot check is as wide as its outliers make it. `offset_cov` (links, size, size) is
    that of the offset between the ends, which tells how much of a ring's curve counts.
    """
    seen, link = check.seen, readings.link
    rows, length = _linearize(readings, seen)
    reach = _reach(length, PARTIAL.region(-1), seen)
    others, others_cov, _ = leave_one_out(check, reach[..., None] ** 2 * np.eye(seen.shape[1]))
    jacobian = np.moveaxis(rows.jacobian[..., 0], 0, -1)  # (equations, readings, size)
    miss = rows.error + (jacobian * apart(others, seen)[link]).sum(axis=-1, keepdims=True)
    cavity = np.abs(quadratic(others_cov[link], jacobian))[..., None] + 1e-9 * rows.var
    sideways = quadratic(offset_cov[:, XY, XY], np.c_[-seen[:, Y], seen[:, X]]) / length**4
    if has_height(seen):
        sideways += offset_cov[:, HEIGHT, HEIGHT] * distance(seen) ** 2 / length**4
    right = rows.var.copy()
    right[RANGE] += 0.75 * (length * np.minimum(sideways, 0.25))[link, None] ** 2

    fit = path.mixture(readings, rows, miss, right + cavity)
    wrong, inlier = right + fit.outlier_var, fit.inlier
    gain = inlier * cavity / (cavity + right) + (1 - inlier) * cavity / (cavity + wrong)
    gap = miss * (cavity / (cavity + right) - cavity / (cavity + wrong))
    gain = np.maximum(gain - inlier * (1 - inlier) * gap**2 / cavity, 0)
    # The cavity's variance shrinks by the share `gain`, as a Gaussian of this weight would make it.
    weight = np.minimum(gain / (cavity * np.maximum(1 - gain, 1e-15)), 1 / right)
    # Where it is open which of a few is wrong, each would else be dropped, and nothing be left.
    weight = np.maximum(weight, inlier / wrong)
    # An outlier is not noise about the measured value, so it must not draw the pose there.
    weight /= 1 + rows.error**2 / wrong
    weight[RANGE, readings.bounce] = 0
    return _summed(readings, rows, _shares(readings, rows)[1] * weight, seen, reach)


def fitting_readings(readings: Readings, seen: Floats, epoch: Indices | None = None) -> Mask:
    """Mark the readings that lead their group at the poses `seen`, and are no outliers there.

    Poses with no clocks need the `epoch` of each link, as in `path.with_clocks`.
    """
    seen = seen[readings.link, None]
    if epoch is not None:
        seen = path.with_clocks(readings, seen * 0, seen, epoch[readings.link])[1]
    rows = path.linearize(readings, seen)
    fit, share = _shares(readings, rows)
    judged = rows.present.copy()
    judged[RANGE, readings.bounce] = False
    leading = np.lexsort((-share[:, 0], readings.group, readings.link))[readings.group_starts]
    fits = ((fit.inlier <= MIXTURE.trusted) & judged)[..., 0].sum(axis=0) == 0
    return fits & np.isin(np.arange(len(fits)), leading)
