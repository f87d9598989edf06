"""Placement for a whole network in one process."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import outer
from wsn_localization.core.model import Floats, take
from wsn_localization.core.network import multistart, refinement
from wsn_localization.core.network.priors import NodeTerms
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.terms import LinkTerms
from wsn_localization.core.search import flood
from wsn_localization.core.search.ambiguity import Ambiguity, find_rivals
from wsn_localization.core.search.neighborhood import Neighborhood, Places
from wsn_localization.core.search.wavefront import WAVEFRONT, anchor_places, place
from wsn_localization.core.variables.body import recast, variable_of

# Solves a stage in place, from the poses (nodes, size) that it is given, and yields each round.
LinearSolver = Callable[[LinkTerms, NodeTerms, Floats], Iterator[None]]


class Placement:
    """Finds where the solver starts, and afterwards what rivals its poses have."""

    def __init__(self, graph: Graph) -> None:
        """Set up. `poses` means nothing until `rounds` has ended."""
        self._graph = graph = graph.flat
        self._around = Neighborhood(
            graph.edges.ends, graph.edges.models, graph.routes.listens, graph.rank, graph.priors
        )
        self.poses: Floats = np.zeros((len(graph.rank), graph.variable.size))
        self.searched: multistart.Searched | None = None
        self.body = variable_of(anchor_places(graph.priors).pose)

    def _spread(self, places: Places, solved: Places | None) -> Iterator[None]:
        """Run the wavefront in place, one level at a time."""
        around, count = self._around, len(places.level)
        deadline, level = np.full(count, np.inf), 1.0
        waiting = np.isinf(places.level) & (np.diff(around.starts) > 0)
        while waiting.any() and level < np.inf:
            news = np.bincount(around.own, places.level[around.other] == level - 1, count) > 0
            deadline[news] = np.minimum(deadline[news], level + WAVEFRONT.patience)
            nodes = np.flatnonzero(waiting & (news | (deadline == level) | (level == 1)))
            found, sure = place(around, nodes, np.full(len(nodes), level), places, solved)
            done = sure | (deadline[nodes] == level)
            places.put(nodes[done], take(found, done))
            waiting[nodes[done]] = False
            level = level + 1 if done.any() else deadline[waiting].min(initial=np.inf)
            yield

    def rounds(self, solve: LinearSolver) -> Iterator[None]:
        """Flood, place and refine, and yield after each round."""
        graph, priors = self._graph, self._graph.priors
        tables, before = flood.anchor_entries(priors.anchor), None
        while before is None or (tables != before).any():
            tables, before = self._around.relay(tables, priors.heading_var), tables
            yield
        places = anchor_places(priors)
        yield from self._spread(places, None)
        poses, everyone = places.pose[:, 0].copy(), np.arange(len(tables))
        self.poses = part = poses[:, : graph.variable.size]
        for step in refinement.SCHEDULE:
            if isinstance(step, float):
                poses[:] = refinement.search_again(self._around, everyone, poses, step)
                yield
            else:
                links = refinement.step_terms(graph.edges, part, step)
                yield from solve(links, refinement.step_priors(priors, part), part)

    def search(self) -> None:
        """Look for better `poses` from other starts, and for their rivals."""
        self.searched = found = multistart.search(self._graph, self.poses)
        if found and found.pose is not self.poses:
            poses, later = recast(found.pose, self.body), self._graph.routes.mobile_hops > 0
            poses[later] = refinement.search_again(self._around, np.flatnonzero(later), poses, 0.0)
            self.poses = poses[:, : self.poses.shape[1]]

    def ambiguity(self, solved: Places, information: Floats) -> Ambiguity:
        """Confirm the solver's places outward from the certain ones, and search for rivals."""
        confirmed, pose = anchor_places(self._graph.priors), solved.pose[:, 0]
        if self.searched:
            nodes = np.flatnonzero(self.searched.unrivalled)
            confirmed.put(nodes, take(solved, nodes))
        for _ in self._spread(confirmed, solved):
            pass
        found = find_rivals(self._around, np.arange(len(pose)), confirmed, pose, information)
        if not self.searched:
            return found
        # A node's own links may favor another place, but the whole network has spoken against it.
        refused = found.shift * self.searched.ranged[:, None]
        shift, spread = found.shift - refused, found.spread + outer(refused)
        return replace(found, shift=shift, spread=spread, rivals=self.searched.rivals)
