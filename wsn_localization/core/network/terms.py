"""The least-squares terms of one stage, for one node's links or for a whole network's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apply, inverse, rotation, transposed, wrap
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.model import Floats, Indices, Mask, NodeConfig
from wsn_localization.core.network import stages
from wsn_localization.core.network.probes import draws, scatter
from wsn_localization.core.network.robust import (
    CheckStage,
    LinkFactors,
    cross_validated_factors,
    initial_factors,
    relative_headings,
    robust_factors,
)


@dataclass(frozen=True)
class Edges:
    """Fitted links between rows of a state."""

    first: Indices
    second: Indices
    fits: LinkFits
    draws: Indices


@dataclass(frozen=True)
class LinkTerms:
    """For each link: second's state = jacobian @ first's state + offset, with this weight."""

    jacobian: Floats
    offset: Floats  # (links, size, the stage's columns)
    weight: Floats
    factors: LinkFactors | None = None

    def blocks(self) -> tuple[Floats, Floats, Floats]:
        """Return the normal equations' own blocks, couplings and right-hand sides.

        Each has the axes (2, links, size, ...): the first end's rows, then the second's.
        """
        back = transposed(self.jacobian) @ self.weight
        return (
            np.stack([back @ self.jacobian, self.weight]),
            np.stack([back, transposed(back)]),
            np.stack([-back @ self.offset, self.weight @ self.offset]),
        )


def _relative(edges: Edges, state: Floats, stage: int) -> tuple[Floats, Floats]:
    """Return each link's pose at a pose stage, and its first end's heading correction."""
    poses = stages.pose(state, stage)
    difference = poses[edges.second] - poses[edges.first]
    if poses.shape[1] == 2:
        return difference, np.zeros(len(difference))
    facing = poses[edges.first, 2]
    return apply(rotation(-facing, 3), difference), facing


def _turn(edges: Edges, state: Floats, stage: int) -> Floats | None:
    if stage < 0 or state.shape[1] == 2:
        return None
    bearings = stages.bearing(state, stage)
    turn: Floats = bearings[edges.second] - bearings[edges.first]
    return turn


def _bearing_terms(edges: Edges, state: Floats, stage: int) -> LinkTerms:
    turn, var = relative_headings(edges.fits, _turn(edges, state, stage - 1))
    return LinkTerms(rotation(turn, 3), np.zeros((len(turn), 3, 1)), np.eye(3) / var[:, None, None])


def _linearized(edges: Edges, state: Floats, stage: int, factors: LinkFactors) -> LinkTerms:
    """Turn factors into the map frame, about the headings of the stage before."""
    links, size = factors.pose.shape
    jacobian = np.tile(np.eye(size), (links, 1, 1))
    offset, cov = factors.pose, factors.covariance
    width = stages.SPANS[stage].stop - stages.SPANS[stage].start
    noise = np.linalg.cholesky(cov) @ edges.draws[..., : width - 1] if width > 1 else cov[..., :0]
    if size == 3:
        extra = state[:, 2, stages.MEANS[stage - 1]] * (stage > stages.START)
        facing = stages.bearing(state) + extra
        to_map = rotation(facing[edges.first], 3)
        offset, cov, noise = (
            apply(to_map, offset),
            to_map @ cov @ transposed(to_map),
            to_map @ noise,
        )
        offset[:, 2] = wrap(offset[:, 2] - facing[edges.second] + facing[edges.first])
        jacobian[:, 0, 2], jacobian[:, 1, 2] = -offset[:, 1], offset[:, 0]
        offset -= jacobian[:, :, 2] * extra[edges.first, None]
        offset[:, 2] += extra[edges.second]
    return LinkTerms(
        jacobian, np.concatenate([offset[..., None], noise], -1), inverse(cov), factors
    )


def _checked(edges: Edges, state: Floats, check: LinkTerms) -> LinkFactors:
    seen, facing = _relative(edges, state, stages.CHECK)
    probes = stages.probes_of(state, stages.CHECK)
    moved = probes[edges.second] - check.jacobian @ probes[edges.first]
    covs = [scatter(moved), scatter(moved - check.offset[..., 1:])]
    if seen.shape[1] == 3:
        to_map = rotation(facing, 3)
        covs = [transposed(to_map) @ cov @ to_map for cov in covs]
    assert check.factors is not None
    first_seen = _relative(edges, state, stages.START)[0]
    return cross_validated_factors(
        edges.fits, CheckStage(check.factors, seen, covs[0], covs[1], first_seen)
    )


def link_terms(stage: int, edges: Edges, state: Floats, before: LinkTerms | None) -> LinkTerms:
    """Return the links' terms for a stage. `before` are their terms for the stage before."""
    if stage < stages.START:
        return _bearing_terms(edges, state, stage)
    if stage == stages.START:
        factors = initial_factors(edges.fits, _turn(edges, state, stage - 1))
    elif stage == stages.FINAL and before is not None:
        factors = _checked(edges, state, before)
    else:
        factors = robust_factors(edges.fits, _relative(edges, state, stage - 1)[0])
    return _linearized(edges, state, stage, factors)


@dataclass(frozen=True)
class Priors:
    """What each node knows by itself."""

    anchor: Floats  # (nodes, 2); NaN for a sensor
    heading_var: Floats
    draws: Indices

    @classmethod
    def of(cls, ids: tuple[str, ...], configs: list[NodeConfig]) -> Priors:
        """Collect the priors of the given nodes."""
        anchor = np.array([config.anchor or (np.nan, np.nan) for config in configs], float)
        heading_sd = np.array([config.heading_sd for config in configs], float)
        return cls(anchor, heading_sd**2, draws(ids, 1)[:, 0])


@dataclass(frozen=True)
class NodeTerms:
    """For each node and coordinate: either it is `target`, or it is drawn there with `weight`."""

    fixed: Mask  # (nodes, size)
    weight: Floats
    target: Floats  # (nodes, size, the stage's columns)


def node_terms(stage: int, priors: Priors, state: Floats) -> NodeTerms:
    """Return the nodes' own terms for a stage."""
    target = np.zeros_like(state[..., stages.SPANS[stage]])
    fixed, weight = np.zeros(target.shape[:2], bool), np.zeros(target.shape[:2])
    exact = priors.heading_var == 0
    known = 1 / np.where(exact, np.inf, priors.heading_var)
    if stage < stages.START:
        fixed[:], weight[:], target[:, 0] = exact[:, None], known[:, None], 1.0
        return NodeTerms(fixed, weight, target)
    fixed[:, :2], target[:, :2, 0] = np.isfinite(priors.anchor), np.nan_to_num(priors.anchor)
    if target.shape[1] == 3:
        fixed[:, 2], weight[:, 2], target[:, 2, 0] = exact, known, -stages.bearing(state)
        heading_sd = np.sqrt(np.where(known > 0, priors.heading_var, 0))
        target[:, 2, 1:] = heading_sd[:, None] * priors.draws[:, : target.shape[2] - 1]
    return NodeTerms(fixed, weight, target)


def local_solution(own: Floats, rhs: Floats, nodes: NodeTerms) -> tuple[Floats, Floats]:
    """Solve each node's equations for its state, given the sums of its links' blocks.

    Returns `gain` and `base`: state = base + gain @ (the sum of coupling @ neighbor's state).
    """
    size = own.shape[-1]
    free = ~nodes.fixed
    both = free[:, :, None] & free[:, None, :]
    held = nodes.target * nodes.fixed[..., None]
    gain = (
        inverse(np.where(both, own + nodes.weight[..., None] * np.eye(size), np.eye(size))) * both
    )
    return gain, held + gain @ (rhs + nodes.weight[..., None] * nodes.target - own @ held)
