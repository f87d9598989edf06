"""Every node's equations as a map from its neighbors' states, kept up to date node by node."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.network import settling, stages
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.priors import local_solution, terms_by_stage
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.system import Adjacency
from wsn_localization.core.network.terms import link_terms
from wsn_localization.core.variables.body import POSITION


class LinearMaps:
    """For each stage: a node's state is its `base`, plus a matrix times the others' states."""

    def __init__(self, graph: Graph, placed: Floats) -> None:
        """Start with no equations. `placed` (nodes, size) is what placement found."""
        self._graph, self._placed, count, size = graph, placed, len(placed), graph.variable.size
        self._ends = graph.edges.ends
        self._all = Adjacency(graph.edges, graph.routes.listens, count)
        self.base = np.zeros((count, size, stages.COLUMNS))
        self.information = np.zeros((count, len(stages.MEANS), size, size))
        shape = len(self._all.own), size, size
        pattern = self._all.matrix(np.arange(1.0, 1 + np.prod(shape)).reshape(shape))
        self._slots = np.argsort(pattern.data).reshape(shape)  # where each block's entries are
        pattern.data[:] = 0
        self.matrices = {stage: pattern.copy() for stage in stages.stage_range(graph.variable)}
        # What each link's weights depend on, as it was when its listener last weighed it.
        self._seen = np.full((shape[0], 2 * size - POSITION.size, len(settling.WATCHED)), np.inf)

    def heard(self, wanted: Mask, active: Mask) -> tuple[Indices, Mask, Edges]:
        """Return the links on which `wanted` nodes hear active ones: index, who listens, edges."""
        listens = self._graph.routes.listens & wanted[self._ends] & active[self._ends[::-1]]
        index, edges = np.flatnonzero(listens.any(axis=0)), self._graph.edges
        return (
            index,
            listens[:, index],
            edges.select(index) if len(index) < len(edges.first) else edges,
        )

    def stale(self, state: Floats, active: Mask, strict: bool) -> Mask:
        """Mark the active nodes that hear a new neighbor, or one of whose links has moved."""
        own, other = self._all.own, self._all.other
        tolerance = settling.staleness(self.information[:, stages.FINAL], strict).take(own, 0)
        change = settling.weighed_at(state, own, other)
        change -= self._seen
        moved = (np.abs(change, out=change) > tolerance).any(axis=(1, 2))
        return np.bincount(own, moved & active[own] & active[other], len(active)) > 0

    def weigh(self, wanted: Mask, active: Mask, state: Floats, floating: bool) -> Iterator[int]:
        """Set up the `wanted` nodes' equations, and yield each stage when it is ready."""
        _, listens, edges = self.heard(wanted, active)
        adjacency, links = Adjacency(edges, listens, len(wanted)), None
        heard = wanted[self._all.own] & active[self._all.other]
        slots, rows = self._slots[heard], np.flatnonzero(wanted)
        priors, place = take(self._graph.priors, rows), np.searchsorted(rows, adjacency.own)
        first, placed = min(self.matrices), self._placed[rows]
        for stage, nodes in terms_by_stage(priors, lambda: state[rows], placed, floating, first):
            links = link_terms(stage, edges, state, self._placed, links)
            information, couplings, rhs = adjacency.sums(links)
            gain, self.base[rows, :, stages.SPANS[stage]] = local_solution(
                information[rows], rhs[rows], nodes
            )
            self.matrices[stage].data[slots] = gain.take(place, 0) @ couplings
            self.information[rows, stage] = information[rows]
            yield stage
        self._seen[heard] = settling.weighed_at(state, self._all.own[heard], self._all.other[heard])

    def apply(self, stage: int, columns: Floats) -> Floats:
        """Multiply columns (nodes, size, any) by a stage's matrix."""
        matrix = self.matrices[stage]
        return np.asarray(matrix @ columns.reshape(matrix.shape[1], -1)).reshape(columns.shape)
