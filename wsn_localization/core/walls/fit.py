"""Each node's own surfaces, fitted to its own links. Many nodes are fitted side by side.

Surfaces are proposed, paths are matched with routes, and the surfaces and the other ends are
solved together. That narrows the next match, and the paths that are left propose again.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import split_between_runs
from wsn_localization.core.model import Floats, Indices, Mask, stacked, take
from wsn_localization.core.variables.body import POSE
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.adjustment import adjusted
from wsn_localization.core.walls.evidence import evidence, roughness
from wsn_localization.core.walls.matching import (
    BODY,
    Matches,
    Sightings,
    assigned,
    columns_of,
    independent,
    matched,
    unmatched,
)
from wsn_localization.core.walls.proposals import propose, share_surfaces
from wsn_localization.core.walls.relocation import relocated
from wsn_localization.core.walls.views import Views

MOST_SURFACES = 16  # of one node; bounds the routes, and keeps its map within a datagram
_TOGETHER = 600  # views that are fitted at once; bounds the memory


@dataclass(frozen=True)
class MapModel:
    """How much it takes to believe in a surface. Evidence is in log odds."""

    passes: int = 3  # of proposing
    steps: int = 2  # of matching and solving in each
    proposals: int = 8  # in each, at most
    surface_evidence: float = 2.0  # beyond what its own two unknowns explain
    map_evidence: float = 25.0  # of all a node's surfaces; chance gives under 5, a room over 50
    explained: float = 0.6  # the share of a view's paths with a route, below which it is searched


MAP = MapModel()


@dataclass(frozen=True)
class LocalMaps:
    """Some nodes' surfaces, the best first, each in the frame of its node."""

    nodes: Indices
    surfaces: Surfaces  # (nodes, any)
    views: Indices  # those that meet some, in rising order
    seen: Floats  # (those, 4): their other ends, by the same fit

    @classmethod
    def none(cls) -> LocalMaps:
        """Return those of no node."""
        return cls(np.zeros(0, int), Surfaces.none(0, 0), np.zeros(0, int), np.zeros((0, BODY)))


class _Fit:
    """The fit of some nodes, all of which have views. Those are the prior of the other ends."""

    def __init__(self, views: Views, against_posts: float) -> None:
        self._against_posts = against_posts
        self._views, self._nodes = views, int(views.node[-1]) + 1
        surfaces, first = Surfaces.none(self._nodes, 1), np.zeros((len(views.node), POSE.size))
        joint = independent(views.covariance, surfaces.covariance[views.node])
        self.sight = Sightings(views.paths, first, views.seen, surfaces, views.node, joint)
        self.matches, self.evidence = matched(self.sight)[1], np.zeros(self._nodes)

    def _keep(self, order: Indices, kept: Mask) -> None:
        """Put each node's surfaces in an order (nodes, any), and drop those that are not `kept`."""
        sight, order = self.sight, order[:, : np.clip(kept.sum(axis=1).max(), 1, MOST_SURFACES)]
        surfaces = replace(sight.surfaces, paths=sight.surfaces.paths * kept)
        surfaces = take(surfaces, (np.arange(self._nodes)[:, None], order))
        axes = columns_of(order)[sight.group]
        joint = sight.covariance[
            np.arange(len(axes))[:, None, None], axes[..., None], axes[:, None]
        ]
        self.sight = replace(sight, surfaces=surfaces, covariance=joint)

    def _propose(self) -> None:
        """Add what the paths with no route propose."""
        sight, old = self.sight, self.sight.covariance
        views = replace(self._views, seen=sight.second, covariance=old[:, :BODY, :BODY])
        new = propose(views, unmatched(self.matches, views.paths), self._nodes, MAP.proposals)
        surfaces = stacked([sight.surfaces, new], axis=1)
        joint = independent(views.covariance, surfaces.covariance[views.node])
        joint[:, : old.shape[1], : old.shape[1]] = old
        self.sight = replace(sight, surfaces=surfaces, covariance=joint)
        self._keep(np.argsort(surfaces.paths == 0, axis=1, kind="stable"), surfaces.paths > 0)

    def _prune(self, found: Matches) -> Matches:
        """Drop the surfaces that explain too little, put the best first, and renumber `found`."""
        sight, paths = self.sight, self.sight.paths
        odds = evidence(sight, found, self._against_posts)
        kept = (odds > MAP.surface_evidence) & (sight.surfaces.paths > 1)
        self._keep(order := np.argsort(np.where(kept, -odds, np.inf), axis=1), kept)
        place = np.c_[
            np.where(kept, np.argsort(order, axis=1), MOST_SURFACES), -np.ones(self._nodes, int)
        ]
        found = replace(found, surface=place[sight.group[found.view, None], found.surface])
        found = take(found, (found.surface < MOST_SURFACES).all(axis=1))
        self.matches = assigned(found, paths)
        lone = np.bincount(sight.group[paths.view], unmatched(self.matches, paths) * paths.chance)
        self.evidence = (odds * kept).sum(axis=1) + math.log(1 - MAP.explained) * lone
        return found

    def _settle(self) -> None:
        found, self.matches = matched(self.sight)
        for _ in range(MAP.steps):
            sight = adjusted(self.sight, self.matches, self._views)
            found, matches = matched(sight, found)
            surfaces = replace(sight.surfaces, roughness=roughness(sight, matches))
            self.sight = replace(sight, surfaces=surfaces)
            found = self._prune(found)

    def _relocate(self) -> None:
        """Search for the other ends of the views that are badly explained."""
        views, sight, count = self._views, self.sight, len(self._views.node)
        routed = np.bincount(self.matches.view, minlength=count)
        wanted = MAP.explained * np.bincount(views.paths.view, views.paths.chance, count)
        poor = np.flatnonzero(
            (routed < wanted) & (sight.surfaces.paths.sum(axis=1) > 0)[views.node]
        )
        if not len(poor):
            return
        found, moved = relocated(views.select(poor), sight.second[poor], sight.surfaces)
        index, new = poor[moved], take(found, moved)
        seen, covariance = views.seen.copy(), views.covariance.copy()
        second, joint = sight.second.copy(), sight.covariance.copy()
        seen[index] = second[index] = new.seen
        covariance[index] = new.covariance
        joint[index] = independent(new.covariance, sight.surfaces.covariance[views.node[index]])
        self._views = replace(views, seen=seen, covariance=covariance)
        self.sight = replace(sight, second=second, covariance=joint)

    def run(self) -> None:
        """Take every pass, so that a node's map is the same whichever are fitted beside it."""
        for number in range(MAP.passes):
            if number:
                self._relocate()
            self._propose()
            self._settle()


def padded(surfaces: Surfaces, width: int) -> Surfaces:
    """Return surfaces (nodes, any) with so many columns."""
    nodes, count = surfaces.post.shape
    return stacked([surfaces, Surfaces.none(nodes, width - count)], axis=1)


def _fitted(views: Views, index: Indices, against_posts: float) -> LocalMaps:
    """Fit the nodes of some views, and keep those whose surfaces are beyond chance."""
    nodes, node = np.unique(views.node[index], return_inverse=True)
    fit = _Fit(replace(views.select(index), node=node), against_posts)
    fit.run()
    believed = fit.evidence > MAP.map_evidence
    bounces = fit.matches.view[fit.matches.surface[:, 0] >= 0]
    placed = believed[node] & (np.bincount(bounces, minlength=len(node)) > 0)
    surfaces = padded(take(fit.sight.surfaces, believed), MOST_SURFACES)
    return LocalMaps(nodes[believed], surfaces, index[placed], fit.sight.second[placed])


def fit_maps(views: Views, against_posts: float = 0.0) -> LocalMaps:
    """Return the maps of the nodes whose paths share surfaces. Every view must have a path.

    A post needs so much more evidence, in log odds, than a wall.
    """
    index, parts = np.flatnonzero(share_surfaces(views)), []
    for batch in filter(len, split_between_runs(index, views.node[index], _TOGETHER)):
        # Paths that are too wild for a fit share nothing, and must not lose the segments' solution.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            parts.append(_fitted(views, batch, against_posts))
    if not parts:
        return LocalMaps.none()
    surfaces = stacked([part.surfaces for part in parts])
    return LocalMaps(
        nodes=np.concatenate([part.nodes for part in parts]),
        surfaces=take(surfaces, np.s_[:, : (surfaces.paths > 0).sum(axis=1).max(initial=0)]),
        views=np.concatenate([part.views for part in parts]),
        seen=np.concatenate([part.seen for part in parts]),
    )
