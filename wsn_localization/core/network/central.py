"""The exact solution of `bp`'s model: one sparse solve for each stage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.network import stages
from wsn_localization.core.network.priors import NodeTerms, terms_by_stage
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.system import Adjacency, Optimum, Sums, block_diagonal
from wsn_localization.core.network.terms import LinkTerms, link_terms
from wsn_localization.core.solvers.elimination import Elimination
from wsn_localization.core.solvers.marginals import marginals
from wsn_localization.core.solvers.orderings import dissection
from wsn_localization.core.variables.body import XY

# A variance over what it would be with exact neighbors; beyond it, a double has no digits left.
_MOST_INFLATED = 1e15


def _equations(adjacency: Adjacency, sums: Sums, nodes: NodeTerms) -> Sums:
    """Add the nodes' own terms to those of their links, with fixed coordinates set aside."""
    own, couplings, rhs = sums
    free = ~nodes.fixed
    held, fixed = nodes.target * nodes.fixed[..., None], nodes.fixed.sum(axis=1) > 0
    rhs = rhs + nodes.weight[..., None] * nodes.target - own @ held
    near = np.flatnonzero(fixed[adjacency.own] | fixed[adjacency.other])
    rows, columns = adjacency.own[near], adjacency.other[near]
    np.add.at(rhs, rows, couplings[near] @ held[columns])
    own, couplings = nodes.added_to(own), couplings.copy()
    couplings[near] *= free[rows, :, None] & free[columns, None, :]
    return own, couplings, np.where(free[..., None], rhs, held)


class Central:
    """Solves a graph's stages exactly."""

    def __init__(self, graph: Graph) -> None:
        """Prepare the sparse structure that all stages share."""
        self._graph, count = graph, len(graph.rank)
        self._adjacency = Adjacency(graph.edges, graph.routes.listens, count)
        self._elimination = Elimination(
            self._adjacency.own, self._adjacency.other, count, graph.variable.size
        )

    def relax(self, links: LinkTerms, nodes: NodeTerms, poses: Floats) -> Iterator[None]:
        """Solve a stage of placement into `poses`, in no rounds."""
        equations = _equations(self._adjacency, self._adjacency.sums(links), nodes)
        poses[:] = self._elimination.solve(*equations)[..., 0]
        yield from ()

    def _covariances(self, links: LinkTerms, last: Sums, nodes: NodeTerms, pose: Floats) -> Floats:
        """Return each node's marginal, given the links among nodes with no more mobile hops."""
        edges, hops = self._graph.edges, self._graph.routes.mobile_hops
        result, levels = np.zeros_like(last[0]), np.unique(hops[np.isfinite(hops)])
        for level in levels:
            adjacency, (own, couplings, _) = self._adjacency, last
            if len(levels) > 1:
                within = np.maximum(hops[edges.first], hops[edges.second]) <= level
                adjacency = Adjacency(edges, np.stack([within] * 2), len(hops))
                own, couplings, _ = _equations(adjacency, adjacency.sums(links), nodes)
            matrix = (block_diagonal(own) - adjacency.matrix(couplings)).tobsr(own.shape[1:])
            every = np.arange(pose.size).reshape(pose.shape)
            cov = marginals(matrix, dissection(matrix, np.nan_to_num(pose[:, XY])), every)
            if np.einsum("nii,nii->ni", cov, own).max() > _MOST_INFLATED:
                raise np.linalg.LinAlgError("rounding has swamped the covariances")
            result[hops == level] = cov[hops == level]
        return result * (~nodes.fixed[:, :, None] & ~nodes.fixed[:, None, :])

    def solve(self, placed: Floats) -> Optimum:
        """Solve the stages in turn, from the poses (nodes, size) that placement has found."""
        graph = self._graph
        state = np.zeros((len(placed), graph.variable.size, stages.COLUMNS))
        links, first = None, stages.stage_range(graph.variable).start
        for stage, nodes in terms_by_stage(graph.priors, lambda: state, placed, False, first):
            # The last stage's probes only stand in for the marginals.
            links = link_terms(stage, graph.edges, state, placed, links, stage != stages.FINAL)
            columns, sums = links.offset.shape[-1], self._adjacency.sums(links)
            equations = _equations(self._adjacency, sums, nodes.first(columns))
            state[..., stages.SPANS[stage]][..., :columns] = self._elimination.solve(*equations)
        assert links is not None
        pose = stages.pose(state)
        return Optimum(
            pose=pose,
            covariance=self._covariances(links, equations, nodes.first(columns), pose),
            information=sums[0],
            judged=np.arange(len(graph.index)),
            terms=links,
        )
