"""What a log cannot reveal of its radios."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.calibration import flaws
from wsn_localization.core.calibration.adjustment import Adjustment, weigh
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.calibration.wording import WARNING, listed
from wsn_localization.core.variables.body import HEADING
from wsn_localization.core.variables.radio import COMMON_DELAY


def unrevealed(fit: Adjustment, ids: tuple[str, ...]) -> list[str]:
    """Free every delay and heading, and name those that the paths leave open. `ids` are all."""
    model, survey = fit.model, fit.model.survey
    names, noise = np.array(survey.paths.ids), model.scale * survey.typical
    ranging, facing = (np.flatnonzero(kind) for kind in survey.measured.T)
    facing = facing[np.isfinite([survey.configs[node].heading_sd for node in facing])]
    lone_anchor = survey.anchors.sum() == 1
    held = np.flatnonzero(survey.anchors & survey.measured[:, 1] & lone_anchor)
    notes = []
    nodes = np.setdiff1d(facing, held)
    var = weigh(model.assuming(Suspicion(flaws.TURNED, tuple(nodes.tolist())))).variances
    if len(vague := nodes[var[survey.columns[nodes, HEADING]] > (WARNING.vague * noise[1]) ** 2]):
        notes.append(f"the heading of {listed(names[vague].tolist())}")
    var = weigh(model.assuming(Suspicion(flaws.DELAYED, tuple(ranging.tolist())))).delay_variances
    if len(vague := ranging[var[ranging] > (WARNING.vague * noise[0]) ** 2]):
        notes.append(
            f"the own range offset of {listed(names[vague].tolist())}: that needs direct paths "
            "from several sides"
        )
    if len(ranging):
        common = Suspicion(replace(flaws.ALL_DELAYED, shared_sd=100.0))
        if (
            4 * weigh(model.assuming(common)).variances[COMMON_DELAY]
            > (WARNING.vague * noise[0]) ** 2
        ):
            notes.append(
                "a range offset that all radios share: that needs a link between anchors, "
                "more anchors around the nodes, or direct paths beside reflections"
            )
    if len(held):
        notes.append(
            f"whether all radios are turned or mirrored alike, as {listed(names[held].tolist())} "
            "is the only anchor and sets the map's axes"
        )
    for kind, few, sd in zip(
        ("ranges", "angles"), fit.redundancy < WARNING.few, noise, strict=True
    ):
        if few and np.isfinite(sd):
            notes.append(f"the noise of the {kind}, as too few of them check each other")
    heard = set(names[survey.radio[survey.observations.ends]].ravel().tolist())
    if absent := [name for name in ids if name not in heard]:
        notes.append(f"anything of {listed(absent)}, with no link that can be checked")
    return notes
