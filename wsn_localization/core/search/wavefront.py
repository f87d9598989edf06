"""Places spread outward from the anchors, each resting on neighbors that were placed before it.

A node's level is the lowest at which the neighbors below it, and the flood's rough links, leave it
one place. If they never do, it passes on its two likeliest places, or none. No place can support
itself, so the result does not depend on the order of messages.

The wavefront runs twice. First it finds a start for the solver. Afterwards it confirms the
solver's poses, so that a part of the network that could be mirrored does not vouch for itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import inverse, outer, quadratic
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, take
from wsn_localization.core.search.modes import OPEN_HEADING_VAR, Modes, Queries, find_modes
from wsn_localization.core.search.neighborhood import Neighborhood, Places
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.search.symmetry import Mirrors, find_mirrors
from wsn_localization.core.variables.body import (
    CLOCKED_POSE,
    HEADING,
    POSE,
    XY,
    apart,
    distance,
    has_heading,
    planar_trace,
    planar_var,
    recast,
    variable_of,
)


@dataclass(frozen=True)
class WavefrontModel:
    """When a node counts as having one place."""

    sure: float = 0.9  # the share of the mode, or of the two, that it passes on
    widest: float = 0.4  # a mode's standard deviation, over the distance to the neighbors
    dilution: float = 2.0  # its variance, over that of the rough links that it rests on
    agreement: float = 16.0  # squared standard deviations between a mode and the solver's pose
    on_line: float = 2.0  # likewise, between a mode and its line of symmetry
    patience: int = 32  # levels for which a node waits for more neighbors
    stale: float = 0.1  # share of a live search's slack or deviation by which its input may drift
    leap: float = 0.2  # of the links' length; after a longer jump, the later steps start afresh


WAVEFRONT = WavefrontModel()


def heeded(priors: Priors, pose: Floats) -> Priors:
    """Keep the starts that poses (nodes, size) agree with."""
    if np.isinf(priors.start_var).all():
        return priors
    squared = distance(pose[:, XY] - priors.start) ** 2
    return priors.starting(squared < CONTEST.wrong_start**2 * priors.start_var)


def anchor_places(priors: Priors) -> Places:
    """Return the places at level 0."""
    pose = recast(np.nan_to_num(priors.anchor), CLOCKED_POSE if priors.tdoa.any() else POSE)
    return Places.at(
        pose,
        position_var=np.where(priors.anchors, priors.anchor_var, np.inf),
        heading_var=priors.heading_var.copy(),
        level=np.where(priors.anchors, 0.0, np.inf),
    )


def solved_places(pose: Floats, cov: Floats, information: Floats) -> Places:
    """Return the solver's poses, with headings and no heights, as sure as their links make them.

    What the neighbors share of their errors, which `cov` includes, moves no rival.
    """
    full = variable_of(pose).plus(pose, ZERO)
    information = information + 1e-12 * np.eye(information.shape[1])  # a node may listen to no link
    heading_var: Floats = np.zeros(len(pose))
    if has_heading(cov):
        var = cov[:, HEADING, HEADING]
        own_var = np.minimum(var, 1 / information[:, HEADING, HEADING])
        heading_var = np.where(var > OPEN_HEADING_VAR, np.inf, own_var)
    position_var = planar_var(inverse(information[:, XY, XY]))
    return Places.at(full, position_var, heading_var, np.zeros(len(pose)))


def agreeing(modes: Modes, pose: Floats) -> Mask:
    """Mark the modes (queries, modes) whose position is that of `pose` (queries, 3)."""
    information = np.linalg.inv(modes.covariance[..., XY, XY])
    return quadratic(information, modes.pose[..., XY] - pose[:, None, XY]) < WAVEFRONT.agreement


def spread_about(modes: Modes, pose: Floats, share: Floats) -> Floats:
    """Return the second moments (queries, 3, 3) of the modes about a pose, under some shares."""
    moments = modes.covariance + outer(apart(modes.pose, pose[:, None]))
    total: Floats = np.einsum("qm,qmij->qij", share, moments)
    return total / (share.sum(axis=1)[:, None, None] + 1e-300)


def _rough_limit(queries: Queries) -> Floats:
    """Return the total variance up to which rough links leave a node sure.

    They do so only where they come from all around. Elsewhere the network could be folded.
    """
    readings = queries.readings
    rough = queries.rough & np.isfinite(readings.value[:, RANGE])
    information = np.bincount(readings.link, rough / readings.var[:, RANGE])
    return WAVEFRONT.dilution * (np.bincount(readings.link, rough) + 1e-9) / (information + 1e-30)


def _two_places(modes: Modes, best: Floats, level: Floats, confirming: bool) -> Places:
    """Return what nodes with no sure place pass on: the mode at `best`, and its chief rival."""
    rows, own = np.arange(len(best)), agreeing(modes, best) & (modes.share > 0)
    first = own.argmax(axis=1)
    rivals = modes.share * (np.arange(own.shape[1]) != first[:, None])
    second = np.where(rivals.sum(axis=1) > 1 - WAVEFRONT.sure, rivals.argmax(axis=1), first)
    pose = np.stack([modes.pose[rows, first], modes.pose[rows, second]], axis=1)
    gap = np.linalg.norm(modes.pose[:, :, None, XY] - pose[:, None, :, XY], axis=-1)
    nearer = gap.argmin(axis=-1)
    spreads = [spread_about(modes, pose[:, i], modes.share * (nearer == i)) for i in (0, 1)]
    spread = np.maximum(*spreads)
    var = planar_var(spread)
    if confirming:
        var[2 * var > (WAVEFRONT.widest * modes.scale) ** 2] = np.inf
    return Places(pose=pose, position_var=var, heading_var=spread[:, HEADING, HEADING], level=level)


def _mirrored(places: Places, mirrors: Mirrors, modes: Modes) -> Mask:
    """Make symmetric places exactly so. Mark those that are on their line, within their noise."""
    height = mirrors.height(places.pose[:, 0])
    squared = (height**2).sum(axis=1)
    on_it = squared < WAVEFRONT.on_line * quadratic(modes.covariance[:, 0, XY, XY], mirrors.normal)
    beside, on_it = mirrors.exists & ~on_it, mirrors.exists & on_it
    places.pose[on_it, 0, XY] -= height[on_it]
    places.position_var[on_it] += squared[on_it] / 2
    places.pose[mirrors.exists, 1] = places.pose[mirrors.exists, 0]
    places.pose[beside, 1, XY] -= 2 * height[beside]
    return on_it


def _by_links(
    around: Neighborhood, nodes: Indices, level: Floats, places: Places, solved: Places | None
) -> tuple[Places, Mask, Mask]:
    """Return what `place` does, and mark the nodes whose links contradict a start."""
    wrong = np.zeros(len(nodes), bool)
    count, size = len(nodes), places.pose.shape[-1]
    found = Places.at(
        np.zeros((count, size)), np.full(count, np.inf), np.full(count, np.inf), level.copy()
    )
    sure, guess = around.fixed_by_one(nodes, level, places), np.full((count, size), np.nan)
    wanted: Indices = np.arange(count)
    if solved is not None:
        guess, wanted = solved.pose[nodes, 0], np.flatnonzero(~sure)
        found.put(np.flatnonzero(sure), replace(take(solved, nodes[sure]), level=level[sure]))
    queries, asked = around.queries(nodes[wanted], level[wanted], places, guess[wanted])
    if not len(asked):
        return found, sure, wrong
    modes, asked = find_modes(queries), wanted[asked]
    queries = queries.heeding(modes)
    wrong[asked] = np.isinf(queries.start_var) & (
        np.bincount(queries.readings.link, ~queries.rough) > 0
    )
    best = modes.pose[:, 0] if solved is None else guess[asked]
    share = modes.share * agreeing(modes, best)
    spread = spread_about(modes, best, share)
    narrow = planar_trace(spread) < (WAVEFRONT.widest * modes.scale) ** 2
    narrow &= planar_trace(spread) < _rough_limit(queries)
    sharp = (share.sum(axis=1) >= WAVEFRONT.sure) & narrow

    one = Places.at(best.copy(), planar_var(spread), spread[:, HEADING, HEADING], level[asked])
    two = _two_places(modes, best, level[asked], solved is not None)
    if solved is not None:
        mirrors, known = find_mirrors(queries, modes.scale), one.heading_var <= OPEN_HEADING_VAR
        one.position_var[:] = np.minimum(solved.position_var[nodes[asked]], queries.start_var)
        one.heading_var[known] = solved.heading_var[nodes[asked[known]]]
        sharp = np.where(mirrors.exists, _mirrored(two, mirrors, modes) & sharp, sharp)
        two.heading_var[mirrors.exists & (queries.heading_var > OPEN_HEADING_VAR)] = np.inf
        one.put(np.flatnonzero(mirrors.exists), take(two, mirrors.exists))
    found.put(asked, two)
    found.put(asked[sharp], take(one, sharp))
    sure[asked] |= sharp
    return found, sure, wrong


def place(
    around: Neighborhood, nodes: Indices, level: Floats, places: Places, solved: Places | None
) -> tuple[Places, Mask]:
    """Try to place `nodes` at a `level` each. Returns their places, and which of those are sure.

    With the places that the solver has found, `solved`, a node is sure only if it is there. One
    that its links leave open passes on its `start`, so that its neighbors can build on that.
    """
    found, sure, wrong = _by_links(around, nodes, level, places, solved)
    if np.isfinite(around.priors.start_var[nodes]).any():
        own = take(around.priors, nodes)
        if solved is not None:
            own = heeded(own, solved.pose[nodes, 0])
        wide = 2 * own.start_var > (WAVEFRONT.widest * around.reach(nodes)) ** 2
        started = np.isfinite(own.start_var) & ~(sure | wrong | wide)
        pose = recast(own.start, variable_of(places.pose))
        found.put(
            np.flatnonzero(started),
            take(Places.at(pose, own.start_var, own.heading_var, level), started),
        )
        sure |= started
    return found, sure
