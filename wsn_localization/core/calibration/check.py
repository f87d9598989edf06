"""The check of a solution: what explains its residuals, and how much wider that makes it.

`solve` runs it on a whole network or a patch, and a live node on its own links.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import outer, transposed
from wsn_localization.core.calibration.adjustment import Model
from wsn_localization.core.calibration.selection import Diagnosis, Restart, diagnose
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.solvers.sparse import LeastSquares
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, POSE, XY, planar_trace


@dataclass(frozen=True)
class WideningModel:
    """When a check widens the ellipses."""

    most_flaws: int = 3  # that are looked for; more would not fit in one warning
    excess: tuple[float, float] = (1.5, 3.0)  # standard deviations of noise: it counts, and fully
    robust: float = 9.0  # the solver's variance, which allows for outliers, over the noise's alone
    delay_probes: int = 64  # draws of the antenna delays; they give a covariance to about a fifth


WIDENING = WideningModel()


@dataclass(frozen=True)
class Widening:
    """Covariances (nodes, 3, 3) are multiplied by `factor` (nodes,), and then `added` to."""

    factor: Floats
    added: Floats

    @classmethod
    def none(cls, nodes: int) -> Widening:
        """Return that of nodes with which all is well."""
        return cls(np.ones(nodes), np.zeros((nodes, POSE.size, POSE.size)))

    def applied(self, cov: Floats, priors: Priors) -> Floats:
        """Return the covariances to report. What a node states of itself is no noise of links."""
        unstated = POSE.filled(~priors.anchors, np.isinf(priors.heading_var))
        added = (self.added + transposed(self.added)) / 2
        added[priors.anchors, XY] = added[priors.anchors, :, XY] = 0
        cov = cov * outer(np.where(unstated, np.sqrt(self.factor)[:, None], 1)) + added
        cov[:, HEADING, HEADING] = np.minimum(cov[:, HEADING, HEADING], ANY_ANGLE_VAR)
        return cov


def _factor(stated: Model, diagnosis: Diagnosis, cov: Floats) -> Floats:
    """Return by how much less the paths tell, with the noise found and the flaws unknown."""
    fit, survey = diagnosis.likely, stated.survey
    # The same paths count in both, so that only the noise and the unknowns differ.
    rows, places = fit.rows.equations, survey.columns[:, XY]
    sharper = rows.jacobian * np.maximum(fit.rows.source @ fit.model.scale, 1)[:, None]
    before = stated.variances(LeastSquares([rows._replace(jacobian=sharper)], stated.bounded_var))
    before, after = (var[places].sum(axis=1) + 1e-12 for var in (before, fit.variances))
    # What a covariance has far beyond the noise spans rival places, which noise does not move.
    noise = np.minimum(WIDENING.robust * before / (planar_trace(cov) + 1e-12), 1)
    factor = 1 + np.maximum(after / before - 1, 0) * noise
    if survey.stand_ins.any():  # their covariances rest on the same noise, and are as far off
        noisy = diagnosis.scale[diagnosis.fit.excess > WIDENING.excess[0]]
        factor = np.fmax(factor, noisy.max(initial=1) ** 2)
    return factor


def check(
    stated: Model, restart: Restart, poses: Floats, cov: Floats, mapped: Mask
) -> tuple[Diagnosis, Widening | None]:
    """Check the `poses` and covariances that would be reported. No widening means all is well.

    What is added reaches from the poses to where the nodes are with the flaws undone. The check
    knows no walls, so a node that is `mapped` among some knows better, unless a radio is flawed.
    """
    diagnosis = diagnose(stated, restart, WIDENING.most_flaws)
    fit = diagnosis.likely
    suspect = len(fit.model.suspicions) > len(stated.suspicions)
    flawed = diagnosis.misplaced or suspect
    belief = 1.0 if flawed else float(np.interp(fit.excess.max(), WIDENING.excess, (0, 1)))
    if belief == 0:
        return diagnosis, None
    rivals = [rival.fit for found in diagnosis.findings[-1:] for rival in found[1:]]
    shifts = np.array([outer(POSE.minus(f.model.poses, poses)) for f in (fit, *rivals)])
    shifts[:, mapped & (not suspect)] = 0
    factor = 1 + belief * (_factor(stated, diagnosis, cov) - 1)
    return diagnosis, Widening(
        factor=np.nan_to_num(factor, nan=1, posinf=1),
        added=np.nan_to_num(belief * shifts.mean(axis=0), posinf=0, neginf=0),
    )
