"""The paths' equations in all unknowns, weighed by the solver's own model of a path."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.calibration.survey import Survey, SurveyReadings, by_equation
from wsn_localization.core.factors import path
from wsn_localization.core.factors.path import PathEquations
from wsn_localization.core.factors.ranging import RANGING, in_the_plane, usual_excess
from wsn_localization.core.factors.reading import ANGLES, ANY_ANGLE, LINE, Readings
from wsn_localization.core.model import RANGE, Floats
from wsn_localization.core.solvers.sparse import Rows
from wsn_localization.core.variables.body import CLOCK, HEIGHT
from wsn_localization.core.variables.radio import (
    COMMON_DELAY,
    DELAY,
    RADIO_STATE,
    SHARED,
    SQUARED_RISE,
    STRETCH,
)

_NEGLIGIBLE = 1e-5  # the share of a reading that is left out of the least squares


@dataclass(frozen=True)
class Linearized:
    """Arrays run over the equations that count, which are divided by their deviations."""

    log_likelihood: float
    equations: Rows  # in the two ends' unknowns, and the shared ones
    source: Floats  # (equations, 2): the shares of its variance from ranges and from angles
    inlier: Floats  # the chance that its reading is the right one, and it is no outlier
    pinning: Floats  # (nodes,): what the curvature of its ranges adds to a height's information
    share: Floats  # (readings,): the chance that a reading is the right one of its group
    fitting: Floats  # (readings, equations): that it is, and that its range or an end's angle fits


def _densities(
    seen: SurveyReadings, readings: Readings, rows: PathEquations, stretch: Floats
) -> tuple[path.Mixture, Floats]:
    """Return how readings fit, and log densities (readings, 1) that compare between flaws.

    The solver's densities are relative to a spread that grows with the range, and favor short
    bounces. Either would reward a range offset by itself, so here any detour is as likely.
    """
    bounce, length, error = readings.bounce, np.abs(readings.value[:, RANGE]), rows.error.copy()
    error[RANGE, bounce] = np.maximum(error[RANGE, bounce], 0)
    fit = path.mixture(readings, rows, error, rows.var)
    spread = usual_excess(length, readings.var[:, RANGE])
    any_detour = 2 * (spread + length) / (3 * (seen.span + 2 * RANGING.excess))
    factor = np.nan_to_num(np.where(bounce, any_detour, stretch) / spread, nan=1.0)[:, None]
    if seen.folded.any():
        # Either side of an array gives the reported angle, so their densities add up. That earns
        # an outlier nothing, as a plain radio may see only what is before it too.
        sides, right = 1 + seen.folded.T[..., None], fit.inlier[ANGLES]
        direct, bounced = (1 + (sides - 1) * right).prod(0), 1 + (sides.prod(0) - 1) * right[0]
        factor *= np.where(bounce[:, None], bounced, direct)
    return fit, fit.log_density + np.log(factor)


def _sources(readings: Readings, rows: PathEquations) -> Floats:
    """Return the shares (equations, readings, 2) of the variances from ranges and angles."""
    bounce, source = readings.bounce, np.zeros((*readings.value.T.shape, 2))
    source[RANGE, ~bounce, 0] = source[ANY_ANGLE, ~bounce, 1] = 1
    if s := rows.segments:
        of_range = (s.sin_h**2 * s.paths.range_var / s.across_var)[:, 0]
        source[LINE, bounce] = np.c_[of_range, 1 - of_range]
    return source


def linearize_survey(survey: Survey, state: Floats, scale: Floats) -> Linearized:
    """Evaluate at a `state` of all unknowns, with the noise of ranges and angles times `scale`."""
    seen = survey.observations
    readings, columns = seen.readings, survey.columns[seen.ends]
    ends = state[columns]  # (readings, 2, RADIO_STATE.size)
    delay = ends[..., DELAY].sum(axis=1) + 2 * state[COMMON_DELAY]
    raw, factor = readings.value[:, RANGE] + seen.level * seen.offset, 1 + state[STRETCH]
    slant = raw / factor - seen.level * (seen.offset + delay)
    rise = np.where(seen.raised, np.sqrt(max(state[SQUARED_RISE], 0)), seen.rise)
    value, var = (
        readings.value.copy(),
        readings.var * by_equation(scale / [factor, 1], readings) ** 2,
    )
    value[:, RANGE], var[:, RANGE] = in_the_plane(slant, var[:, RANGE], rise, seen.rise_var)
    var[np.isnan(slant), RANGE] = 1.0
    readings = replace(readings, value=value, var=var)

    # The delays are in the ranges already. A clock of zero gives the Jacobian in a range.
    bodies = ends * (np.arange(RADIO_STATE.size) != DELAY)
    rows, of_first, of_second = path.linearize_in_map(readings, bodies[:, :1], bodies[:, 1:], True)
    # How a slant range's error grows in the plane.
    stretch = np.sqrt(var[:, RANGE] / seen.readings.var[:, RANGE]) / scale[0] * factor
    fit, density = _densities(seen, readings, rows, stretch)
    density -= np.log(factor) * np.isfinite(slant)[:, None]  # or shrinking all errors would pay
    share, groups = path.shares(readings, density)
    weight = (share * path.robust_weights(readings, rows, rows.var, fit))[..., 0]
    inlier, present = (share * fit.inlier)[..., 0], rows.present[..., 0]

    counted = present & (share[:, 0] > _NEGLIGIBLE)
    counted[RANGE] &= ~readings.bounce | (rows.error[RANGE, :, 0] > 0)
    reading, source = np.nonzero(counted)[1], _sources(readings, rows)[counted]
    of_first, of_second = of_first[counted, 0], of_second[counted, 0]
    shorter = -of_second[:, CLOCK] * stretch[reading]
    of_first[:, DELAY] = of_second[:, DELAY] = by_delay = shorter * seen.level[reading]
    by_rise = shorter * seen.raised[reading] / (2 * np.fmax(slant[reading], 0.1))
    by_stretch = shorter * np.nan_to_num(raw[reading]) / factor**2
    by_stretch += rows.error[counted, 0] * source[:, 0] / factor
    shared = np.broadcast_to(len(state) + np.arange(-SHARED.size, 0), (len(reading), SHARED.size))
    root, miss = np.sqrt(weight[counted]), rows.error[RANGE, :, 0] * readings.sloped
    level = 1 - rows.jacobian[HEIGHT, RANGE, :, 0] ** 2
    curved = weight[RANGE] * miss * level / np.fmax(slant + miss, 0.1)
    return Linearized(
        log_likelihood=float(groups.sum()),
        equations=Rows(
            error=rows.error[counted, 0] * root,
            columns=np.c_[columns[reading].reshape(len(reading), -1), shared],
            jacobian=np.c_[of_first, of_second, 2 * by_delay, by_rise, by_stretch] * root[:, None],
        ),
        source=source,
        inlier=inlier[counted],
        pinning=np.bincount(seen.ends.ravel(), np.repeat(curved, 2), len(survey.configs)).clip(0),
        share=share[:, 0],
        fitting=(np.where(readings.bounce, inlier[LINE], inlier) * present).T,
    )
