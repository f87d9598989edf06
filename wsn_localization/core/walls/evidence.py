"""What the paths of a fit say of each surface: whether it is there, and how rough."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import apply, determinant, quadratic, transposed
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.core.variables.body import CLOCK
from wsn_localization.core.walls.matching import Matches, Sightings, bounces_of
from wsn_localization.core.walls.proposals import PROPOSAL


@dataclass(frozen=True)
class EvidenceModel:
    """How far a surface's few paths are believed."""

    alike: float = 4.0  # degrees of freedom for which it is as rough as the others of its kind


EVIDENCE = EvidenceModel()


def _total(index: tuple[Indices, ...], values: Floats, shape: tuple[int, ...]) -> Floats:
    total = np.zeros(shape)
    np.add.at(total, index, values)
    return total


def _left_out(found: Matches) -> Matches:
    """Give the matches that a fit rests on the odds that they have by the other paths alone."""
    root = np.linalg.inv(np.linalg.cholesky(found.noise))
    share, axes = np.linalg.eigh(root @ found.doubt @ transposed(root))
    squared = apply(transposed(axes) @ root, found.error) ** 2
    left = np.maximum(1 - share, 1e-3)
    change = squared / (1 + share) + np.log1p(share) - squared / left + np.log(left)
    return replace(found, odds=found.odds + change.sum(axis=1) / 2)


def _gains(sight: Sightings, found: Matches, rank: Indices) -> Floats:
    """Return by how much each surface raises the paths' odds, after those of a lower `rank`."""
    order = np.lexsort((-found.odds, found.route))
    found = _left_out(take(found, order[np.unique(found.route[order], return_index=True)[1]]))
    node, rows = sight.group[found.view], sight.paths.rows[found.path, 0]
    needs = np.where(found.surface < 0, 0, 1 + rank[node[:, None], found.surface]).max(axis=1)
    _, first, row = np.unique(rows, return_index=True, return_inverse=True)
    best = np.zeros((len(first), 1 + rank.shape[1]))
    np.maximum.at(best, (row, needs), found.odds)
    gains = _total((node[first],), np.diff(np.maximum.accumulate(best, 1)), rank.shape)
    return np.take_along_axis(gains, rank, axis=1)


def evidence(sight: Sightings, candidates: Matches, against_posts: float) -> Floats:
    """Return the log odds for each surface (nodes, any), beside those that explain more.

    So a copy of a wall has none, and neither has a post that only stands for a corner.
    """
    surfaces, paths, (met, at) = sight.surfaces, sight.paths, bounces_of(sight, candidates)
    support = _total(at, candidates.odds[met.nonzero()[0]].clip(0), surfaces.post.shape)
    # A surface could have been anywhere within reach of its node's paths.
    node, length = sight.group[paths.view], np.abs(paths.range + sight.second[paths.view, CLOCK])
    reach = (np.bincount(node, length) / np.bincount(node))[:, None]
    room = reach * np.where(surfaces.post, reach / 4, 1.0)
    cost = np.log1p(room**2 / (np.abs(determinant(surfaces.covariance)) + 1e-30)) / 2
    cost += against_posts * surfaces.post
    order = np.argsort(cost - support, axis=1)
    return _gains(sight, candidates, np.argsort(order, axis=1)) - cost


def roughness(sight: Sightings, matches: Matches) -> Floats:
    """Return each surface's, by a step toward the restricted maximum of the likelihood."""
    surfaces, (met, at) = sight.surfaces, bounces_of(sight, matches)
    weight = np.linalg.inv(matches.noise)[:, None]
    share = weight @ matches.rough
    found = quadratic(share @ weight, matches.error[:, None])
    expected = np.einsum("mbii->mb", share - share @ weight @ matches.doubt[:, None])
    squares = _total(at, found[met], surfaces.post.shape) * surfaces.roughness**2
    freedom = _total(at, np.maximum(expected[met], 0), surfaces.post.shape)
    same = surfaces.post[:, None] == surfaces.post[..., None]
    usual = (apply(same, squares) + PROPOSAL.roughness**2) / (apply(same, freedom) + 1)
    return np.sqrt(np.abs(squares + EVIDENCE.alike * usual) / (freedom + EVIDENCE.alike))
