"""The shape of a network with no anchor, and the flaws of its radios that would bend it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.calibration import flaws, patches
from wsn_localization.core.calibration.adjustment import Adjustment, Model, adjust
from wsn_localization.core.calibration.epochs import Still
from wsn_localization.core.calibration.examination import owned
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.calibration.selection import SELECTION
from wsn_localization.core.calibration.symptoms import surprise
from wsn_localization.core.model import Network
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.search.scaling import Scaling
from wsn_localization.core.variables.body import XY, recast
from wsn_localization.core.variables.radio import COMMON_DELAY, SQUARED_RISE


@dataclass(frozen=True)
class ShapeModel:
    """Where a fit starts."""

    raw: float = 2.0  # the shortest range over the spread of all, beyond which a delay may be in it
    rise: float = 1.5  # m between the fixed radios and carried ones, where no height is stated
    starts: int = 8  # by scaling, and as many that are shaken in each pass
    passes: int = 4  # at most
    effort: int = 3000  # readings, beyond which there is none; fewer passes are taken toward that


SHAPE = ShapeModel()


def _rooted(still: Still, delay: float) -> Network:
    """Return the network with one anchor, amid the largest part that hangs together."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    paths, count = still.paths, len(still.paths.ids)
    ties = coo_matrix((np.ones(len(paths)), (paths.node, paths.neighbor)), (count, count))
    part, links = (
        connected_components(ties, False)[1],
        np.bincount(np.r_[paths.node, paths.neighbor], minlength=count),
    )
    fixed = np.array([name not in still.times for name in paths.ids]) & (links > 0)
    root = paths.ids[np.lexsort((links, np.bincount(part, fixed)[part], fixed))[-1]]
    nodes = {
        name: replace(
            c := still.network.config(name),
            anchor=None,
            anchor_sd=0.0,
            start=None,
            range_offset=c.range_offset + delay,
        )
        for name in paths.ids
    }
    heading_sd = nodes[root].heading_sd
    nodes[root] = replace(
        nodes[root], anchor=(0.0, 0.0), heading_sd=0.0 if heading_sd == math.inf else heading_sd
    )
    return replace(still.network, nodes=nodes)


def _started(still: Still, delay: float) -> Model | None:
    """Return the model at the solver's places, for a guess at every radio's `delay`."""
    problem = prepare(still.paths, _rooted(still, delay))
    run = estimate(problem, searching=not still.times)  # its flips are slow along a track
    if not (whole := patches.cut(problem, run, run.active)):
        return None
    model = owned(whole[0], still)
    configs = tuple(replace(c, range_offset=c.range_offset - delay) for c in model.survey.configs)
    # For a rise, the fixed radios are to the carried ones as anchors are to sensors.
    survey = replace(model.survey, configs=configs, anchors=~model.survey.moving)
    state = model.state.copy()
    state[COMMON_DELAY] = delay
    model = replace(model, survey=survey, state=state)
    return model.assuming(Suspicion(flaws.RAW_RANGES)) if delay else model


def _delays(still: Still) -> list[float]:
    """Return guesses at every radio's delay. Raw ranges have one that dwarfs the network."""
    paths, config = still.paths, still.network.config
    offset = np.array([config(name).range_offset for name in paths.ids])
    ranges = (paths.range - offset[paths.node] - offset[paths.neighbor])[np.isfinite(paths.range)]
    shortest, longest = np.percentile(ranges, [2, 98]) if len(ranges) else (0, 0)
    size = longest - shortest
    raw = shortest > SHAPE.raw * size and shortest > flaws.RAW_RANGES.shared_sd
    return [(shortest - share * size) / 2 for share in SELECTION.nearest] if raw else [0.0]


def _best(fits: Iterable[Adjustment]) -> Adjustment:
    return max(fits, key=lambda fit: np.nan_to_num(fit.evidence, nan=-np.inf))


def _fitted(model: Model) -> Adjustment:
    return _best(adjust(model, wide=wide) for wide in (False, True))


def _searched(model: Model) -> Adjustment:
    """Fit a model from its own places and, if it has ranges alone, from other shapes."""
    fit, survey = _fitted(model), model.survey
    if survey.measured[:, 1].any():
        return fit
    readings, count = survey.observations.readings, len(survey.configs)
    length = np.fmax(readings.length - 2 * model.state[COMMON_DELAY], survey.typical[0])
    rise = survey.observations.rise + readings.rise
    length = np.sqrt(np.fmax(length**2 - rise**2, (length / 4) ** 2))
    root = np.array([config.is_source for config in survey.configs])
    scaling = Scaling(survey.observations.ends.T, length, root, np.arange(count))
    starts = scaling.starts(SHAPE.starts, fit.model.poses[:, XY], np.ones(count))
    for done in range(np.clip(1 + SHAPE.effort // len(length), 1, SHAPE.passes + 1)):
        start = fit.model if done else model
        fit = _best([fit, *(adjust(start.moved(recast(place))) for place in starts.swapaxes(0, 1))])
        starts = scaling.shaken(SHAPE.starts, fit.model.poses[:, XY])
    return _best([fit, _fitted(fit.model)])


def _raised(fit: Adjustment) -> Adjustment:
    """Return the fit with the fixed radios above the carried ones, if that is convincing."""
    model = fit.model.assuming(suspicion := Suspicion(flaws.RAISED))
    state = model.state.copy()
    state[SQUARED_RISE] = SHAPE.rise**2
    trial = _fitted(replace(model, state=state))
    gain = trial.evidence - fit.evidence - surprise(suspicion, fit)
    return trial if gain > SELECTION.convincing else fit


class Shape(NamedTuple):
    """A fit in a frame of its own. It has a common delay only if the geometry shows one."""

    fit: Adjustment
    offset_sd: float  # of twice that delay, which is in every range


def fitted_shape(still: Still) -> Shape | None:
    """Return that of the largest part of a network, if its links can be used."""
    if not (starts := list(filter(None, (_started(still, delay) for delay in _delays(still))))):
        return None
    if not starts[0].survey.measured[:, 0].any():  # only ranges give it a size
        return None
    fit = _best(map(_searched, starts))
    raw, raised = bool(fit.model.suspicions), fit.model.survey.observations.raised.any()
    delayed = fit if raw else _fitted(fit.model.assuming(Suspicion(flaws.ALL_DELAYED)))
    delayed = _raised(delayed) if raised else delayed
    sd = math.sqrt(delayed.variances[COMMON_DELAY])
    if not raw and abs(delayed.model.state[COMMON_DELAY]) < SELECTION.offset * sd:
        delayed = _raised(fit) if raised else fit
    return Shape(delayed, 2 * sd)
