"""A whole network's maps, and the sparse equations of its last stage among them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, diags

from wsn_localization.core.algebra import split_between_runs
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network.mapped import MappedLinks, views_at
from wsn_localization.core.network.priors import NodeTerms
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.probes import view_name
from wsn_localization.core.solvers.sparse import factorize
from wsn_localization.core.threads import for_each
from wsn_localization.core.variables.body import HEADING
from wsn_localization.core.variables.surface import WALL, Surfaces
from wsn_localization.core.walls.equations import DAMPING
from wsn_localization.core.walls.fit import fit_maps
from wsn_localization.core.walls.proposals import share_surfaces
from wsn_localization.core.walls.routes import Routed, routed
from wsn_localization.core.walls.terms import AXES, ESTIMATED, view_terms
from wsn_localization.core.walls.views import Views, view_paths

_SCREENED = 10_000  # views at once; bounds the memory of a large network that has no surfaces


@dataclass(frozen=True)
class Maps:
    """The nodes that have found surfaces, and their views."""

    nodes: Indices
    surfaces: Surfaces  # (nodes, any), each in the frame of its node
    links: MappedLinks
    routed: Routed

    def corrected(self, corrections: Floats) -> Maps:
        """Move the surfaces by what the last stage has found for their unknowns."""
        count, width = self.surfaces.post.shape
        step = np.zeros((count, max(width, ESTIMATED), WALL.size))
        step[:, :ESTIMATED] = corrections.reshape(count, ESTIMATED, WALL.size)
        return replace(self, surfaces=self.surfaces.plus(step[:, :width]))


def find_maps(graph: Graph, state: Floats) -> Maps | None:
    """Return the maps at the check stage of a `state`, if any node has one."""
    edges, index, links, ids = graph.edges, graph.index, graph.links, graph.ids
    if not graph.walls:
        return None
    complete = np.bincount(links.paths.link, links.paths.complete, len(links.first))[index] > 0
    still = (graph.routes.mobile_hops[edges.ends] == 0).all(axis=0)
    usable = np.flatnonzero(complete & still & ~links.tdoa[index])
    if not len(usable):
        return None
    ends = np.c_[edges.ends[:, usable], edges.ends[::-1, usable]]
    order = np.argsort(ends[0] * np.int64(len(ids)) + graph.rank[ends[1]])
    edge, ends = np.tile(usable, 2)[order], ends[:, order]
    degree, shared = np.bincount(edges.ends.ravel()), np.zeros(len(edge), bool)

    def views_of(some: Indices) -> Views:
        link, pair = index[edge[some]], ends[:, some]
        paths = view_paths(links.paths, link, order[some] >= len(usable))
        turning = graph.priors.free[pair, HEADING].any(axis=0)
        return views_at(state, pair, paths, degree[pair[1]], turning, links.unknown_clock[link])

    def screen(some: Indices) -> None:
        shared[some] = share_surfaces(views_of(some))

    for_each(screen, split_between_runs(np.arange(len(edge)), ends[0], _SCREENED))
    if not len(chosen := np.flatnonzero(shared)):
        return None
    maps = fit_maps(views := views_of(chosen))
    if not len(maps.views):
        return None
    chosen = chosen[maps.views]
    views, edge, ends = views.select(maps.views), edge[chosen], ends[:, chosen]
    names = [view_name(ids[own], ids[other]) for own, other in ends.T.tolist()]
    group = np.searchsorted(maps.nodes, ends[0])
    routes = routed(views.paths, maps.seen, maps.surfaces, group)
    mapped = MappedLinks.of(edge, ends, view_terms(routes, views.untimed, names))
    return Maps(maps.nodes, maps.surfaces, mapped, routes)


@dataclass(frozen=True)
class WalledSystem:
    """`matrix` @ unknowns = `sides`. The nodes' rows come first, and then the surfaces."""

    matrix: Any
    sides: Floats  # (unknowns, the last stage's columns)
    owner: Indices  # the node that each unknown belongs to

    @cached_property
    def _own(self) -> Any:
        entries = self.matrix.tocoo()
        entries.data = entries.data * (self.owner[entries.row] == self.owner[entries.col])
        entries.eliminate_zeros()
        return factorize(entries.tocsc(), "MMD_AT_PLUS_A")

    def residual(self, unknowns: Floats) -> Floats:
        """Return how far each node is from where its neighbors put it and its surfaces."""
        return np.asarray(self._own.solve(self.sides - self.matrix @ unknowns))


def walled(maps: Maps, state: Floats, nodes: NodeTerms, matrix: Any, sides: Floats) -> WalledSystem:
    """Add the views to the equations of the `others` of the links, which hold the nodes' terms."""
    (count, size), ends = state.shape[:2], maps.links.ends
    information, pulls = maps.links.blocks(state)
    own = count * size + AXES * np.searchsorted(maps.nodes, ends[0])[:, None] + np.arange(AXES)
    columns = np.c_[(size * ends.T[..., None] + np.arange(size)).reshape(len(own), -1), own]
    extra, width = AXES * len(maps.nodes), sides.shape[-1]
    free = np.r_[~nodes.fixed.ravel(), np.ones(extra, bool)][columns]
    target = np.r_[nodes.target.reshape(-1, width), np.zeros((extra, width))]
    pulls = pulls[..., :width] - information @ (target[columns] * ~free[..., None])
    total = np.r_[sides.reshape(-1, width), np.zeros((extra, width))]
    np.add.at(total, columns[free], pulls[free])
    view, row, column = np.nonzero(information * (free[:, None] & free[..., None]))
    shape = len(total), len(total)
    added = coo_matrix(
        (information[view, row, column], (columns[view, row], columns[view, column])), shape
    )
    matrix = matrix.tocoo()
    matrix = coo_matrix((matrix.data, (matrix.row, matrix.col)), shape)
    damping = diags(DAMPING * (np.arange(len(total)) >= count * size))
    owner = np.r_[np.repeat(np.arange(count), size), np.repeat(maps.nodes, AXES)]
    return WalledSystem((matrix + added + damping).tocsr(), total, owner)
