"""A whole network, made ready for the solvers that run in one process."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from wsn_localization.core.errors import InputError
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.history.measurements import latest
from wsn_localization.core.links.models import LONGEST_DETOUR, measured_angles, model_links
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import (
    Floats,
    Indices,
    Mask,
    Network,
    NodeConfig,
    Noise,
    PathLoss,
    Paths,
)
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.heights import with_first_heights
from wsn_localization.core.probes import draws, link_name
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, covering
from wsn_localization.core.variables.variable import Variable


@dataclass(frozen=True)
class Problem:
    """The nodes, with the listed ones first, and their merged links."""

    ids: tuple[str, ...]
    configs: list[NodeConfig]
    priors: Priors
    links: Links
    paths: Paths  # the current ones, over `ids`
    radios: Radios
    noise: Noise
    path_loss: PathLoss | None
    walls: bool


@dataclass(frozen=True)
class Routes:
    """Each node's way to an anchor; infinite where there is none."""

    hops: Floats
    mobile_hops: Floats  # the number of mobile nodes on the way, the node itself included
    listens: Mask  # (2, links): whether the first end uses the second, and the reverse


@dataclass(frozen=True)
class Graph:
    """The fitted links that lead to an anchor."""

    edges: Edges
    routes: Routes
    priors: Priors  # with the headings held that no angle depends on
    has_angles: Mask  # (nodes,)
    rank: Indices  # (nodes,): the order of the ids
    index: Indices  # of each edge among the problem's links
    uses: Mask  # (paths, hypotheses): whether a hypothesis of its link uses a path
    variable: Variable  # of every node; it has a heading only if some node's is estimated
    ids: tuple[str, ...]
    links: Links  # all of the problem's
    walls: bool

    @cached_property
    def flat(self) -> Graph:
        """Return the graph without heights, in which the nodes are placed."""
        if (variable := covering(self.priors.free[:, :HEIGHT])) is self.variable:
            return self
        return replace(self, edges=self.edges.recast(variable), variable=variable)

    def raised(self, placed: Floats) -> Floats:
        """Return the poses that the stages start from, given those of the `flat` graph."""
        if self.flat is self:
            return placed
        return with_first_heights(self.edges, placed, self.priors.height_var, len(placed))

    @property
    def needs_placement(self) -> bool:
        """Say whether the links leave the solver without a start of their own."""
        return self.edges.models.need_placement or bool(self.priors.loose_anchors.any())


def prepare(paths: Paths, network: Network, walls: bool = False) -> Problem:
    """Keep the current measurements and merge the two ends of each link.

    A check or a calibration, which takes every bounce for a segment, does without `walls`.
    """
    if not any(config.is_source for config in network.nodes.values()):
        raise InputError("no anchor: at least one node needs a position, which `wsn survey` finds")
    ids = tuple(dict.fromkeys((*network.nodes, *paths.ids)))
    place = {name: index for index, name in enumerate(ids)}
    index = np.array([place[name] for name in paths.ids], np.int64)
    paths = replace(paths, ids=ids, node=index[paths.node], neighbor=index[paths.neighbor])
    default = NodeConfig()
    configs = [network.nodes.get(name, default) for name in ids]
    paths = latest(paths, network)
    radios = Radios.of(configs, network.noise)
    return Problem(
        ids=ids,
        configs=configs,
        priors=Priors.of(ids, configs),
        links=pair_up(paths, radios),
        paths=paths,
        radios=radios,
        noise=network.noise,
        path_loss=network.path_loss,
        walls=walls,
    )


def find_routes(configs: list[NodeConfig], first: Indices, second: Indices) -> Routes:
    """Find the routes that have the fewest mobile nodes, and then the fewest hops."""
    count = len(configs)
    mobile = np.array([config.mobile for config in configs], float)
    sources = [index for index, config in enumerate(configs) if config.is_source]
    own, other = np.stack([first, second]), np.stack([second, first])
    steps = csr_matrix(
        (1 + count * mobile[own.ravel()], (other.ravel(), own.ravel())), (count,) * 2
    )
    cost = dijkstra(steps, indices=sources, min_only=True)
    reached = np.isfinite(cost)
    mobile_hops, hops = np.where(reached, np.divmod(np.where(reached, cost, 0), count), np.inf)
    return Routes(
        hops, mobile_hops, reached[own] & (mobile_hops[other] <= mobile_hops[own] - mobile[own])
    )


def _oriented(ends: Indices, routes: Routes, fitted: Mask, priors: Priors) -> Mask:
    """Mark the nodes that `fitted` links (ends: links, 2) join to an anchor that has a heading."""
    count, heard = len(routes.hops), routes.listens & fitted
    steps = csr_matrix((np.ones(heard.sum()), (ends.T[::-1][heard], ends.T[heard])), (count,) * 2)
    sources = np.flatnonzero(priors.anchors & ~priors.loose_anchors)
    if not len(sources):
        return np.zeros(count, bool)
    return dijkstra(steps, indices=sources, min_only=True) <= routes.hops + LONGEST_DETOUR


def fit_graph(problem: Problem) -> Graph:
    """Model every link, and keep those that lead to an anchor."""
    links, count = problem.links, len(problem.ids)
    ends = np.stack([links.first, links.second], axis=1)
    has_angles = np.bincount(ends[measured_angles(links)], minlength=count) > 0
    priors = problem.priors.facing(has_angles)
    variable = covering(priors.free[:, :HEIGHT])
    turn_var = priors.heading_var[ends].sum(axis=1)
    models, uses = model_links(links, turn_var, variable, problem.path_loss)
    if models.readings.any_sloped:
        variable, models = RAISED_POSE, replace(models, fits=models.fits.recast(RAISED_POSE))
    index = np.flatnonzero(models.usable)
    routes = find_routes(problem.configs, links.first[index], links.second[index])
    heard = routes.listens.any(axis=0)
    index, routes = index[heard], replace(routes, listens=routes.listens[:, heard])
    models = models.select(index)
    if models.assumed_direct.any():
        oriented = _oriented(ends[index], routes, ~models.partial, priors)
        models = models.between(oriented[ends[index]].all(axis=1))
    noise = draws(map(link_name, *np.array(problem.ids, object)[ends[index].T]), variable.size)
    free = (priors.free[links.first] | priors.free[links.second])[index, : variable.size]
    graph = Graph(
        edges=Edges(links.first[index], links.second[index], models, noise, free),
        routes=routes,
        priors=priors,
        has_angles=has_angles,
        rank=np.argsort(sorted(range(count), key=problem.ids.__getitem__)),
        index=index,
        uses=uses,
        variable=variable,
        ids=problem.ids,
        links=links,
        walls=problem.walls,
    )
    # Only placement tells a start that helps from one that is wrong.
    return replace(graph, priors=priors.starting(graph.needs_placement & np.isfinite(routes.hops)))
