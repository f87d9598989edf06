"""The exact solution of `bp`'s model: one sparse solve for each stage."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from wsn_localization.core.model import Array
from wsn_localization.core.network import stages
from wsn_localization.core.network.marginals import marginals
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.system import Wiring, block_diagonal
from wsn_localization.core.network.terms import LinkTerms, NodeTerms, Priors, link_terms, node_terms


@dataclass(frozen=True)
class Optimum:
    """The final poses, their covariances, and the terms that they minimize."""

    pose: Array
    covariance: Array
    terms: LinkTerms


def _equations(wiring: Wiring, links: LinkTerms, nodes: NodeTerms) -> tuple[csr_matrix, Array]:
    """Return the information matrix and right-hand sides, with fixed coordinates set aside."""
    own, couplings, pull = wiring.sums(links)
    size, free = own.shape[-1], ~nodes.fixed
    held = nodes.target * nodes.fixed[..., None]
    pull += nodes.weight[..., None] * nodes.target - own @ held
    beside = np.flatnonzero(nodes.fixed[wiring.other].any(axis=1))
    np.add.at(pull, wiring.own[beside], couplings[beside] @ held[wiring.other[beside]])
    own += nodes.weight[..., None] * np.eye(size)
    own = np.where(free[:, :, None] & free[:, None, :], own, np.eye(size))
    couplings *= free[wiring.own, :, None] & free[wiring.other, None, :]
    return block_diagonal(own) - wiring.matrix(couplings), np.where(free[..., None], pull, held)


def _solve(matrix: csr_matrix, sides: Array) -> Array:
    # No pivoting: each tier's block is positive definite, and the tiers form a triangle.
    options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    try:
        factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None
    return np.asarray(factor.solve(sides.reshape(matrix.shape[0], -1))).reshape(sides.shape)


def _covariances(graph: Graph, links: LinkTerms, nodes: NodeTerms, position: Array) -> Array:
    """Return each node's marginal, given the links among the nodes of its tier and below."""
    edges, tier = graph.edges, graph.routes.tier
    result = np.zeros((len(tier), graph.size, graph.size))
    for level in np.unique(tier[np.isfinite(tier)]):
        within = np.maximum(tier[edges.first], tier[edges.second]) <= level
        matrix = _equations(Wiring(edges, np.stack([within] * 2), len(tier)), links, nodes)[0]
        result[tier == level] = marginals(matrix, position)[tier == level]
    return result * (~nodes.fixed[:, :, None] & ~nodes.fixed[:, None, :])


def solve_central(graph: Graph, priors: Priors) -> Optimum:
    """Solve the stages in turn."""
    count = len(priors.anchor)
    wiring = Wiring(graph.edges, graph.routes.listens, count)
    state = np.zeros((count, graph.size, stages.COLUMNS))
    links = None
    for stage in stages.stage_range(graph.size):
        links = link_terms(stage, graph.edges, state, links)
        nodes = node_terms(stage, priors, state)
        matrix, sides = _equations(wiring, links, nodes)
        state[..., stages.SPANS[stage]] = _solve(matrix, sides)
    assert links is not None
    pose = stages.pose(state)
    return Optimum(pose, _covariances(graph, links, nodes, pose[:, :2]), links)
