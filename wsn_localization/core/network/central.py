"""The exact solution of `bp`'s model: one sparse solve for each stage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from wsn_localization.core.model import Floats
from wsn_localization.core.network import stages
from wsn_localization.core.network.marginals import marginals
from wsn_localization.core.network.priors import NodeTerms, node_terms
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.system import Adjacency, Optimum, block_diagonal
from wsn_localization.core.network.terms import LinkTerms, link_terms


def _equations(
    adjacency: Adjacency, links: LinkTerms, nodes: NodeTerms
) -> tuple[csr_matrix, Floats]:
    """Return the information matrix and right-hand sides, with fixed coordinates set aside."""
    own, couplings, rhs = adjacency.sums(links)
    size, free = own.shape[-1], ~nodes.fixed
    held = nodes.target * nodes.fixed[..., None]
    rhs += nodes.weight[..., None] * nodes.target - own @ held
    beside = np.flatnonzero(nodes.fixed[adjacency.other].any(axis=1))
    np.add.at(rhs, adjacency.own[beside], couplings[beside] @ held[adjacency.other[beside]])
    own += nodes.weight[..., None] * np.eye(size)
    own = np.where(free[:, :, None] & free[:, None, :], own, np.eye(size))
    couplings *= free[adjacency.own, :, None] & free[adjacency.other, None, :]
    return block_diagonal(own) - adjacency.matrix(couplings), np.where(free[..., None], rhs, held)


def _solve(matrix: csr_matrix, sides: Floats) -> Floats:
    # No pivoting: the matrix is block triangular by mobile hops, with definite diagonal blocks.
    options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    try:
        factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", **options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None
    return np.asarray(factor.solve(sides.reshape(matrix.shape[0], -1))).reshape(sides.shape)


def _covariances(graph: Graph, links: LinkTerms, nodes: NodeTerms, position: Floats) -> Floats:
    """Return each node's marginal, given the links among nodes with no more mobile hops."""
    edges, mobile_hops = graph.edges, graph.routes.mobile_hops
    result = np.zeros((len(mobile_hops), graph.size, graph.size))
    for level in np.unique(mobile_hops[np.isfinite(mobile_hops)]):
        within = np.maximum(mobile_hops[edges.first], mobile_hops[edges.second]) <= level
        matrix = _equations(
            Adjacency(edges, np.stack([within] * 2), len(mobile_hops)), links, nodes
        )[0]
        result[mobile_hops == level] = marginals(matrix, position)[mobile_hops == level]
    return result * (~nodes.fixed[:, :, None] & ~nodes.fixed[:, None, :])


class Central:
    """Solves a graph's stages exactly."""

    def __init__(self, graph: Graph) -> None:
        """Prepare the sparse structure that all stages share."""
        self._graph = graph
        self._adjacency = Adjacency(graph.edges, graph.routes.listens, len(graph.rank))

    def relax(self, links: LinkTerms, nodes: NodeTerms, poses: Floats) -> Iterator[None]:
        """Solve a stage of placement into `poses`, in no rounds."""
        poses[:] = _solve(*_equations(self._adjacency, links, nodes))[..., 0]
        yield from ()

    def solve(self, placed: Floats) -> Optimum:
        """Solve the stages in turn, from the poses (nodes, size) that placement has found."""
        graph = self._graph
        state = np.zeros((len(placed), graph.size, stages.COLUMNS))
        links = None
        for stage in stages.stage_range(graph.size):
            # The last stage's probes only stand in for the marginals.
            links = link_terms(stage, graph.edges, state, placed, links, stage != stages.FINAL)
            columns = links.offset.shape[-1]
            nodes = node_terms(stage, graph.priors, state, placed)
            nodes = replace(nodes, target=nodes.target[..., :columns])
            solved = _solve(*_equations(self._adjacency, links, nodes))
            state[..., stages.SPANS[stage]][..., :columns] = solved
        assert links is not None
        pose = stages.pose(state)
        return Optimum(
            pose=pose,
            covariance=_covariances(graph, links, nodes, pose[:, :2]),
            information=self._adjacency.sums(links)[0],
            judged=np.arange(len(graph.index)),
            terms=links,
        )
