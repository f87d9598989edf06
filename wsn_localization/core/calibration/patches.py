"""The part of a network that is looked into: all of a small one, and a patch of a large one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.calibration.adjustment import Model
from wsn_localization.core.calibration.survey import Survey
from wsn_localization.core.calibration.symptoms import SYMPTOMS
from wsn_localization.core.model import Indices, Mask, take
from wsn_localization.core.network.estimate import Run
from wsn_localization.core.network.problem import Problem
from wsn_localization.core.results import Residuals
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, XY, recast


@dataclass(frozen=True)
class PatchModel:
    """Sizes in nodes."""

    whole: int = 250  # a network that is no larger is taken as it is
    size: int = 80  # enough loops to show a flaw, in a fraction of a second
    rim: float = 2.0  # a node with links beyond the patch is held within so many of its deviations


PATCH = PatchModel()


def around(problem: Problem, node: int) -> Mask:
    """Mark the nodes that are the fewest hops from one."""
    first, second = problem.links.first, problem.links.second
    inside = np.arange(len(problem.ids)) == node
    while (room := PATCH.size - inside.sum()) > 0:
        crossing = inside[first] != inside[second]
        beyond = np.where(inside[first[crossing]], second[crossing], first[crossing])
        nodes, count = np.unique(beyond, return_counts=True)
        if not len(nodes):
            break
        inside[nodes[np.argsort(-count, kind="stable")[:room]]] = True
    return inside


def cut(
    problem: Problem, run: Run, inside: Mask, held: bool = False
) -> tuple[Model, Indices] | None:
    """Return a model of the nodes `inside` at the solver's poses, and their indices.

    There is none if they have no path that can be checked. If the rim is `held`, it stands in for
    the rest of the network.
    """
    paths, links, inside = problem.paths, problem.links, inside & run.active
    nodes = np.flatnonzero(inside)
    paths, place = take(paths, inside[paths.node] & inside[paths.neighbor]), np.cumsum(inside) - 1
    ids = tuple(problem.ids[node] for node in nodes)
    paths = replace(paths, ids=ids, node=place[paths.node], neighbor=place[paths.neighbor])
    configs = [problem.configs[node] for node in nodes]
    if not len(paths):
        return None
    survey = Survey.of(paths, configs, problem.noise)
    poses = recast(np.nan_to_num(run.marginals.solved[nodes]), RAISED_POSE)
    poses[:, HEIGHT] = run.marginals.heights[nodes, 0]
    crossing = inside[links.first] != inside[links.second]
    rim = np.isin(nodes, np.r_[links.first[crossing], links.second[crossing]]) & ~survey.anchors
    for index in np.flatnonzero(rim & held):
        sd = PATCH.rim * np.sqrt(np.trace(run.marginals.covariance[nodes[index], XY, XY]))
        configs[index] = replace(configs[index], anchor=tuple(poses[index, XY]), anchor_sd=sd)
    survey = replace(survey, configs=tuple(configs))
    return (Model.at(survey, poses), nodes) if len(survey.observations.ends) else None


def parts(problem: Problem, run: Run, residuals: Residuals) -> Iterator[tuple[Model, Indices]]:
    """Yield the whole of a small network, as `cut` returns it.

    Of a large one, yield a patch about an anchor for the flaws of all radios, which have moved any
    rim too. Then yield one about the node that stands out, if one does.
    """
    count = len(problem.ids)
    if count <= PATCH.whole:
        regions = [(run.active, False)]
    else:
        usual = (residuals.rejected.sum() + 1) / (residuals.paths.sum() + 2)
        spread = np.sqrt(usual * (1 - usual) * residuals.paths + 1)
        lack = (residuals.rejected - usual * residuals.paths) / spread
        anchor = int((residuals.paths * problem.priors.anchors).argmax())
        regions = [(around(problem, anchor), False)]
        if lack.max() > math.sqrt(SYMPTOMS.lacking**2 + math.log(count)):
            regions.append((around(problem, int(lack.argmax())), True))
    return filter(None, (cut(problem, run, *region) for region in regions))
