"""One live node's check of its own links, against its neighbors' broadcast poses.

It is the whole network's diagnosis, on the star about that node. SciPy is never loaded.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Model, weigh
from wsn_localization.core.calibration.flaws import TURN, Flaw, Suspicion
from wsn_localization.core.calibration.selection import Diagnosis, Finding, diagnose
from wsn_localization.core.calibration.survey import Survey
from wsn_localization.core.calibration.widening import widening
from wsn_localization.core.calibration.wording import causes, hopeless, low_noise
from wsn_localization.core.model import Floats, NodeConfig, Noise, Paths

_MOST_FLAWS = 2
_HEADINGS = 12  # that are tried for a radio that may be turned far
_LEAST_TURN = math.radians(5.0)  # a smaller one may as well be the neighbors' error
# Neighbors may be farther off than they say, since a flawed radio drags those around it.
_DRAGGED = Flaw(axes=(flaws.X, flaws.Y), sd=0.1, learned=True)
_SUMMARIES = {
    flaws.TURNED: "radio turned",
    flaws.ASKEW: "radios turned",
    flaws.CLOCKWISE: "angles mirrored",
    flaws.FOLDED: "angles folded",
    flaws.RAISED: "heights missing",
    flaws.MISPLACED: "anchors disagree",
    flaws.ROUGHLY_PLACED: "anchors disagree",
}


@dataclass(frozen=True)
class OwnCheck:
    """What a node should publish: its position's covariance times `factor`, plus `added`."""

    factor: float = 1.0
    added: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    summary: str = ""  # of the warning, in a few words; empty if there is none
    detail: str = ""
    turn: float = 0.0  # what its heading lacks, if its own radio seems turned


def _best_heading(model: Model) -> Model:
    """Start a radio that is suspected of being turned at the heading that fits best."""
    last = model.suspicions[-1:]
    if not (last and last[0].flaw is flaws.TURNED):
        return model
    trials = []
    for turn in np.arange(_HEADINGS) * math.tau / _HEADINGS:
        poses = model.poses
        poses[last[0].nodes, TURN] = turn
        trials.append(model.moved(poses))
    wide = np.maximum([4.0, math.pi / _HEADINGS / model.survey.typical[1]], 1)
    return max(trials, key=lambda trial: weigh(replace(trial, scale=wide)).rows.log_likelihood)


def _concerns_me(finding: Finding) -> bool:
    nodes = finding.suspicion.nodes
    return len(nodes) != 1 or nodes == (0,) or finding.suspicion.flaw is flaws.MISPLACED


def _warned(check: OwnCheck, diagnosis: Diagnosis) -> OwnCheck:
    """Add the warning. A flaw of one neighbor is left to that neighbor, which sees more of it."""
    for best, *rivals in diagnosis.findings:
        flaw, model = best.suspicion.flaw, diagnosis.fit.model
        mine = Suspicion(flaws.TURNED, (0,))
        turn = float(model.poses[0, TURN]) if best.suspicion == mine else 0.0
        if not _concerns_me(best) or (turn and abs(turn) < _LEAST_TURN):
            continue
        words = causes(diagnosis, [[best, *rivals]])[0]
        imu = "; was it knocked, or is its IMU's zero not the map's x axis?" * bool(turn)
        summary = _SUMMARIES.get(flaw, "wrong convention" if flaw.undo else "range offset")
        detail = f"its paths fit badly; the likely cause is that {words}{imu}"
        return replace(check, summary=summary, detail=detail, turn=turn)
    if not diagnosis.findings and (message := hopeless(diagnosis)):
        return replace(check, summary="paths fit no geometry", detail=message)
    if not diagnosis.findings and (noise := low_noise(diagnosis)):
        detail = f"its paths fit badly; the likely cause is that {noise[0]}"
        return replace(check, summary="noise too low", detail=detail)
    return check


def check_own(
    paths: Paths, configs: Sequence[NodeConfig], noise: Noise, poses: Floats, covariances: Floats
) -> OwnCheck:
    """Check the links of the node `paths.ids[0]`, as measured at either end.

    The other arguments run over the ids. `configs` hold the stated headings and the radios'
    settings; `anchor` marks the anchors. `poses` (nodes, 3) and `covariances` (nodes, 3, 3) are as
    published, with headings in the map, and are all finite.
    """
    if not len(paths):
        return OwnCheck()
    survey, held = Survey.of(paths, list(configs), noise), list(configs)
    for node, config in list(enumerate(configs))[1:]:
        (x, y, _), cov = poses[node], covariances[node]
        sd = math.sqrt(max(np.linalg.eigvalsh(cov[:2, :2])[1], 0))
        held[node] = replace(config, anchor=(x, y), anchor_sd=sd)
        if config.heading_sd > 0 and not config.linear_array and cov[2, 2] < 1:
            held[node] = replace(held[node], heading=poses[node, 2], heading_sd=cov[2, 2] ** 0.5)
    survey = replace(survey, configs=tuple(held))
    if not len(survey.observations.ends):
        return OwnCheck()
    turns = wrap(poses[:, 2] - [config.heading for config in held])
    model = replace(Model.at(survey, np.c_[poses[:, :2], turns]), dense=True)
    sensors = tuple((np.flatnonzero(~survey.anchors[1:]) + 1).tolist())
    model = model.assuming(Suspicion(_DRAGGED, sensors)) if sensors else model
    try:
        diagnosis = diagnose(model, _best_heading, _MOST_FLAWS)
        found = widening(model, diagnosis)
    except np.linalg.LinAlgError:
        return OwnCheck()
    if found is None:
        return _warned(OwnCheck(), diagnosis)
    factor, added = float(found[0][0]), found[1][0]
    if survey.anchors[0]:
        factor, added[:2], added[:, :2] = 1.0, 0, 0
    return _warned(OwnCheck(factor=factor, added=added), diagnosis)
