"""`bp` for a whole network in one process: every node takes each round at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.network import momentum, probes, stages
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.robust import LinkFactors
from wsn_localization.core.network.system import Adjacency
from wsn_localization.core.network.terms import (
    Edges,
    Priors,
    link_terms,
    local_solution,
    node_terms,
)

_WEIGHTS_LAST = 0.12  # of the rounds so far: the weights change ever more slowly


class Rounds:
    """The states of all nodes. A node is `active` once it has heard, through others, an anchor."""

    def __init__(self, graph: Graph, priors: Priors) -> None:
        """Start with only the anchors active."""
        self.graph, self.priors = graph, priors
        count = len(priors.anchor)
        self.state = np.zeros((count, graph.size, stages.COLUMNS))
        self.active: Mask = np.zeros(count, bool)
        self.count, self.settled, self._weigh_at = 0, False, 0.0
        edges, routes = graph.edges, graph.routes
        self._own = np.stack([edges.first, edges.second])
        self._routed = np.isfinite(routes.hops)
        self._hops = np.where(self._routed, routes.hops, 0)
        self._start_rates, self._readiness = momentum.start_rates(edges.fits), np.zeros(count)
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
            edges = replace(take(edges, index), fits=take(edges.fits, index))
        return index, listens[:, index], edges

    def _weigh(self, wanted: Mask, starting: bool) -> None:
        """Set up the `wanted` nodes' equations. If `starting`, solve each stage before the next."""
        _, listens, edges = self._heard(wanted)
        adjacency = Adjacency(edges, listens, len(wanted))
        links = None
        for stage in stages.stage_range(self.graph.size):
            span = stages.SPANS[stage]
            links = link_terms(stage, edges, self.state, links)
            information, couplings, rhs = adjacency.sums(links)
            nodes = node_terms(stage, self.priors, self.state)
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
        if (
            checking
            and momentum.residual_norm(self._information, residual).max() < momentum.TOLERANCE
        ):
            self.settled, self._weigh_at = (
                fresh and bool((self._linearized == self._routed).all()),
                0,
            )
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

    def covariance(self) -> Floats:
        """Return each node's covariance, which holds at any round."""
        return probes.covariance(stages.probes_of(self.state))

    def factors(self) -> tuple[Indices, LinkFactors | None]:
        """Return the links between active nodes, among the problem's, and their factors."""
        index, _, edges = self._heard(self.active)
        check = link_terms(stages.CHECK, edges, self.state, None)
        return self.graph.index[index], link_terms(stages.FINAL, edges, self.state, check).factors
