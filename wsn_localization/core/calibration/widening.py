"""How much wider a covariance must be, given a diagnosis."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import outer
from wsn_localization.core.calibration.adjustment import Model
from wsn_localization.core.calibration.selection import Diagnosis
from wsn_localization.core.model import Floats
from wsn_localization.core.solvers.sparse import LeastSquares
from wsn_localization.core.variables.body import XY, apart, planar_trace

_EXCESS = 1.5, 3.0  # standard deviations of excess noise at which it begins to count, and fully
_ROBUST = 9.0  # the solver's variance, which allows for outliers, over that of the noise alone


def widening(
    stated: Model, diagnosis: Diagnosis, poses: Floats, cov: Floats
) -> tuple[Floats, Floats] | None:
    """Return a factor (nodes,) and then a term for `cov` (nodes, 3, 3), or nothing if all is well.

    The factor is by how much less the paths tell, with the noise found and the flaws unknown. The
    term reaches from the reported `poses` to where the nodes are with the flaws undone.
    """
    fit = diagnosis.likely
    flawed = diagnosis.misplaced or len(fit.model.suspicions) > len(stated.suspicions)
    belief = 1.0 if flawed else float(np.interp(fit.excess.max(), _EXCESS, (0, 1)))
    if belief == 0:
        return None
    # The same paths count in both, so that only the noise and the unknowns differ.
    places = stated.survey.columns[:, XY]
    rows, scale = fit.rows, fit.model.scale
    factor = np.maximum(rows.source @ scale, 1)[:, None]
    sharper = rows.equations._replace(jacobian=rows.equations.jacobian * factor)
    before = stated.variances(LeastSquares([sharper], stated.bounded_var))
    ratio = (fit.variances[places].sum(axis=1) + 1e-12) / (before[places].sum(axis=1) + 1e-12)
    # What a covariance has far beyond the noise spans rival places, which noise does not move.
    noise = _ROBUST * before[places].sum(axis=1) / (planar_trace(cov) + 1e-12)
    rivals = [rival.fit for found in diagnosis.findings[-1:] for rival in found[1:]]
    shifts = np.array([outer(apart(f.model.poses, poses)) for f in (fit, *rivals)])
    return 1 + belief * np.maximum(ratio - 1, 0) * np.minimum(noise, 1), belief * shifts.mean(
        axis=0
    )
