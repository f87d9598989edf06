"""What a path's length and power say of it, before its angles are looked at."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.model import Floats


@dataclass(frozen=True)
class PathPriorModel:
    """What is expected of a link's paths. Round numbers that fit simulated scenes."""

    bounce_odds: float = 5.0  # of a single bounce, for a path as short as the link's shortest
    direct_odds: float = 0.3  # likewise, of the direct path
    length_decay: float = 1.5  # the power of length by which those odds fall
    odds_per_db: float = 0.2  # bounces cost power, so a path that is strong for its length had few
    power_range: float = 8.0  # dB; beyond it, power says no more
    false_share: float = 0.03  # of the other paths, those that may be shorter than the distance
    false_shortest: float = 0.6  # of the next path's length; a shortest one below it may be false
    square_chance: float = 0.7  # that a link's surroundings are square
    parallel_share: float = 0.25  # of the multiple bounces there, those off parallel walls
    corner_share: float = 0.3  # and those in a corner


PATH_PRIOR = PathPriorModel()


def link_scale(paths: LinkPaths) -> Floats:
    """Return the length (links, trials) within which the other end is expected.

    That is the shortest path's, unless it is so much shorter than the next that it may be false.
    """
    following = (paths.first_row != paths.first_row[0]).argmax(axis=0)[None]
    following = np.take_along_axis(paths.range, following, axis=0)[0]
    shortest = np.maximum(paths.range[0], PATH_PRIOR.false_shortest * following)
    return np.maximum(shortest, 0) + 3 * np.sqrt(paths.range_var[0])


def _relative_odds(paths: LinkPaths, length: Floats) -> Floats:
    """Return the factor by which a path's length and power change its odds of being usable."""
    prior = PATH_PRIOR
    excess = paths.power_db + 20 * np.log10(length)
    excess = np.clip(excess - excess.mean(axis=0), -prior.power_range, prior.power_range)
    by_power = np.exp(prior.odds_per_db * excess * (np.ptp(paths.power_db, axis=0) > 0))
    return (length[0] / length) ** prior.length_decay * by_power


@dataclass(frozen=True)
class PathOdds:
    """The prior of paths (paths, links, trials) of known lengths."""

    scale: Floats  # (links, trials): the `link_scale`
    length: Floats  # at least that
    relative: Floats  # the factor on a path's odds of being usable
    weight: Floats  # a candidate's, times the area over which a chance path puts the other end

    @classmethod
    def of(cls, paths: LinkPaths) -> PathOdds:
        """Judge the paths."""
        scale = link_scale(paths)
        length = np.maximum(paths.range, scale)
        relative = _relative_odds(paths, length)
        weight = relative * paths.chance * math.pi * length**2
        return cls(scale=scale, length=length, relative=relative, weight=weight)
