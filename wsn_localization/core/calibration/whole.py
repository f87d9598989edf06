"""The check of a whole network's solution, and its one warning."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wsn_localization.core.calibration import patches
from wsn_localization.core.calibration.adjustment import Adjustment, weigh
from wsn_localization.core.calibration.check import WIDENING, Widening, check
from wsn_localization.core.calibration.restart import solved_again
from wsn_localization.core.calibration.wording import warning
from wsn_localization.core.model import Floats, take
from wsn_localization.core.network.estimate import Run
from wsn_localization.core.network.problem import Problem
from wsn_localization.core.results import Residuals
from wsn_localization.core.solvers.sparse import LeastSquares
from wsn_localization.core.variables.body import XYH, planar_trace
from wsn_localization.core.variables.radio import DELAY

_MISPLACED = (
    "other places fit the paths better than those that were found, so the ellipses cover both; "
    "more links or anchors would help"
)


def _from_delays(stated: Adjustment) -> Floats:
    """Return the covariances (nodes, 3, 3) that the doubt about each antenna delay causes.

    The solver takes that doubt for noise of each path, although all links of a radio share it.
    """
    model = stated.model
    columns, var = model.survey.columns, model.bounded_var.copy()
    delays = columns[:, DELAY]
    sd, var[delays] = np.sqrt(var[delays]), 0
    draws = np.eye(len(sd))
    if len(sd) > WIDENING.delay_probes:
        draws = np.random.default_rng(0).normal(size=(len(sd), WIDENING.delay_probes)) / math.sqrt(
            WIDENING.delay_probes
        )
    moves = LeastSquares([stated.rows.equations], var).response(delays, sd[:, None] * draws)
    return moves[columns[:, XYH]] @ moves[columns[:, XYH]].swapaxes(1, 2)


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def checked(problem: Problem, run: Run, residuals: Residuals) -> tuple[Run, str | None]:
    """Return the run with covariances that allow for its residuals, and a warning if one is due."""
    found, message = run.marginals, None
    cov, solved, whole = found.covariance, found.solved.copy(), Widening.none(len(found.pose))
    mapped, links = np.zeros(len(cov), bool), problem.links
    if run.bounces:
        link = links.paths.link[run.bounces.mapped]
        mapped[links.first[link]] = mapped[links.second[link]] = True
        # As segments, the paths by way of two walls would pass for noise, or for a flaw.
        kept, twice = np.ones(len(problem.paths), bool), take(links.paths, run.bounces.twice)
        kept[twice.first_row] = kept[twice.second_row] = False
        problem = replace(problem, paths=take(problem.paths, kept))
    for model, nodes in patches.parts(problem, run, residuals):
        with suppress(np.linalg.LinAlgError):  # a check that fails must not lose the solution
            poses = np.nan_to_num(found.pose[nodes])
            diagnosis, part = check(model, solved_again, poses, cov[nodes], mapped[nodes])
            if part:  # a patch speaks for the nodes beyond it too
                np.maximum(whole.factor, np.median(part.factor), out=whole.factor)
                whole.factor[nodes], whole.added[nodes] = part.factor, part.added
                solved[nodes] = diagnosis.likely.model.poses
            moved = planar_trace(whole.added[nodes] - cov[nodes]) > 0
            moved &= ~np.isin(nodes, list(found.reasons)) & ~model.survey.anchors
            rival = _MISPLACED if diagnosis.misplaced and moved.any() else None
            if message := warning(diagnosis, model) or rival:
                break
    if problem.radios.range_offset_sd.any() and (cut := patches.cut(problem, run, run.active)):
        whole.added[cut[1]] += np.nan_to_num(_from_delays(weigh(cut[0])), posinf=0, neginf=0)
    found = replace(found, covariance=whole.applied(cov, problem.priors), solved=solved)
    return replace(run, marginals=found), message
