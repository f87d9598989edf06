"""How much likelier a path is as a direct or single-bounce path than as something else.

"Something else" is a multiple bounce or a false detection. No real path is shorter than the
distance between its ends. Where walls are square, two bounces off parallel ones leave the angles
opposite, like a direct path, and two bounces in a corner leave them equal.
"""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.factors.bounce import Segments, segments
from wsn_localization.core.links.batch import Batch
from wsn_localization.core.links.path_prior import PATH_PRIOR, PathOdds
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.variables.body import POSITION, distance


def _log_normal(residual: Floats, var: Floats) -> Floats:
    return -0.5 * (residual**2 / var + np.log(math.tau * var))


def _special_angles(
    batch: Batch, length: Floats, s: Segments, var: Floats
) -> tuple[Floats, Floats]:
    """Return how much likelier than by chance the angles are if opposite, and among square walls.

    `var` is that of the half length and of the height of a segment. The second result is the mean
    over the readings of each row.
    """
    prior = PATH_PRIOR
    opposite, equal = (
        math.pi * length * np.exp(_log_normal(zero, var)) for zero in (s.half, s.height)
    )
    square = 1 + prior.parallel_share * (opposite - 1) + prior.corner_share * (equal - 1)
    return opposite, batch.rivals.mean(square) if batch.rivals else square


def _either(in_square: Floats, elsewhere: Floats | float) -> Floats:
    """Mix two log likelihoods by the chance of square surroundings."""
    chance = PATH_PRIOR.square_chance
    return np.logaddexp(math.log(chance) + in_square, math.log(1 - chance) + elsewhere)


def _over_rows(batch: Batch, log_likelihood: Floats) -> Floats:
    """Sum over the paths (paths, links, trials), counting all readings of a row as one."""
    return (batch.rivals.share * log_likelihood if batch.rivals else log_likelihood).sum(axis=0)


def _log_total_odds(batch: Batch, odds: PathOdds) -> Floats:
    """Return the log of the summed prior odds of all subsets."""
    usable = (PATH_PRIOR.bounce_odds + PATH_PRIOR.direct_odds) * odds.relative
    return _over_rows(batch, np.log1p(usable))


def log_chance_fit(batch: Batch) -> Floats:
    """Return the log likelihood (links, 1) of the angles if no path is usable.

    It is against uniform angles, which is what remains as the turn's variance grows.
    """
    s, length = segments(batch.expected, np.zeros((1, 1, POSITION.size))), batch.odds.length
    var = s.half_var + length**2 * np.minimum(batch.turn_var, math.tau) / 4
    return _either(_over_rows(batch, np.log(_special_angles(batch, length, s, var)[1])), 0.0)


def weigh_paths(
    batch: Batch, s: Segments, pose: Floats, used: Mask, slack: Floats
) -> tuple[Floats, Floats]:
    """Return the log likelihood of each subset `used` at its pose, and each path's log odds there.

    The first (links, trials) is against uniform angles. The second, `used` and
    `slack`, the variance of the pose along each segment, are (paths, links, trials).
    """
    prior, paths, odds = PATH_PRIOR, batch.at(pose), batch.odds_at(pose)
    opposite, square = _special_angles(batch, odds.length, s, s.half_var)
    half = np.abs(s.half)
    end_var = 2 * s.half_var + s.end_var + slack
    beyond = np.maximum(np.abs(s.along) - half, 0) ** 2 / end_var
    bounce = (
        prior.bounce_odds * np.exp(-beyond / 2) / (2 * half + np.sqrt(2 * math.tau * s.half_var))
    )
    direct = (
        prior.direct_odds * opposite * np.exp(_log_normal(s.along - s.skew * s.half, s.along_var))
    )
    if batch.clock:
        direct *= batch.clock.direct_ratio(paths)
    if_used = np.log(odds.weight * (bounce + direct) + 1e-200)
    if_used += _log_normal(s.across, s.across_var)

    excess = np.maximum(distance(pose) - paths.range, 0)
    possible = (1 - prior.false_share) * np.exp(
        -(excess**2) / (2 * (2 * paths.range_var + s.half_var))
    )
    if_square, if_not = (
        np.log(prior.false_share + possible * square),
        np.log(prior.false_share + possible),
    )
    total = _either(
        *(
            _over_rows(batch, other) + (used * (if_used - other)).sum(axis=0)
            for other in (if_square, if_not)
        )
    )
    if batch.clock:
        # On a longer link every path has better odds. That is no evidence for its length.
        total += _log_total_odds(batch, batch.odds) - _log_total_odds(batch, odds)
    return total, if_used - np.maximum(if_square, if_not)
