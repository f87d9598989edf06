"""One live node's check of its own links, against its neighbors' broadcast poses.

It is the whole network's check, on the star about that node.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import ranks, wrap
from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Model, weigh
from wsn_localization.core.calibration.check import Widening, check
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.calibration.selection import Diagnosis, Finding
from wsn_localization.core.calibration.survey import Survey
from wsn_localization.core.calibration.wording import (
    causes,
    explaining,
    hopeless,
    low_noise,
    unexplained,
)
from wsn_localization.core.model import Floats, NodeConfig, Noise, Paths, take
from wsn_localization.core.variables.body import HEADING, HEIGHT, RAISED_POSE, XY, recast

_OPENING = "its paths fit badly; the likely cause is that"
_SUMMARIES = {
    flaws.TURNED: "radio turned",
    flaws.ASKEW: "radios turned",
    flaws.CLOCKWISE: "angles mirrored",
    flaws.FOLDED: "angles folded",
    flaws.STRETCHED: "range scale",
    flaws.RAISED: "heights missing",
    flaws.MISPLACED: "anchors disagree",
    flaws.ROUGHLY_PLACED: "anchors disagree",
}


@dataclass(frozen=True)
class OwnModel:
    """How a node checks itself.

    Its longer paths have often bounced twice, and among so few, those that nearly fit pass for
    noise or for folded angles.
    """

    headings: int = 12  # that are tried for a radio that may be turned far
    least_turn: float = math.radians(5.0)  # rad; a smaller one may be the neighbors' error
    confirming: int = 2  # shortest paths of each link, on which any flaw but a turn must show too
    patience: int = 150  # rounds for which a check waits for quiet; it costs as much as a hundred
    moved: float = 0.5  # standard deviations by which a pose must change before the next check
    same_heading: float = 0.05  # rad; a link that was measured facing another way is left out
    distrust: float = 1.5  # a turned heading gets a deviation of this many times its turn


OWN = OwnModel()


@dataclass(frozen=True)
class OwnCheck:
    """What a node makes of its links."""

    widening: Widening | None = None  # of itself alone
    summary: str = ""  # of the warning, in a few words; empty if there is none
    detail: str = ""
    turn: float = 0.0  # what its heading lacks, if its own radio seems turned


def _best_heading(model: Model) -> Model:
    """Start a radio that is suspected of being turned at the heading that fits best."""
    last = model.suspicions[-1:]
    if not (last and last[0].flaw is flaws.TURNED):
        return model
    trials = []
    for turn in np.arange(OWN.headings) * math.tau / OWN.headings:
        poses = model.poses
        poses[last[0].nodes, HEADING] = turn
        trials.append(model.moved(poses))
    wide = np.maximum([4.0, math.pi / OWN.headings / model.survey.typical[1]], 1)
    return max(trials, key=lambda trial: weigh(replace(trial, scale=wide)).rows.log_likelihood)


def _mine(found: list[Finding]) -> list[Finding]:
    """Return a finding and its rivals with this node's own first, or nothing if it is not to blame.

    A flaw of one neighbor is left to that neighbor, which sees more of it.
    """
    best, fit = found[0].suspicion, found[0].fit
    if best.flaw is flaws.DRAGGED:
        return []
    mine = [f for f in found if f.suspicion.nodes == (0,)]
    if len(best.nodes) == 1 and best.nodes != (0,) and best.flaw is not flaws.MISPLACED:
        # Of one link, neither end can tell whose flaw it is.
        return mine[:1] + found[:1] if mine and len(fit.model.survey.configs) == 2 else []
    if mine and mine[0].suspicion.flaw.axes == best.flaw.axes and len(best.nodes) > 1:
        return mine[:1]
    return found


def _warned(own: OwnCheck, diagnosis: Diagnosis) -> OwnCheck:
    """Add the warning, if one is due."""
    findings = explaining(diagnosis)
    for found in filter(None, map(_mine, findings)):
        flaw, fit = found[0].suspicion.flaw, found[0].fit
        turned = found[0].suspicion == Suspicion(flaws.TURNED, (0,))
        turn = float(fit.model.poses[0, HEADING]) if turned else 0.0
        if turned and abs(turn) < OWN.least_turn:
            continue
        words = causes(replace(diagnosis, fit=fit), [found])[0]
        imu = "; was it knocked, or is its IMU's zero not the map's x axis?" * turned
        summary = _SUMMARIES.get(flaw, "wrong convention" if flaw.undo else "range offset")
        return replace(own, summary=summary, detail=f"{_OPENING} {words}{imu}", turn=turn)
    if not findings and hopeless(diagnosis):
        detail = f"its paths fit no geometry: {unexplained(diagnosis.fit.model.survey)}"
        return replace(own, summary="paths fit no geometry", detail=detail)
    if not diagnosis.findings and (noise := low_noise(diagnosis)):
        return replace(own, summary="noise too low", detail=f"{_OPENING} {noise[0]}")
    return own


def _check(
    paths: Paths,
    configs: Sequence[NodeConfig],
    noise: Noise,
    poses: Floats,
    covariances: Floats,
    mapped: bool = False,
    height: float = 0.0,
) -> OwnCheck:
    if not len(paths):
        return OwnCheck()
    survey, held = Survey.of(paths, list(configs), noise), list(configs)
    for node, config in list(enumerate(configs))[1:]:
        (x, y, _), cov = poses[node], covariances[node]
        sd = math.sqrt(max(np.linalg.eigvalsh(cov[XY, XY])[1], 0))
        held[node] = replace(config, anchor=(x, y), anchor_sd=sd)
        if config.heading_sd > 0 and not config.linear_array and cov[HEADING, HEADING] < 1:
            held[node] = replace(
                held[node], heading=poses[node, HEADING], heading_sd=cov[HEADING, HEADING] ** 0.5
            )
    survey = replace(survey, configs=tuple(held))
    if not len(survey.observations.ends):
        return OwnCheck()
    turns = wrap(poses[:, HEADING] - [config.heading for config in held])
    bodies = recast(np.c_[poses[:, XY], turns], RAISED_POSE)
    bodies[0, HEIGHT] = height
    model = replace(Model.at(survey, bodies), subject=0)
    try:
        diagnosis, widening = check(
            model, _best_heading, model.poses, covariances, np.full(len(poses), mapped)
        )
    except np.linalg.LinAlgError:
        return OwnCheck()
    return _warned(OwnCheck(widening and take(widening, slice(1))), diagnosis)


def _shortest(paths: Paths) -> Paths:
    """Keep the first few paths of each measurement."""
    link = paths.node * len(paths.ids) + paths.neighbor
    order = np.lexsort((-paths.power_db, paths.range, link))
    return take(paths, order[ranks(np.unique(link, return_counts=True)[1]) < OWN.confirming])


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def check_own(
    paths: Paths,
    configs: Sequence[NodeConfig],
    noise: Noise,
    poses: Floats,
    covariances: Floats,
    mapped: bool = False,
    height: float = 0.0,
) -> OwnCheck:
    """Check the links of the node `paths.ids[0]`, as measured at either end.

    The other arguments run over the ids. `configs` hold the stated headings and the radios'
    settings; `anchor` marks the anchors. `poses` (nodes, 3) and `covariances` (nodes, 3, 3) are as
    the solver has them, before any widening, with headings in the map. All are finite. The node
    is `mapped` if its pose rests on walls, and its `height` corrects the nominal one.
    """
    own = _check(paths, configs, noise, poses, covariances, mapped, height)
    if own.turn or not own.summary or len(short := _shortest(paths)) == len(paths):
        return own
    confirmed = _check(short, configs, noise, poses, covariances, mapped, height).summary
    return own if confirmed else OwnCheck(own.widening)
