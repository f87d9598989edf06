"""The exact solution of `bp`'s model: one sparse solve for each stage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.network import stages
from wsn_localization.core.network.priors import NodeTerms, terms_by_stage
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.system import Adjacency, Optimum, Sums
from wsn_localization.core.network.terms import LinkTerms, link_terms
from wsn_localization.core.network.walled import Maps, WalledSystem, find_maps, walled
from wsn_localization.core.solvers.elimination import Elimination
from wsn_localization.core.solvers.marginals import marginals
from wsn_localization.core.solvers.orderings import dissection
from wsn_localization.core.solvers.sparse import factorize
from wsn_localization.core.variables.body import XY

# A variance over what it would be with exact neighbors; beyond it, a double has no digits left.
_MOST_INFLATED = 1e15


class Central:
    """Solves a graph's stages exactly."""

    def __init__(self, graph: Graph) -> None:
        """Prepare the sparse structure that all stages share."""
        self._graph, count = graph, len(graph.rank)
        self._maps: Maps | None = None
        self._adjacency = Adjacency(graph.edges, graph.routes.listens, count)
        self._elimination = Elimination(
            self._adjacency.own, self._adjacency.other, count, graph.variable.size
        )

    def relax(self, links: LinkTerms, nodes: NodeTerms, poses: Floats) -> Iterator[None]:
        """Solve a stage of placement into `poses`, in no rounds."""
        equations = self._adjacency.equations(self._adjacency.sums(links), nodes)
        poses[:] = self._elimination.solve(*equations)[..., 0]
        yield from ()

    def _marginals(self, matrix: Any, system: WalledSystem | None, pose: Floats) -> Floats:
        """Return each node's covariance by the `matrix` of the links, or by a `system` on it."""
        blocks = matrix.tobsr((pose.shape[1],) * 2)
        groups, every = dissection(blocks, np.nan_to_num(pose[:, XY])), np.arange(pose.size)
        if system is None:
            return marginals(blocks, groups, every.reshape(pose.shape))
        groups = [np.flatnonzero(np.isin(system.owner, group)) for group in groups]
        return marginals(system.matrix, groups, every.reshape(pose.shape))

    def _covariances(self, links: LinkTerms, last: Sums, nodes: NodeTerms, state: Floats) -> Floats:
        """Return each node's marginal, given the links among nodes with no more mobile hops."""
        edges, hops = self._graph.edges, self._graph.routes.mobile_hops
        result, levels = np.zeros_like(last[0]), np.unique(hops[np.isfinite(hops)])
        for level in levels:
            adjacency, (own, couplings, sides) = self._adjacency, last
            if len(levels) > 1:
                within = np.maximum(hops[edges.first], hops[edges.second]) <= level
                adjacency = Adjacency(edges, np.stack([within] * 2), len(hops))
                own, couplings, _ = adjacency.equations(adjacency.sums(links), nodes)
            matrix = adjacency.whole(own, couplings)
            system = walled(self._maps, state, nodes, matrix, sides) if self._maps else None
            cov = self._marginals(matrix, system, stages.pose(state))
            if np.einsum("nii,nii->ni", cov, own).max() > _MOST_INFLATED:
                raise np.linalg.LinAlgError("rounding has swamped the covariances")
            result[hops == level] = cov[hops == level]
        return result * (~nodes.fixed[:, :, None] & ~nodes.fixed[:, None, :])

    def solve(self, placed: Floats) -> Optimum:
        """Solve the stages in turn, from the poses (nodes, size) that placement has found."""
        graph, adjacency = self._graph, self._adjacency
        state = np.zeros((len(placed), graph.variable.size, stages.COLUMNS))
        links, first = None, stages.stage_range(graph.variable).start
        for stage, nodes in terms_by_stage(graph.priors, lambda: state, placed, False, first):
            # The last stage's probes only stand in for the marginals.
            links = link_terms(stage, graph.edges, state, placed, links, stage != stages.FINAL)
            nodes, sums = nodes.first(links.offset.shape[-1]), adjacency.sums(links)
            equations = adjacency.equations(sums, nodes)
            solved = self._elimination.solve(*equations)
            state[..., stages.SPANS[stage]][..., : solved.shape[-1]] = solved
        assert links is not None
        self._maps, others = find_maps(graph, state), links
        if self._maps:
            others = self._maps.links.others(links)
            equations = adjacency.equations(adjacency.sums(others), nodes)
            system = walled(self._maps, state, nodes, adjacency.whole(*equations[:2]), equations[2])
            solved = factorize(system.matrix.tocsc(), "MMD_AT_PLUS_A").solve(system.sides)
            solved, corrections = np.split(solved[:, 0], [placed.size])
            state[..., stages.MEANS[stages.FINAL]] = solved.reshape(placed.shape)
            self._maps = self._maps.corrected(corrections)
        return Optimum(
            pose=stages.pose(state),
            covariance=self._covariances(others, equations, nodes, state),
            information=sums[0],
            judged=np.arange(len(graph.index)),
            terms=links,
            maps=self._maps,
        )
