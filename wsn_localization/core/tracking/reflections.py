"""The paths of an observation that meet known surfaces, applied to every hypothesis of a bank."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import outer
from wsn_localization.core.factors.reflection import FIRST, SECOND, SURFACES
from wsn_localization.core.model import Floats, Mask, take
from wsn_localization.core.tracking.bank import Bank
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import ERRORS
from wsn_localization.core.tracking.surfaces import Known
from wsn_localization.core.variables.body import CLOCKED_POSE, POSE, XYH, recast
from wsn_localization.core.variables.surface import WALL
from wsn_localization.core.walls.matching import (
    BODY,
    Matches,
    Sightings,
    matched,
    unexplained,
    unmatched,
)
from wsn_localization.core.walls.views import ViewPaths


class Reflected(NamedTuple):
    """What the hypotheses make of some paths. The view of a match is its hypothesis."""

    matches: Matches  # those by way of a surface; `path` is among the paths that were given
    taken: Mask  # (paths,): it, or a rival pairing, is among those
    lone: Mask  # (paths,): by the best hypothesis it has no route, not even the direct one
    log_density: Floats  # (hypotheses,) of the paths that are taken


def reflected(bank: Bank, known: Known, neighbor: NeighborBelief, paths: ViewPaths) -> Reflected:
    """Match the paths of one observation under each hypothesis."""
    count, size = len(bank.mean), len(paths.view)
    view, index = np.divmod(np.arange(count * size), size)
    each = replace(take(paths, index), view=view)
    each = replace(each, rows=each.rows + view[:, None] * (paths.rows.max() + 1))
    axes = np.r_[np.arange(POSE.size), 0, known.slots.ravel()]
    unit = np.r_[np.ones(POSE.size), 0, known.unit.ravel()]  # the node has no clock
    joint = bank.covariance[:, axes[:, None], axes] * outer(unit)
    first, second = np.tile(neighbor.mean, (count, 1)), recast(bank.mean[:, XYH], CLOCKED_POSE)
    sight = Sightings(each, first, second, known.by(bank), np.arange(count), joint)
    matches = matched(sight)[1]
    lone, matches = unmatched(matches, each)[:size], take(matches, matches.surface[:, 0] >= 0)
    matches = replace(matches, path=index[matches.path])
    taken = ~unmatched(matches, paths)
    density = unexplained(each, sight.seen[view], joint[view, :BODY, :BODY])[0]
    log_density = np.bincount(view, np.log(density) * (taken * paths.chance)[index])
    return Reflected(
        matches, taken, lone, log_density + np.bincount(matches.view, matches.odds, count)
    )


def updated(
    bank: Bank,
    known: Known,
    matches: Matches,
    var: Floats,
    neighbor: NeighborBelief,
    of_neighbor: Sequence[int],
) -> tuple[Bank, Floats, Floats]:
    """Apply matches whose measurements have the variances `var` (matches, 3).

    `of_neighbor` is where the neighbor's error is in the state. Also returns the errors that are
    left (matches, 3), and the share of its variance that each has kept.
    """
    mean, covariance, common = (array.copy() for array in bank[:3])
    count, size = len(matches.path), mean.shape[1]
    jacobian, theirs = np.zeros((count, 3, size)), matches.jacobian[..., FIRST] @ neighbor.root
    jacobian[..., XYH] = matches.jacobian[..., SECOND][..., XYH]
    own = matches.jacobian[..., SURFACES].reshape(count, 3, -1, WALL.size)
    for bounce, surface in enumerate(matches.surface.T):
        at = np.arange(count)[:, None, None], np.arange(3)[:, None], known.slots[surface, None]
        jacobian[at] += own[:, :, bounce] * known.unit[surface, None]
    error, left = matches.error.copy(), np.empty_like(var)
    if of_neighbor:
        jacobian[..., of_neighbor] = ERRORS.own_share**0.5 * theirs
        error += (jacobian[..., of_neighbor] @ mean[matches.view][:, of_neighbor, None])[..., 0]
    noise = (matches.rough.sum(axis=1) + var[..., None] * np.eye(3)) / matches.chance[:, None, None]
    for hypothesis in np.unique(matches.view).tolist():
        mine = np.flatnonzero(matches.view == hypothesis)
        rows, blocks = jacobian[mine].reshape(-1, size), np.zeros((len(mine), 3) * 2)
        blocks[np.arange(len(mine)), :, np.arange(len(mine))] = noise[mine]
        block, cross = blocks.reshape(len(rows), -1), rows @ covariance[hypothesis]
        weight = np.linalg.inv(cross @ rows.T + block)
        gain, kept = cross.T @ weight, block @ weight
        mean[hypothesis] -= gain @ error[mine].ravel()
        loss = gain @ cross
        covariance[hypothesis] -= (loss + loss.T) / 2
        shared = ERRORS.common_share**0.5 * theirs[mine].reshape(-1, POSE.size)
        common[hypothesis] -= gain @ (rows @ common[hypothesis] + shared)
        error[mine] = (kept @ error[mine].ravel()).reshape(-1, 3)
        left[mine] = kept.diagonal().reshape(-1, 3)
    return bank._replace(mean=mean, covariance=covariance, common=common), error, left
