"""A whole network, made ready for the solvers that run in one process."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from wsn_localization.core.errors import InputError
from wsn_localization.core.links.hypotheses import fit_links
from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.measurements import latest
from wsn_localization.core.model import (
    Floats,
    Indices,
    Mask,
    Network,
    NodeConfig,
    Noise,
    PathLoss,
    Paths,
    take,
)
from wsn_localization.core.network.probes import draws, link_name
from wsn_localization.core.network.terms import Edges, Priors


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
    index: Indices  # of each edge among the problem's links
    uses: Mask  # (paths, hypotheses): whether a hypothesis of its link uses a path
    size: int


def prepare(paths: Paths, network: Network) -> Problem:
    """Keep the current measurements and merge the two ends of each link."""
    if not any(config.is_source for config in network.nodes.values()):
        raise InputError("no anchor: at least one node needs a position and a known heading")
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


def fit_graph(problem: Problem) -> Graph:
    """Fit every link's hypotheses."""
    links, heading_var = problem.links, problem.priors.heading_var
    size = 3 if heading_var.any() else 2
    fits, uses = fit_links(links.paths, heading_var[links.first] + heading_var[links.second], size)
    index = np.flatnonzero(fits.usable)
    routes = find_routes(problem.configs, links.first[index], links.second[index])
    heard = routes.listens.any(axis=0)
    index, routes = index[heard], replace(routes, listens=routes.listens[:, heard])
    first, second = links.first[index], links.second[index]
    ends = zip(first.tolist(), second.tolist(), strict=True)
    noise = draws((link_name(problem.ids[a], problem.ids[b]) for a, b in ends), size)
    return Graph(Edges(first, second, take(fits, index), noise), routes, index, uses, size)
