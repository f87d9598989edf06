"""What `solve` does about its residuals: widen the ellipses, and name the cause."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wsn_localization.core.calibration import patches
from wsn_localization.core.calibration.adjustment import Adjustment, weigh
from wsn_localization.core.calibration.restart import solved_again
from wsn_localization.core.calibration.selection import diagnose
from wsn_localization.core.calibration.widening import widening
from wsn_localization.core.calibration.wording import warning
from wsn_localization.core.model import Floats
from wsn_localization.core.network.estimate import Run
from wsn_localization.core.network.problem import Problem
from wsn_localization.core.results import Residuals
from wsn_localization.core.solvers.sparse import LeastSquares
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, XY, XYH
from wsn_localization.core.variables.radio import DELAY

_MOST_FLAWS = 3  # that one warning names
_MISPLACED = (
    "other places fit the paths better than those that were found, so the ellipses cover both; "
    "more links or anchors would help"
)
_PROBES = 64  # draws of the antenna delays


def _from_delays(stated: Adjustment) -> Floats:
    """Return the covariances (nodes, 3, 3) that the doubt about each antenna delay causes.

    The solver takes that doubt for noise of each path, although all links of a radio share it.
    """
    model = stated.model
    columns, var = model.survey.columns, model.bounded_var.copy()
    delays = columns[:, DELAY]
    sd, var[delays] = np.sqrt(var[delays]), 0
    draws = np.eye(len(sd))
    if len(sd) > _PROBES:
        draws = np.random.default_rng(0).normal(size=(len(sd), _PROBES)) / math.sqrt(_PROBES)
    moves = LeastSquares([stated.rows.equations], var).response(delays, sd[:, None] * draws)
    return moves[columns[:, XYH]] @ moves[columns[:, XYH]].swapaxes(1, 2)


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def checked(problem: Problem, run: Run, residuals: Residuals) -> tuple[Run, str | None]:
    """Return the run with covariances that allow for its residuals, and a warning if one is due."""
    cov, message = run.marginals.covariance.copy(), None
    factor: Floats = np.ones(len(cov))
    added, solved = np.zeros_like(cov), run.marginals.solved.copy()
    for model, nodes in patches.parts(problem, run, residuals):
        with suppress(np.linalg.LinAlgError):  # a check that fails must not lose the solution
            diagnosis = diagnose(model, solved_again, _MOST_FLAWS)
            if found := widening(
                model, diagnosis, np.nan_to_num(run.marginals.pose[nodes]), cov[nodes]
            ):
                factor = np.maximum(factor, np.median(found[0]) * (len(nodes) < len(cov)))
                factor[nodes], added[nodes] = found
                solved[nodes] = diagnosis.likely.model.poses
            moved = np.einsum("nii->n", (added - cov)[nodes, XY, XY]) > 0
            moved &= ~np.isin(nodes, list(run.marginals.reasons)) & ~model.survey.anchors
            rival = _MISPLACED if diagnosis.misplaced and moved.any() else None
            if message := warning(diagnosis, model) or rival:
                break
    if problem.radios.range_offset_sd.any() and (part := patches.cut(problem, run, run.active)):
        added[part[1]] += _from_delays(weigh(part[0]))

    factor, added = np.nan_to_num(factor, nan=1, posinf=1), np.nan_to_num(added, posinf=0, neginf=0)
    # What the file states of a node by itself is not noise of the links.
    anchors, facing = problem.priors.anchors, np.isfinite(problem.priors.heading_var)
    root = np.sqrt(np.where(np.c_[anchors, anchors, facing], 1, factor[:, None]))
    added[anchors, XY] = added[anchors, :, XY] = 0
    cov = cov * root[:, None] * root[..., None] + added
    cov[:, HEADING, HEADING] = np.minimum(cov[:, HEADING, HEADING], ANY_ANGLE_VAR)
    return replace(run, marginals=replace(run.marginals, covariance=cov, solved=solved)), message
