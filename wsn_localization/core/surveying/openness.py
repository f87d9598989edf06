"""Which fixed radios a survey's log does not place."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from wsn_localization.core.calibration.adjustment import Adjustment
from wsn_localization.core.calibration.restart import as_settings
from wsn_localization.core.model import Indices
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.surveying.frame import deviations, spread_out
from wsn_localization.core.surveying.levels import with_rise
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.radio import SQUARED_RISE

_LOOSE = "its links do not hold it in one place"
_RIVALS = "its links fit more than one place"


@dataclass(frozen=True)
class OpennessModel:
    """When a place is of no use."""

    widest: float = 0.2  # its deviation, as a share of a link's length
    # A walk's deviation across itself, likewise. One round the area has about a third.
    narrowest: float = 0.15


OPENNESS = OpennessModel()


def _rivalled(fit: Adjustment, pins: Indices) -> set[int]:
    """Return the nodes that the solver leaves unlocalized, with some held as the fit has them."""
    model, ids = fit.model, fit.model.survey.paths.ids
    paths, network = as_settings(model)
    if rise := math.sqrt(model.state[SQUARED_RISE]):
        network = with_rise(network, ids, set(compress(ids, model.survey.moving)), rise)
    nodes = {name: replace(config, anchor=None) for name, config in network.nodes.items()}
    for pin in pins.tolist():
        nodes[ids[pin]] = replace(nodes[ids[pin]], anchor=tuple(model.poses[pin, :2].tolist()))
    run = estimate(
        prepare(paths, replace(network, nodes=nodes)), searching=not model.survey.moving.any()
    )
    return set(run.marginals.reasons)


def _pins(fit: Adjustment, nodes: Indices) -> Indices:
    """Return three nodes that are far apart, among the better linked of some."""
    links = np.bincount(fit.model.survey.observations.ends.ravel())[nodes]
    nodes = nodes[links >= min(np.median(links), np.sort(links)[-3:][0])]
    place = as_complex(fit.model.poses[nodes])
    places = dict(zip(map(str, nodes), place, strict=True))
    return np.array(spread_out(places, str(nodes[np.abs(place - place.mean()).argmax()])), int)


def narrow_walk(fit: Adjustment) -> bool:
    """Say whether a fit rests on a walk alone that is small or straight beside its links.

    Far other shapes then fit as well, with the walk bent and anchors on its other side.
    """
    survey, places = fit.model.survey, fit.model.poses[:, :2]
    if survey.moving.sum() < 3 or not survey.moving[survey.observations.ends].any(axis=1).all():
        return False
    across = np.linalg.eigvalsh(np.cov(places[survey.moving].T))[0]
    return bool(across < (OPENNESS.narrowest * fit.model.link_length) ** 2)


def left_open(fit: Adjustment) -> dict[int, str]:
    """Return why, for each such node of a fit.

    Three pins hold the frame and the mirror image. Three others then show if those were open.
    """
    survey, found = fit.model.survey, dict[int, str]()
    fixed = np.flatnonzero(~survey.moving)
    while (
        len(fixed) > 1
        and (sd := deviations(fit, fixed)).max() > OPENNESS.widest * fit.model.link_length
    ):
        loose = sd > max(0.9 * sd.max(), OPENNESS.widest * fit.model.link_length)
        found, fixed = found | dict.fromkeys(fixed[loose].tolist(), _LOOSE), fixed[~loose]
    if len(fixed) < 3:
        return found
    pins = _pins(fit, fixed)
    rivalled = _rivalled(fit, pins)
    others = np.flatnonzero(survey.moving) if survey.moving.any() else fixed
    if len(others := np.setdiff1d(others, [*pins, *rivalled])) >= 3:
        rivalled |= _rivalled(fit, _pins(fit, others)) & set(pins.tolist())
    return found | dict.fromkeys(sorted(rivalled & set(fixed.tolist())), _RIVALS)
