"""The links' least-squares terms in one stage, for one node's links or for a whole network's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import by_entry, inverse, transposed, wrap
from wsn_localization.core.factors import relative
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.core.network import stages
from wsn_localization.core.network.cross_validation import CheckStage, cross_validated_gaussians
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.mixtures import LinkGaussians
from wsn_localization.core.network.partial import (
    PARTIAL,
    cross_validated_partial,
    partial_gaussians,
)
from wsn_localization.core.network.robust import (
    placed_gaussians,
    relative_headings,
    robust_gaussians,
)
from wsn_localization.core.probes import scatter
from wsn_localization.core.variables.body import (
    HEADING,
    HEIGHT,
    has_heading,
    has_height,
    recast,
)
from wsn_localization.core.variables.frames import rotation


@dataclass(frozen=True)
class LinkTerms:
    """For each link: second's state = jacobian @ first's state + offset, with this weight."""

    jacobian: Floats
    offset: Floats  # (links, size, the stage's columns)
    weight: Floats
    gaussians: LinkGaussians | None = None

    def blocks(self) -> tuple[Floats, Floats, Floats]:
        """Return the normal equations' own blocks, couplings and right-hand sides.

        Each has the axes (2, links, size, ...): the first end's rows, then the second's.
        """
        if not has_heading(self.weight):  # then the Jacobian is the identity
            weights, pulls = np.stack([self.weight] * 2), np.empty((2, *self.offset.shape))
            np.negative(np.matmul(self.weight, self.offset, out=pulls[1]), out=pulls[0])
            return weights, weights, pulls
        back = transposed(self.jacobian) @ self.weight
        return (
            np.stack([back @ self.jacobian, self.weight]),
            np.stack([back, transposed(back)]),
            np.stack([-back @ self.offset, self.weight @ self.offset]),
        )

    def blocks_at(self, end: Indices) -> list[Floats]:
        """Return those (links, size, ...) of one `end` of each link."""
        if has_heading(self.weight):
            return [block[end, np.arange(len(end))] for block in self.blocks()]
        return [self.weight, self.weight, self.weight @ self.offset * (2 * end - 1)[:, None, None]]


def in_map(
    first: Indices, second: Indices, seen: Floats, facing: Floats, extra: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the `offset` and the `jacobian` of links whose second ends are `seen`, and the turn.

    They are linearized about the nodes' heading corrections `facing`. `extra` is the part of those
    that the state holds in the heading's row.
    """
    size = seen.shape[1]
    if not has_heading(seen):
        return seen, np.eye(size), np.eye(size)
    start = np.zeros_like(seen)
    start[:, HEADING] = facing[first]
    offset, jacobian = relative.predict(start, seen)
    offset[:, HEADING] = wrap(offset[:, HEADING] - facing[second])
    offset -= jacobian[..., HEADING] * extra[first, None]
    offset[:, HEADING] += extra[second]
    return offset, jacobian, rotation(facing[first], size)


def facing_of(state: Floats, stage: int) -> tuple[Floats, Floats]:
    """Return `facing` and `extra` for a stage of poses, by the stage before."""
    extra = recast(state[..., stages.MEANS[stage - 1]])[:, HEADING] * (stage > stages.START)
    return stages.heading(state) + extra, extra


def linearized(
    edges: Edges, gaussians: LinkGaussians, facing: Floats, extra: Floats, probes: int = 0
) -> LinkTerms:
    """Turn Gaussians into the map frame, as `in_map` does."""
    offset, jacobian, to_map = in_map(edges.first, edges.second, gaussians.pose, facing, extra)
    cov = gaussians.covariance
    noise = np.linalg.cholesky(cov) @ edges.draws[..., :probes] if probes else cov[..., :0]
    if has_heading(offset):
        noise, cov = to_map @ noise, to_map @ cov @ transposed(to_map)
    offset = np.concatenate([offset[..., None], noise], -1)
    weight = np.ascontiguousarray(inverse(cov))
    return LinkTerms(jacobian=jacobian, offset=offset, weight=weight, gaussians=gaussians)


def _turn(edges: Edges, state: Floats, stage: int) -> Floats | None:
    """Return the turns of the links with hypotheses, by a heading stage."""
    if stage < 0 or not has_heading(state, -2):
        return None
    headings = stages.heading(state, stage)
    turn: Floats = (headings[edges.second] - headings[edges.first])[edges.kinds[0]]
    return turn


def _heading_terms(edges: Edges, state: Floats, stage: int, placed: Floats) -> LinkTerms:
    turn = placed[edges.second, HEADING] - placed[edges.first, HEADING]
    var, fitted = np.full(len(turn), PARTIAL.placed_turn_var), edges.kinds[0]
    if len(fitted):
        turn[fitted], var[fitted] = relative_headings(edges.fits, _turn(edges, state, stage - 1))
    size = state.shape[1]
    return LinkTerms(
        jacobian=rotation(turn, size),
        offset=np.zeros((len(turn), size, 1)),
        weight=np.eye(size) / var[:, None, None],
    )


def by_kind(
    edges: Edges,
    fitted: Callable[[Indices], LinkGaussians],
    partial: Callable[[Indices], LinkGaussians],
) -> LinkGaussians:
    """Make the Gaussians of each kind of link with its own function, which gets their indices."""
    if not len(edges.kinds[1]):
        return fitted(edges.kinds[0])
    if not len(edges.kinds[0]):
        return partial(edges.kinds[1])
    return edges.merge(fitted(edges.kinds[0]), partial(edges.kinds[1]))


def _checked(edges: Edges, state: Floats, before: LinkTerms) -> LinkGaussians:
    poses, probes = stages.pose(state, stages.CHECK), stages.probes_of(state, stages.CHECK)
    moved = probes[edges.second]
    moved -= before.jacobian @ probes[edges.first] if has_heading(poses) else probes[edges.first]
    covs = [scatter(moved), scatter(np.subtract(moved, before.offset[..., 1:], out=moved))]
    del moved
    if len(edges.kinds[1]):
        covs.append(scatter(probes[edges.second] - probes[edges.first]))
    if has_heading(poses):
        to_map = rotation(poses[edges.first, HEADING], poses.shape[1])
        covs = [transposed(to_map) @ cov @ to_map for cov in covs]
        # With few probes, an axis that is held would seem to go with the others.
        tied = (edges.free[:, :, None] & edges.free[:, None]) | np.eye(poses.shape[1], dtype=bool)
        covs = [cov * tied for cov in covs]
    assert before.gaussians is not None
    first_seen = edges.relative(stages.pose(state, stages.START))
    whole = CheckStage(
        before.gaussians, edges.relative(poses), by_entry(covs[0]), by_entry(covs[1]), first_seen
    )

    def check(index: Indices) -> CheckStage:
        if len(index) == len(edges.first):
            return whole
        return replace(take(whole, index), used=take(whole.used, index))

    return by_kind(
        edges,
        lambda index: cross_validated_gaussians(edges.fits, check(index)),
        lambda index: cross_validated_partial(
            edges.readings_for(poses), check(index), covs[2][index]
        ),
    )


def _gaussians(stage: int, edges: Edges, state: Floats, placed: Floats) -> LinkGaussians:
    seen = edges.relative(stages.pose(state, stage - 1) if stage > stages.START else placed)
    step = PARTIAL.region(min(stage, stages.CHECK) - stages.START)
    readings = edges.readings_for(seen)
    if stage == stages.START and has_height(seen):  # only its own node knows a height so far
        readings, seen[:, HEIGHT] = edges.readings, 0

    def fitted(index: Indices) -> LinkGaussians:
        if stage == stages.START:
            return placed_gaussians(edges.fits, _turn(edges, state, stage - 1), seen[index])
        return robust_gaussians(edges.fits, seen if len(index) == len(seen) else seen[index])

    return by_kind(edges, fitted, lambda index: partial_gaussians(readings, seen[index], step))


def link_terms(
    stage: int,
    edges: Edges,
    state: Floats,
    placed: Floats,
    before: LinkTerms | None,
    probed: bool = True,
) -> LinkTerms:
    """Return the links' terms for a stage. `before` are their terms for the stage before.

    `placed` (nodes, size) are the poses about which partial links are first linearized.
    """
    if stage < stages.START:
        return _heading_terms(edges, state, stage, placed)
    if stage == stages.FINAL and before is not None:
        gaussians = _checked(edges, state, before)
    else:
        gaussians = _gaussians(stage, edges, state, placed)
    probes = probed * (stages.SPANS[stage].stop - stages.SPANS[stage].start - 1)
    return linearized(edges, edges.held(gaussians), *facing_of(state, stage), probes)
