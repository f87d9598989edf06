"""The paths' equations in all unknowns, weighed by the solver's own model of a path."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.calibration.flaws import COMMON_DELAY, DELAY, SQUARED_RISE, TURN
from wsn_localization.core.calibration.survey import Survey, SurveyReadings
from wsn_localization.core.links import likelihood
from wsn_localization.core.links.radios import in_the_plane
from wsn_localization.core.links.readings import Readings
from wsn_localization.core.model import Floats, Indices

_NEGLIGIBLE = 1e-5  # the share of a reading that is left out of the least squares


@dataclass(frozen=True)
class Linearized:
    """Arrays run over the equations that count, which are divided by their deviations."""

    log_likelihood: float
    residual: Floats
    columns: Indices  # (equations, 10): the two ends' unknowns, and the shared ones
    slopes: Floats  # likewise
    source: Floats  # (equations, 2): the shares of its variance from ranges and from angles
    inlier: Floats  # the chance that its reading is the right one, and it is no outlier
    share: Floats  # (readings,): the chance that a reading is the right one of its group
    fitting: Floats  # (readings, 3): that it is, and that its range or an end's angle fits


def _densities(
    seen: SurveyReadings, readings: Readings, rows: likelihood.Equations, stretch: Floats
) -> tuple[likelihood.Mixture, Floats]:
    """Return how readings fit, and log densities (readings, 1) that compare between flaws.

    The solver's densities are relative to a spread that grows with the range, and favor short
    bounces. Either would reward a range offset by itself, so here any detour is as likely.
    """
    model, bounce, length = likelihood.OUTLIERS, readings.bounce, np.abs(readings.value[:, 0])
    residual = rows.residual.copy()
    residual[0, bounce] = np.maximum(residual[0, bounce], 0)
    fit = likelihood.mixture(readings, rows, residual, rows.var)
    spread = model.excess + model.excess_share * length + np.sqrt(readings.var[:, 0])
    any_detour = 2 * (spread + length) / (3 * (seen.span + 2 * model.excess))
    factor = np.nan_to_num(np.where(bounce, any_detour, stretch) / spread, nan=1.0)[:, None]
    if seen.folded.any():
        # Either side of an array gives the reported angle, so their densities add up. That earns
        # an outlier nothing, as a plain radio may see only what is before it too.
        sides, right = 1 + seen.folded.T[..., None], fit.inlier[1:]
        direct, bounced = (1 + (sides - 1) * right).prod(0), 1 + (sides.prod(0) - 1) * right[0]
        factor *= np.where(bounce[:, None], bounced, direct)
    return fit, fit.log_density + np.log(factor)


def _leverage(readings: Readings, rows: likelihood.Equations, offset: Floats) -> Floats:
    """Return what a bounce's slopes (3, readings) in x, y and a shorter range gain.

    Angle noise moves its line by more, the longer the path is. If that were left out, any fit
    would shrink the map a little to shrink the residuals, and call it a range offset.
    """
    (length, first, second), (_, first_var, second_var) = readings.value.T, readings.var.T
    middle, cosine = (first + second) / 2, np.cos((first - second) / 2)
    half, along = length * cosine, np.cos(middle) * offset[:, 0] + np.sin(middle) * offset[:, 1]
    along = np.clip(along, -np.abs(half), np.abs(half))
    one, other = first_var * (along + half), second_var * (along - half)
    by_var = np.array(
        [(one + other) * np.cos(middle), (one + other) * np.sin(middle), (other - one) * cosine]
    )
    return np.where(readings.bounce, -by_var * (rows.residual / (4 * rows.var))[1, :, 0], 0)


def linearize(survey: Survey, state: Floats, scale: Floats) -> Linearized:
    """Evaluate at a `state` of all unknowns, with the noise of ranges and angles times `scale`."""
    seen = survey.observations
    readings, columns = seen.readings, survey.columns[seen.ends]
    ends = state[columns]  # (readings, 2, PER_NODE)
    slant = readings.value[:, 0] - seen.level * (ends[..., DELAY].sum(1) + 2 * state[COMMON_DELAY])
    rise = np.where(seen.raised, np.sqrt(max(state[SQUARED_RISE], 0)), seen.rise)
    var, flat = readings.var * scale[[0, 1, 1]] ** 2, np.zeros(len(slant))
    length, var[:, 0] = in_the_plane(slant, var[:, 0], flat, flat, rise)
    var[np.isnan(slant), 0] = 1.0
    angles = readings.value[:, 1:] + ends[..., TURN]
    readings = replace(readings, value=np.c_[length, angles], var=var)
    offset = ends[:, 1, :2] - ends[:, 0, :2]
    rows = likelihood.equations(readings, np.c_[offset, flat][:, None])
    stretch = np.sqrt(var[:, 0] / seen.readings.var[:, 0]) / scale[0]  # of a slant range's error
    fit, density = _densities(seen, readings, rows, stretch)
    timed = np.isfinite(length)
    share, groups = likelihood.shares(readings, density)
    weight = (share * likelihood.robust_weights(readings, rows, rows.var, fit))[..., 0]
    inlier, present = (share * fit.inlier)[..., 0], rows.present[..., 0]

    bounce, sine = readings.bounce, np.nan_to_num(np.sin((angles[:, 0] - angles[:, 1]) / 2))
    shortening = np.stack([flat + 1, sine * bounce, flat]) * timed
    of_range = np.stack([~bounce, bounce * sine**2 * var[:, 0] / rows.var[1, :, 0], flat])
    of_angle = np.stack([flat, 1 - of_range[1], ~bounce])
    counted = present & (share[:, 0] > _NEGLIGIBLE)
    counted[0] &= ~bounce | (rows.residual[0, :, 0] > 0)
    equation, reading = np.nonzero(counted)
    (by_x, by_y, by_turn), (x, y) = rows.slopes[:, counted, 0], offset[reading].T
    by_first = y * by_x - x * by_y - by_turn
    gain = _leverage(readings, rows, offset)[:, reading] * (equation == 1)
    by_x, by_y = by_x + gain[0], by_y + gain[1]
    by_range = (shortening[counted] + gain[2]) * stretch[reading]
    by_delay = by_range * seen.level[reading]
    by_rise = by_range * seen.raised[reading] / (2 * np.fmax(slant[reading], 0.1))
    first = -by_x, -by_y, by_first, by_delay
    slopes = np.stack([*first, by_x, by_y, by_turn, by_delay, 2 * by_delay, by_rise], axis=1)
    shared = np.broadcast_to(len(state) + np.array([COMMON_DELAY, SQUARED_RISE]), (len(x), 2))
    root = np.sqrt(weight[counted])
    return Linearized(
        log_likelihood=float(groups.sum()),
        residual=rows.residual[counted, 0] * root,
        columns=np.c_[columns[reading].reshape(len(x), -1), shared],
        slopes=slopes * root[:, None],
        source=np.c_[of_range[counted], of_angle[counted]],
        inlier=inlier[counted],
        share=share[:, 0],
        fitting=(np.where(bounce, inlier[1], inlier) * present).T,
    )
