"""What an adjustment knows beforehand of heights, and of the poses along a track."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.calibration.equations import Linearized
from wsn_localization.core.calibration.survey import Survey
from wsn_localization.core.factors.motion import COASTING
from wsn_localization.core.model import Floats
from wsn_localization.core.solvers.sparse import LeastSquares, Rows
from wsn_localization.core.variables.body import HEIGHT, XYZ

_LOOSE = 100.0  # variances of its span; that of a height along a track, which only keeps it finite


def within_spans(
    survey: Survey, off: Floats, var: Floats, pinning: Floats
) -> tuple[Floats, Floats]:
    """Correct how far the unknowns are `off` their priors, and those variances, for the heights.

    All of a span is as likely, so within it the variance only damps a step. A track's many would
    together hold back the radios' unknowns, and are damped as Newton's step would be, by `pinning`.
    """
    heights, off, var = survey.columns[:, HEIGHT], off.copy(), var.copy()
    half = np.sqrt(3 * var[heights])
    off[heights] -= off[heights].clip(-half, half)
    loose = survey.moving & (half > 0) & (off[heights] == 0)
    var[heights[loose]] = 1 / (pinning[loose] + 1 / (_LOOSE * var[heights[loose]]))
    return off, var


def climb_rows(survey: Survey, state: Floats) -> Rows:
    """Return the equations by which the rate of climb wanders from one pose to the next.

    Over anchors at one level, a range offset passes for height. These help to tell the two apart.
    """
    heights, span = survey.columns[:, HEIGHT], np.diff(survey.times)
    tied = (span > 0) & (np.diff(survey.radio) == 0) & (survey.prior[1][heights[1:]] > 0)
    first = np.flatnonzero(tied[:-1] & tied[1:])
    before, after, columns = span[first], span[first + 1], heights[first[:, None] + np.arange(3)]
    jacobian = np.c_[1 / before, -1 / before - 1 / after, 1 / after]
    jacobian /= COASTING.acceleration * np.sqrt((before + after) / 3)[:, None]
    return Rows((jacobian * state[columns]).sum(axis=1), columns, jacobian)


def sharpness(survey: Survey, rows: Linearized, climbs: Rows, scale: Floats, var: Floats) -> float:
    """Return the log evidence that a track's poses lose for being fixed well, at the stated noise.

    They are not strewn independently, so that is given back. Hundreds of them would else favor
    whichever flaw leaves them vaguest.
    """
    if not survey.moving.any():
        return 0.0
    own, columns = np.zeros(len(var)), survey.columns[survey.moving][:, XYZ]
    own[columns], (error, at, jacobian) = var[columns], rows.equations
    stated = Rows(error, at, jacobian * (rows.source @ scale)[:, None])
    return (
        float(LeastSquares([stated, climbs], own).log_determinant + np.log(own[own > 0]).sum()) / 2
    )
