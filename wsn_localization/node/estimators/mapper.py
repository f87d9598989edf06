"""A fixed node's own surfaces, its neighbors', and the views of its links that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.model import TDOA, UNKNOWN_CLOCK, Floats, Indices, Mask, stacked, take
from wsn_localization.core.network.mapped import MappedLinks, views_at
from wsn_localization.core.probes import view_name
from wsn_localization.core.variables.body import HEADING, apart
from wsn_localization.core.walls.fit import fit_maps, padded
from wsn_localization.core.walls.routes import routed
from wsn_localization.core.walls.terms import view_terms
from wsn_localization.core.walls.views import Views, view_paths
from wsn_localization.node.estimators.star import Star
from wsn_localization.node.protocol import walls, wire
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.node.settings import Settings

_VERSIONS = 2**20  # a belief holds the number in single precision


@dataclass(frozen=True)
class MapperModel:
    """When a node fits its surfaces anew. That unsettles its neighbors, and costs many rounds."""

    moved: float = 0.1  # standard deviations by which the network must have moved a neighbor
    changed: int = 2  # paths that must have gained or lost their routes


MAPPER = MapperModel()


class Mapper:
    """Call `connect` whenever the star is new, and `hear` in each round."""

    def __init__(self, settings: Settings, incarnation: int) -> None:
        """Start with no map."""
        self.held: dict[str, LocalMap] = {}  # by neighbor
        self._settings, self._incarnation, self._version = settings, incarnation, 0
        self.clear()

    def clear(self) -> None:
        """Drop the node's own map and all views."""
        self.own: LocalMap | None = None
        self.links: MappedLinks | None = None
        self.used: dict[int, int] = {}  # by link: how many paths its view rests on
        self.lacking = False  # a neighbor's belief names a map that has not come
        self._maps: list[LocalMap | None] | None = None  # by row; those that `links` follow from
        self._usable: list[int] = []  # the links that can have views, to nodes that stand still
        self._fitted: tuple[list[str], Views] | None = None
        self._routes = self._fitted_routes = 0  # of its own views, now and when they were fitted
        self._remeasured = False

    def connect(self, star: Star) -> None:
        """Take the links in use. Only those with whole paths can have views."""
        self._star, self._maps, self._remeasured = star, None, True
        clocks = [[end.clock for end in fit.ends] for fit in star.fits]
        self._untimed: Mask = np.array([UNKNOWN_CLOCK in pair for pair in clocks], bool)
        self._whole = [
            link
            for link, fit in enumerate(star.fits)
            if fit.merged.complete.any() and not (TDOA in clocks[link] or fit.ends[0].mobile)
        ]

    def _paths(self) -> LinkPaths:
        return stacked([fit.merged for fit in self._star.fits], "link")

    def _view(self, maps: list[LocalMap | None]) -> None:
        """Find the views of both ends of each link, as the other ends find them."""
        star, self.links, self.used, self._routes = self._star, None, {}, 0
        names = [self._settings.name, *star.names]
        found = [
            (link, own, other, given, given.seen[given.neighbors.index(names[other])])
            for link in self._usable
            for own, other in ((0, link + 1), (link + 1, 0))
            if (given := maps[own]) and names[other] in given.neighbors
        ]
        if not found:
            return
        link, *ends = np.array([view[:3] for view in found]).T
        paths = view_paths(self._paths(), link, (star.end[link] == 1) == (ends[0] == 0))
        width = max(len(view[3].surfaces.post) for view in found)
        surfaces = stacked([padded(take(view[3].surfaces, None), width) for view in found])
        routes = routed(
            paths, np.array([view[4] for view in found]), surfaces, np.arange(len(link))
        )
        labels = [view_name(names[own], names[other]) for own, other in zip(*ends, strict=True)]
        terms = view_terms(routes, self._untimed[link], labels)
        counts = np.bincount(np.r_[routes.matches.view, paths.view[routes.lone]], None, len(link))
        self._routes = int((ends[0][routes.matches.view] == 0).sum())
        for index in sorted(np.flatnonzero(terms.used), key=counts.__getitem__):
            self.used[link[index]] = counts[index]
        self.links = MappedLinks.of(link, np.array(ends), terms) if terms.used.any() else None

    def hear(self, beliefs: Sequence[Belief]) -> bool:
        """Use the maps that the neighbors' beliefs name. Say whether anything has changed."""
        usable = [link for link in self._whole if not beliefs[link].mobile_hops]
        maps, lacking, before = [self.own], False, self._maps if usable == self._usable else None
        for belief in beliefs:
            given = self.held.get(belief.node)
            maps.append(given if walls.names(belief, given) else None)
            lacking |= wire.has_map(belief) and not maps[-1] and bool(usable)
        self._maps, self._usable = maps, usable
        changed, self.lacking = lacking != self.lacking, lacking
        if before is None or any(old is not new for old, new in zip(before, maps, strict=True)):
            changed |= self.links is not None
            self._view(maps)
            changed |= self.links is not None
        return changed

    def _is_stale(self, names: list[str], views: Views) -> bool:
        if self._fitted is None or self._fitted[0] != names:
            return True
        if self._remeasured and (
            not self.own or abs(self._routes - self._fitted_routes) >= MAPPER.changed
        ):
            return True
        old = self._fitted[1]
        sd, old_sd = (np.sqrt(each.covariance.diagonal(0, 1, 2)) + 1e-6 for each in (views, old))
        moved = np.maximum(np.abs(apart(views.seen, old.seen)), np.abs(sd - old_sd))
        return bool((moved > MAPPER.moved * sd).any())

    def refit(self, state: Floats, beliefs: Sequence[Belief]) -> bool:
        """Look for surfaces if the links or the network's `state` call for it. Say if that told."""
        star, before = self._star, self.own
        link: Indices = np.array(sorted(self._usable, key=star.names.__getitem__), int)
        if not (len(link) > 1 and self._settings.walls and star.edges):
            self.own = self._fitted = None
            return before is not None and self.hear(beliefs)
        names, paths = (
            [star.names[i] for i in link],
            view_paths(self._paths(), link, star.end[link] == 1),
        )
        turning = star.edges.free[link, HEADING : HEADING + 1].sum(axis=1) > 0
        support = np.array([beliefs[i].heard for i in link])
        views = views_at(
            state, np.stack([0 * link, link + 1]), paths, support, turning, self._untimed[link]
        )
        stale, self._remeasured = self._is_stale(names, views), False
        if not stale:
            return False
        self._fitted, self.own, found = (names, views), None, fit_maps(views)
        if len(found.views):
            self._version = self._version % _VERSIONS + 1
            self.own = LocalMap(
                node=self._settings.name,
                incarnation=self._incarnation,
                version=self._version,
                heading=star.fits[-1].ends[0].heading,
                surfaces=take(found.surfaces, 0),
                neighbors=tuple(names[i] for i in found.views),
                seen=found.seen,
            )
        self.hear(beliefs)
        self._fitted_routes = self._routes
        return self.own is not before
