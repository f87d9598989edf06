"""`bp` for a whole network in one process: every node takes each round at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_matrix

from wsn_localization.core.algebra import quadratic
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.network import momentum, probes, stages
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.priors import NodeTerms, local_solution, node_terms
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.system import Adjacency, Optimum
from wsn_localization.core.network.terms import LinkTerms, link_terms

_WEIGHTS_LAST = 0.12  # of the rounds so far: the weights change ever more slowly


class Rounds:
    """The states of all nodes. A node is `active` once it has heard, through others, an anchor."""

    def __init__(self, graph: Graph, placed: Floats) -> None:
        """Start with only the anchors active. `placed` (nodes, size) is what placement found."""
        self.graph, self._placed, count = graph, placed, len(placed)
        self.state = np.zeros((count, graph.size, stages.COLUMNS))
        self.active: Mask = np.zeros(count, bool)
        self.count, self.settled, self._weigh_at = 0, False, 0.0
        edges, routes = graph.edges, graph.routes
        self._own = np.stack([edges.first, edges.second])
        self._routed = np.isfinite(routes.hops)
        self._hops = np.where(self._routed, routes.hops, 0)
        self._start_rates, self._readiness = momentum.start_rates(edges.models), np.zeros(count)
        self._velocity, self._base = self.state.copy(), self.state.copy()
        self._information = np.zeros((count, len(stages.MEANS), graph.size, graph.size))
        self._maps: dict[int, csr_matrix] = {}
        self._linearized, self._age = self.active, np.zeros(count)
        self._join(routes.hops == 0)

    def _heard(self, wanted: Mask) -> tuple[Indices, Mask, Edges]:
        """Return the links on which `wanted` nodes hear active ones: index, who listens, edges."""
        listens = self.graph.routes.listens & wanted[self._own] & self.active[self._own[::-1]]
        index = np.flatnonzero(listens.any(axis=0))
        edges = self.graph.edges
        if len(index) < len(edges.first):
            edges = edges.select(index)
        return index, listens[:, index], edges

    def _weigh(self, wanted: Mask, starting: bool) -> None:
        """Set up the `wanted` nodes' equations. If `starting`, solve each stage before the next."""
        _, listens, edges = self._heard(wanted)
        adjacency = Adjacency(edges, listens, len(wanted))
        links = None
        for stage in stages.stage_range(self.graph.size):
            span = stages.SPANS[stage]
            links = link_terms(stage, edges, self.state, self._placed, links)
            information, couplings, rhs = adjacency.sums(links)
            nodes = node_terms(stage, self.graph.priors, self.state, self._placed)
            gain, base = local_solution(information, rhs, nodes)
            linear = adjacency.matrix(gain[adjacency.own] @ couplings)
            if starting:
                self.state[wanted, :, span] = (base + self._implied(linear, span))[wanted]
            else:
                self._maps[stage], self._base[..., span] = linear, base
                self._information[:, stage] = information

    def _implied(self, linear: csr_matrix, span: slice) -> Floats:
        columns = self.state[..., span]
        return np.asarray(linear @ columns.reshape(linear.shape[1], -1)).reshape(columns.shape)

    def _join(self, joining: Mask) -> None:
        if joining.any():
            self._weigh(joining, starting=True)
            self.active = self.active | joining

    def step(self) -> None:
        """Take one round."""
        checking = self.count % momentum.REWEIGH_EVERY == 0
        fresh = checking and self.count >= self._weigh_at
        if fresh:
            self._linearized = self.active
            self._weigh_at = self.count * (1 + _WEIGHTS_LAST * (self.active == self._routed).all())
            self._weigh(self.active, starting=False)
        residual = self._base - self.state
        for stage, linear in self._maps.items():
            residual[..., stages.SPANS[stage]] += self._implied(linear, stages.SPANS[stage])
        residual[~self._linearized] = 0
        if checking and momentum.residual_norm(self._information, residual).max() < 1:
            self.settled, self._weigh_at = fresh and (self._linearized == self._routed).all(), 0
        self.state, self._velocity = momentum.advance(
            self.state, self._velocity, residual, self._age, self._hops
        )
        self._age += self._linearized
        self.count += 1
        if (self.active != self._routed).any():
            hears = self.graph.routes.listens & self.active[self._own[::-1]]
            self._readiness += np.bincount(
                self._own.ravel(), (hears * self._start_rates).ravel(), len(self._readiness)
            )
            self._join((self._readiness >= 1) & ~self.active)

    @property
    def position(self) -> Floats:
        """Return each node's estimate, which means nothing until it is active."""
        return self.state[:, :2, stages.MEANS[stages.FINAL]]

    def optimum(self) -> Optimum:
        """Return the estimate so far. Its covariance holds at any round."""
        index, listens, edges = self._heard(self.active)
        check = link_terms(stages.CHECK, edges, self.state, self._placed, None)
        terms = link_terms(stages.FINAL, edges, self.state, self._placed, check)
        return Optimum(
            pose=stages.pose(self.state),
            covariance=probes.covariance(stages.probes_of(self.state)),
            information=Adjacency(edges, listens, len(self.active)).sums(terms)[0],
            judged=index,
            terms=terms,
        )


def relaxation(graph: Graph) -> Callable[[LinkTerms, NodeTerms, Floats], Iterator[None]]:
    """Return a function that solves a stage of placement by rounds, in the poses that it gets."""
    adjacency = Adjacency(graph.edges, graph.routes.listens, len(graph.rank))
    hops = np.where(np.isfinite(graph.routes.hops), graph.routes.hops, 0)

    def relax(links: LinkTerms, nodes: NodeTerms, poses: Floats) -> Iterator[None]:
        information, couplings, rhs = adjacency.sums(links)
        gain, base = local_solution(information, rhs, nodes)
        linear = adjacency.matrix(gain[adjacency.own] @ couplings)
        state, velocity = poses[..., None], np.zeros_like(base)
        for age in itertools.count():
            residual = base + (linear @ state.ravel()).reshape(base.shape) - state
            if quadratic(information, residual[..., 0]).max() < momentum.ROUGH_TOLERANCE**2:
                return
            state[:], velocity = momentum.advance(state, velocity, residual, np.array(age), hops)
            yield

    return relax
