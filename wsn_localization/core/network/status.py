"""What a node reports: its pose and covariance, or why it is unlocalized."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import outer
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.model import TDOA, Floats, Mask, NodeConfig
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.search.ambiguity import AMBIGUITY, Ambiguity
from wsn_localization.core.search.modes import OPEN_HEADING_VAR
from wsn_localization.core.search.rivals import CONTEST, in_words
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    HEADING,
    HEIGHT,
    XY,
    X,
    distance,
    has_heading,
    has_height,
    planar_trace,
    recast,
    recast_matrix,
)

NO_LINKS = "it has no measurements"
EXPIRED = "its measurements have all expired, or were withdrawn"
SKIPPED = "this method skips its paths, as none has a range and an angle at both ends; use bp"
NO_ROUTE = "it has no route to an anchor"
NO_HEADING = "its links cannot fix its heading"
NOT_YET = "the anchor's information has not reached it yet"
TOO_UNCERTAIN = "its position is too uncertain"
TWO_PLACES = (
    "its links fit two places, {}; a start near one would decide, and so would an angle or "
    "a link to a third anchor or placed node that is nearer to one of them"
)
SEVERAL_PLACES = (
    "its links fit several places; it needs a start, or links to more anchors or placed nodes"
)
UNDERDETERMINED = (
    "its links leave it anywhere on a ring or a line; it needs links to more anchors or placed "
    "nodes: three ranges, two bearings, or a range and an angle from a known heading"
)
UNANCHORED = (
    "none of its neighbors has a place of its own; add anchors or links, so that the network "
    "cannot be turned or mirrored"
)
FEW_DIFFERENCES = (
    "its time differences fix no place; it needs recent ones that join four anchors or placed "
    "nodes, and the ranges of one blink must have exactly the same time"
)


def for_node(reason: str, config: NodeConfig) -> str:
    """Return the reason, as it applies to a TDoA node or to a mobile one's last pose."""
    if config.mobile and config.start and "a start" in reason:
        return f"{reason} (a mobile node's start counts only for its track)"
    lacking = config.clock == TDOA and reason in (EXPIRED, UNDERDETERMINED)
    return FEW_DIFFERENCES if lacking else reason


@dataclass(frozen=True)
class Marginals:
    """Poses (nodes, 3), whose heading corrects the nominal one, and their covariances."""

    pose: Floats
    covariance: Floats
    reasons: dict[int, str]  # for each node that is unlocalized
    solved: Floats  # the poses that fit best, with no shift toward a rival and known flaws undone
    heights: Floats  # (nodes, 2): the correction to the nominal one, and its variance


def longest_links(edges: Edges, poses: Floats) -> Floats:
    """Return how far each node's farthest neighbor is."""
    longest = np.zeros(len(poses))
    apart = distance(poses[edges.second] - poses[edges.first])
    for end in (edges.first, edges.second):
        np.maximum.at(longest, end, apart)
    return longest


def extents(edges: Edges, poses: Floats) -> Floats:
    """Return how large each node's surroundings are, by its neighbors and its reflections.

    Failure values can put a node far off, but no neighbor is far beyond its shortest range.
    """
    own, other = np.r_[edges.first, edges.second], np.r_[edges.second, edges.first]
    shortest, detour = np.full(len(poses), np.inf), np.zeros(len(poses))
    low, high = np.full((len(poses), 2), np.inf), np.full((len(poses), 2), -np.inf)
    np.fmin.at(shortest, own, np.tile(edges.models.length, 2))
    np.maximum.at(detour, own, np.tile(edges.models.detour, 2))
    np.minimum.at(low, own, poses[other, XY])
    np.maximum.at(high, own, poses[other, XY])
    possible = 2 * (shortest + np.hypot(*(high - low).T))
    return np.maximum(np.minimum(longest_links(edges, poses), possible), detour)


def too_uncertain(cov: Floats, hops: Floats | int, edges: Edges, poses: Floats) -> Mask:
    """Mark the nodes whose covariance says no more than that they are some hops from an anchor.

    `poses` has the rows of `cov`, and may go on with others that only `edges` lead to.
    """
    var = planar_trace(cov)
    if (wide := var > AMBIGUITY.useful_sd**2).any():
        wide &= var > (AMBIGUITY.widest * extents(edges, poses)[: len(cov)]) ** 2 * hops
    return np.asarray(wide)


def marginals(
    pose: Floats, cov: Floats, priors: Priors, has_angles: Mask, reach: Floats, rivals: Ambiguity
) -> Marginals:
    """Widen the solver's poses (nodes, size) by their rivals, and say which are of no use.

    `priors` are as the nodes state them, and `reach` is each node's longest link.
    """
    full, full_cov = recast(pose), recast_matrix(cov)
    solved = full.copy()
    if has_height(pose):  # the search has lain in the plane, and knows less than the solver
        full_cov[:, XY, XY] += outer(rivals.shift)
    else:
        full[:, XY] += rivals.shift
    full_cov[:, XY, XY] += rivals.spread
    places, split = rivals.places, rivals.split
    if whole := rivals.rivals:
        (contested, other), (weighed, _) = (
            whole.open(solved[:, XY], cov[:, XY, XY], chance, CONTEST.useful)
            for chance in (CONTEST.open, CONTEST.covered)
        )
        places = np.where(contested[:, None, None], np.stack([solved[:, XY], other], 1), places)
        # Where it has weighed a node's rival together with the neighbors', it knows better.
        split = contested | (split & ~weighed)
        full_cov[:, XY, XY] = whole.covering(full[:, XY], full_cov[:, XY, XY])
    exact = priors.anchors & (priors.anchor_var == 0)
    full[exact, XY], full_cov[exact, XY], full_cov[exact, :, XY] = priors.anchor[exact], 0, 0

    estimated = np.maximum(full_cov[:, HEADING, HEADING], rivals.heading_var)
    heading_var = np.where(has_angles & has_heading(pose), estimated, priors.heading_var)
    no_heading = np.minimum(heading_var, priors.heading_var) > OPEN_HEADING_VAR
    unknown = no_heading & (has_angles | np.isinf(heading_var))
    full_cov[unknown, HEADING] = full_cov[unknown, :, HEADING] = 0
    full_cov[:, HEADING, HEADING] = np.where(
        unknown, ANY_ANGLE_VAR, np.minimum(heading_var, ANY_ANGLE_VAR)
    )

    vague = planar_trace(full_cov) > (AMBIGUITY.widest * reach) ** 2
    causes = {
        TWO_PLACES: (rivals.open | split) & np.isfinite(places).all(axis=(1, 2)),
        UNANCHORED: rivals.unanchored,
        NO_HEADING: no_heading & has_angles & (vague | rivals.open),
        UNDERDETERMINED: rivals.open & np.isnan(rivals.places[:, 0, X]),
        SEVERAL_PLACES: rivals.open | split,
    }
    lost = np.flatnonzero(np.any(list(causes.values()), axis=0) & ~priors.anchors).tolist()
    reasons = {i: next(text for text, applies in causes.items() if applies[i]) for i in lost}
    reasons |= {i: TWO_PLACES.format(in_words(places[i])) for i in lost if reasons[i] == TWO_PLACES}
    heights = np.c_[np.zeros(len(pose)), priors.height_var]
    if has_height(pose):
        heights = np.c_[pose[:, HEIGHT], cov[:, HEIGHT, HEIGHT]]
    return Marginals(
        pose=full, covariance=full_cov, reasons=reasons, solved=solved, heights=heights
    )
