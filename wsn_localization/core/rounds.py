"""`bp` for a whole network in one process: every node takes each round at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from wsn_localization.core import momentum, probes, stages
from wsn_localization.core.model import Array, take
from wsn_localization.core.problem import Graph
from wsn_localization.core.system import Wiring
from wsn_localization.core.terms import LinkTerms, Priors, link_terms, local_solution, node_terms


class Rounds:
    """The states of all nodes. A node is `active` once it has heard, through others, an anchor."""

    def __init__(self, graph: Graph, priors: Priors) -> None:
        """Start with only the anchors active."""
        self.graph, self.priors = graph, priors
        count = len(priors.anchor)
        self.stages = stages.stage_range(graph.size)
        self.state = np.zeros((count, graph.size, stages.COLUMNS))
        self.active: Array = np.zeros(count, bool)
        self.count = 0
        self.unrest = np.inf
        self._rest, self._age = self.state.copy(), np.zeros(count)
        self._base = self.state.copy()
        self._own = np.zeros((count, len(stages.MEANS), graph.size, graph.size))
        self._maps: dict[int, csr_matrix] = {}
        self._wired = self.active.copy()
        self._join(graph.routes.hops == 0)

    def _weigh(self, wanted: Array, starting: bool) -> None:
        """Set up the `wanted` nodes' equations from their active neighbors.

        Nodes that are `starting` solve each stage at once, before they weigh the next.
        """
        edges = self.graph.edges
        own, other = np.stack([edges.first, edges.second]), np.stack([edges.second, edges.first])
        listens = self.graph.routes.listens & wanted[own] & self.active[other]
        index = np.flatnonzero(listens.any(axis=0))
        edges = replace(take(edges, index), fits=take(edges.fits, index))
        wiring = Wiring(edges, listens[:, index], len(wanted))
        links = None
        for stage in self.stages:
            span = stages.SPANS[stage]
            links = link_terms(stage, edges, self.state, links)
            information, couplings, pull = wiring.sums(links)
            nodes = node_terms(stage, self.priors, self.state)
            gain, base = local_solution(information, pull, nodes)
            linear = wiring.matrix(gain[wiring.own] @ couplings)
            if starting:
                self.state[wanted, :, span] = (base + self._implied(linear, span))[wanted]
            else:
                self._maps[stage], self._base[..., span] = linear, base
                self._own[:, stage] = information

    def _implied(self, linear: csr_matrix, span: slice) -> Array:
        columns = self.state[..., span]
        return np.asarray(linear @ columns.reshape(linear.shape[1], -1)).reshape(columns.shape)

    def _join(self, joining: Array) -> None:
        self._weigh(joining, starting=True)
        self._rest[joining] = self.state[joining]
        self.active = self.active | joining

    def _relax(self) -> None:
        if self.count % momentum.REWEIGH_EVERY == 0:
            self._wired = self.active
            self._weigh(self.active, starting=False)
        force = self._base - self.state
        for stage, linear in self._maps.items():
            force[..., stages.SPANS[stage]] += self._implied(linear, stages.SPANS[stage])
        force[~self._wired] = 0
        if self.count % momentum.REWEIGH_EVERY == 0:
            self.unrest = float(momentum.unrest(self._own, force).max())
        self.state, self._rest = momentum.advance(self.state, self._rest, force, self._age)
        self._age += self._wired

    def step(self) -> None:
        """Take one round."""
        self._relax()
        edges, listens = self.graph.edges, self.graph.routes.listens
        if (np.isfinite(self.graph.routes.hops) & ~self.active).any():
            joining = np.zeros_like(self.active)
            joining[edges.first[listens[0] & self.active[edges.second]]] = True
            joining[edges.second[listens[1] & self.active[edges.first]]] = True
            self._join(joining & ~self.active)
        if (self._wired != self.active).any():
            self.unrest = np.inf
        self.count += 1

    @property
    def settled(self) -> bool:
        """Say whether every node is where its neighbors put it."""
        return self.unrest < momentum.QUIET

    def covariance(self) -> Array:
        """Return each node's covariance, which holds at any round."""
        return probes.covariance(stages.probes_of(self.state))

    def terms(self) -> LinkTerms:
        """Return the last stage's terms for all links."""
        check = link_terms(stages.CHECK, self.graph.edges, self.state, None)
        return link_terms(stages.FINAL, self.graph.edges, self.state, check)
