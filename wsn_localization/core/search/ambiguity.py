"""What the solver's Gaussian leaves out: a mirror image, a ring, or a long and bent ridge.

Where a node has rival modes, or is so uncertain that its links are not linear across its ellipse,
its posterior given its neighbors is integrated by importance sampling.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import inverse, outer, run_starts, transposed
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.search.modes import Modes, Queries, find_modes, log_posterior
from wsn_localization.core.search.neighborhood import Neighborhood, Places
from wsn_localization.core.search.rivals import CONTEST, Rivals, far_apart
from wsn_localization.core.search.sampling import sample
from wsn_localization.core.search.symmetry import Mirrors, find_mirrors
from wsn_localization.core.search.wavefront import WAVEFRONT, agreeing
from wsn_localization.core.variables.body import (
    HEADING,
    XY,
    apart,
    distance,
    planar_trace,
    planar_var,
)


@dataclass(frozen=True)
class AmbiguityModel:
    """Which rival places count."""

    rare: float = 0.05  # the least likely share of a posterior, which a 95% ellipse may leave out
    linear: float = 0.07  # a standard deviation, over the shortest link, up to which all is linear
    skew: float = 0.6  # standard deviations by which the mean may be off before it is followed
    gap: float = 3.0  # log odds against the best place; a mean that is less likely is no place
    # A spread above this share of the node's longest link says no more than that it is in reach.
    widest: float = 0.7
    useful_sd: float = 10.0  # m; a smaller deviation is of use, however short the links


AMBIGUITY = AmbiguityModel()
# The variance of a planar Gaussian that has lost its least likely share.
_TRIMMED = 1 + AMBIGUITY.rare * math.log(AMBIGUITY.rare) / (1 - AMBIGUITY.rare)


@dataclass(frozen=True)
class Ambiguity:
    """One array element for each node."""

    shift: Floats  # (nodes, 2): from the solver's position to the one to report
    spread: Floats  # (nodes, 2, 2): the covariance to add to the solver's
    heading_var: Floats  # the least to report
    open: Mask  # the rivals are too far apart for an ellipse
    split: Mask  # they are not, but are about as likely, and have a gap between them
    # (nodes, 2, 2): of one that is open. The second is NaN if there are more; both are, on a ridge.
    places: Floats
    unanchored: Mask  # no neighbor has a place to lean on
    rivals: Rivals | None = None  # by a search of the whole network

    @classmethod
    def none(cls, nodes: int) -> Ambiguity:
        """Return that of nodes that have one place each."""
        return cls(
            shift=np.zeros((nodes, 2)),
            spread=np.zeros((nodes, 2, 2)),
            heading_var=np.zeros(nodes),
            open=np.zeros(nodes, bool),
            split=np.zeros(nodes, bool),
            places=np.full((nodes, 2, 2), np.nan),
            unanchored=np.zeros(nodes, bool),
        )


def _gaussian(queries: Queries, modes: Modes) -> Mask:
    """Mark the queries that one Gaussian at their guess describes."""
    link = queries.readings.link
    nearest = np.minimum.reduceat(
        distance(queries.origin - queries.guess[link, XY]), run_starts(link)
    )
    linear = planar_var(modes.covariance[:, 0]) < (AMBIGUITY.linear * nearest) ** 2
    alone = agreeing(modes, queries.guess)[:, 0] & (modes.share[:, 0] > 1 - AMBIGUITY.rare / 2)
    return (linear | np.isfinite(queries.start_var)) & alone


def _moments(queries: Queries, modes: Modes) -> tuple[Floats, Floats]:
    """Return the posterior's mean, less the guess, and its covariance, without its thin tails."""
    pose, log_density, weight = sample(queries, modes)
    order = np.argsort(log_density, axis=1)
    below = np.cumsum(np.take_along_axis(weight, order, 1), axis=1)
    np.put_along_axis(
        weight, order, np.diff(np.maximum(below, AMBIGUITY.rare), prepend=AMBIGUITY.rare), 1
    )
    weight /= weight.sum(axis=1, keepdims=True)
    offset = apart(pose, queries.guess[:, None])
    mean = np.einsum("qs,qsi->qi", weight, offset)
    return mean, np.einsum("qs,qsij->qij", weight, outer(offset - mean[:, None])) / _TRIMMED


def _symmetric(mirrors: Mirrors, guess: Floats, mean: Floats, cov: Floats) -> tuple[Floats, Floats]:
    """Return the moments of a posterior and its mirror image together. `mean` is from `guess`."""
    height = mirrors.height(guess[:, XY] + mean)
    flip = np.eye(2) - 2 * outer(mirrors.normal) * mirrors.exists[:, None, None]
    return mean - height, (cov + flip @ cov @ flip) / 2 + outer(height)


def _in_a_gap(queries: Queries, modes: Modes, mean: Floats) -> Mask:
    """Mark the means (queries, size) that lie between places, where the links rule a node out."""
    density = log_posterior(queries, np.stack([mean, modes.pose[:, 0]], axis=1))
    return density[:, 0] < density[:, 1] - AMBIGUITY.gap


def _places(modes: Modes, mirrors: Mirrors) -> Floats:
    """Return the `places` of an `Ambiguity`."""
    places, share = modes.pose[:, :2, XY].copy(), modes.share[:, :2]
    height = mirrors.height(places[:, 0])
    places[mirrors.exists, 1] = (places[:, 0] - 2 * height)[mirrors.exists]
    places[(share.sum(axis=1) < WAVEFRONT.sure) | ~(mirrors.exists | (share[:, 1] > 0)), 1] = np.nan
    places[planar_trace(modes.covariance[:, 0]) > (WAVEFRONT.widest * modes.scale) ** 2] = np.nan
    return places


def _positive_part(matrix: Floats) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 0)[:, None] @ transposed(axes)


def find_rivals(
    around: Neighborhood, nodes: Indices, confirmed: Places, pose: Floats, information: Floats
) -> Ambiguity:
    """Search around `nodes`, which the solver has at `pose` (nodes, 3).

    `information` (nodes, size, size) is what it took their own links to say.
    """
    result, anywhere = Ambiguity.none(len(nodes)), np.full(len(nodes), np.inf)
    link, query = around.links_of(nodes)
    only_anchors = np.bincount(query, confirmed.level[around.other[link]] > 0, len(nodes)) == 0
    fixed = around.fixed_by_one(nodes, anywhere, confirmed)
    wanted = np.flatnonzero(
        (~fixed | around.has_partial_link(nodes)) & ~around.priors.anchors[nodes]
    )
    queries, asked = around.queries(nodes[wanted], anywhere[wanted], confirmed, pose[wanted])
    alone = np.delete(wanted, asked)
    result.unanchored[alone] = ~confirmed.single[nodes[alone]] | np.isinf(
        around.priors.start_var[nodes[alone]]
    )
    if not len(asked):
        return result
    modes = find_modes(queries)
    queries = queries.heeding(modes)
    # Where the solver has heights, it knows better than this search in the plane. All that counts
    # then is how the places differ from the search's own best one, and from its Gaussian.
    raised = np.bincount(queries.readings.link, queries.readings.sloped) > 0
    if (raised := raised & agreeing(modes, queries.guess)[:, 0]).any():
        queries = replace(queries, guess=np.where(raised[:, None], modes.pose[:, 0], queries.guess))
    mirrors = find_mirrors(queries, modes.scale)
    doubtful = np.flatnonzero(~_gaussian(queries, modes) | mirrors.exists)
    if not len(doubtful):
        return result
    queries, modes, asked = queries.select(doubtful), take(modes, doubtful), wanted[asked[doubtful]]
    mean, cov = _moments(queries, modes)
    result.heading_var[asked] = cov[:, HEADING, HEADING] + mean[:, HEADING] ** 2

    # The solver's position is the exact one of exact data, so it stands unless it is clearly off.
    middle, mirrors = queries.guess + mean, take(mirrors, doubtful)
    mean, cov = mean[:, XY], cov[:, XY, XY] + 1e-6 * modes.covariance[:, 0, XY, XY]
    mean, cov = _symmetric(mirrors, queries.guess, mean, cov)
    off = np.hypot(*mean.T) / np.sqrt(planar_trace(cov)) / AMBIGUITY.skew
    followed = np.clip(2 * off - 2, 0, 1) * ~fixed[asked]
    middle[:, XY] = queries.guess[:, XY] + mean * followed[:, None]
    between = (followed > 0) & _in_a_gap(queries, modes, middle)
    result.shift[asked] = mean * (followed * ~between)[:, None]
    about = cov + outer(mean - result.shift[asked])
    linear = inverse(information[asked, XY, XY] + 1e-12 * np.eye(2))  # it may have heard nobody yet
    flat, raised = modes.damped[:, 0][:, XY, XY], raised[doubtful]
    # A wide span blurs the search, and what bends within one place shrinks with that blur.
    blurred = raised & ~mirrors.exists & (modes.share[:, 0] > 1 - AMBIGUITY.rare / 2)
    sharper = np.where(blurred, np.minimum(planar_trace(linear) / planar_trace(flat), 1), 1)
    linear[raised] = flat[raised]
    result.spread[asked] = _positive_part(about - linear) * sharper[:, None, None]
    result.shift[asked] *= np.sqrt(sharper)[:, None]

    reach, length = modes.scale.copy(), queries.lengths
    np.fmax.at(reach, queries.readings.link, np.where(queries.rough, np.nan, length))
    # A node that is neither sure nor where the solver has it lies in a part that does not fit.
    astray = ~(agreeing(modes, queries.guess) & (modes.share > 0)).any(axis=1)
    astray &= ~confirmed.single[nodes[asked]] & ~only_anchors[asked]
    too_wide = planar_trace(cov) > (AMBIGUITY.widest * reach) ** 2
    result.split[asked] = between & far_apart(
        2 * distance(mean), modes.damped[:, 0], CONTEST.useful
    )
    result.open[asked] = (too_wide | astray) & ~fixed[asked]
    result.places[asked] = _places(modes, mirrors)
    return result
