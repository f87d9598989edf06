"""Where the nodes of a building or a random network are, and the paths between them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, cKDTree

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.sim.buildings import Building
from wsn_localization.sim.rays import Rays, in_sight, join, through, trace

LINK_REACH = 9.0  # m, among walls
AREA_PER_NODE = 30.0  # m^2, in a random network
NEIGHBORS = 8  # on average, in a random network
_FEW_WALLS = 24  # among so few it is quicker to try them all than to find those in sight
_ATTEMPTS = 200


@dataclass(frozen=True)
class Propagation:
    """Which paths a scene offers."""

    direct: bool = True  # whether an unblocked direct path is heard
    double_bounces: bool = True
    scatterers: int = 0  # point scatterers among the walls
    max_paths: int = 6  # a radio reports the shortest ones
    reach: float = LINK_REACH


@dataclass(frozen=True)
class Scene:
    """Nodes, of which the first is the anchor, and the exact paths between them."""

    positions: Floats
    rays: Rays
    walls: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))
    scatterers: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # among the walls


def heard(
    pairs: Iterable[tuple[int, int]],
    positions: Floats,
    walls: Floats,
    scatterers: Floats,
    propagation: Propagation,
) -> Rays:
    """Trace the pairs that are within reach, and keep the paths that a radio would report."""

    @cache
    def seen(node: int) -> Floats:
        return in_sight(positions[node], walls) if len(walls) > _FEW_WALLS else walls

    found, bounces = [through(0, 0, np.zeros((0, 2, 2)))], 1 + propagation.double_bounces
    for i, j in pairs:
        if math.dist(positions[i], positions[j]) <= propagation.reach:
            rays = trace(i, j, positions, walls, scatterers, bounces, (seen(i), seen(j)))
            kept = np.flatnonzero(propagation.direct | (rays.bounces > 0))
            found.append(take(rays, kept[: propagation.max_paths]))
    return join(found)


def _connected(count: int, rays: Rays) -> bool:
    """Say whether links with two or more direct or single-bounce paths join all nodes."""
    usable = (rays.bounces <= 1).astype(float)
    graph = coo_matrix((usable, (rays.first, rays.second)), (count, count)).tocsr()
    return bool(connected_components(graph >= 2, directed=False)[0] == 1)


def furnish(
    rng: np.random.Generator, nodes: int, building: Building, propagation: Propagation
) -> Scene:
    """Deal nodes out over the rooms until the network is connected."""
    walls = building.walls
    for _ in range(_ATTEMPTS):
        positions = building.deal(rng, np.arange(nodes))
        scatterers = building.scatter(rng, propagation.scatterers)
        rays = heard(combinations(range(nodes), 2), positions, walls, scatterers, propagation)
        if _connected(nodes, rays):
            return Scene(positions, rays, walls, scatterers)
    raise InputError(
        "these settings give no connected network: allow more paths, nodes or scatterers"
    )


def _short_links(positions: Floats) -> Indices:
    """Return the shortest pairs (links, 2), and those needed to connect the network."""
    count = len(positions)
    if count <= NEIGHBORS + 1:
        return np.array(list(combinations(range(count), 2)))

    def lengths(pairs: Indices) -> Floats:
        return np.hypot(*(positions[pairs[:, 0]] - positions[pairs[:, 1]]).T)

    sides = np.sort(Delaunay(positions).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    sides = np.unique(sides, axis=0)
    tree = minimum_spanning_tree(coo_matrix((lengths(sides), sides.T), (count, count))).tocoo()
    reach = 2 * math.sqrt(NEIGHBORS * AREA_PER_NODE / math.pi)
    near = cKDTree(positions).query_pairs(reach, output_type="ndarray")
    near = near[np.argsort(lengths(near))]
    pairs = np.r_[np.sort(np.c_[tree.row, tree.col]), near].astype(np.int64)
    first_seen = np.sort(np.unique(pairs @ [count, 1], return_index=True)[1])
    return pairs[first_seen[: count * NEIGHBORS // 2]]


def strew(rng: np.random.Generator, nodes: int) -> Floats:
    """Return random positions in a square that grows with their number."""
    return rng.uniform(0, math.sqrt(nodes * AREA_PER_NODE), (nodes, 2))


def scattered(
    rng: np.random.Generator, positions: Floats, pairs: Indices, bounces: list[int]
) -> Rays:
    """Give each pair a path for each of `bounces`, off point scatterers of its own."""
    first, second = pairs.T
    ends = positions[first], positions[second]
    found = []
    for count in bounces:
        offsets = rng.uniform(-10, 10, (count, len(first), 2))
        corners = np.stack([ends[0], *((ends[0] + ends[1]) / 2 + offsets), ends[1]], axis=1)
        found.append(through(first, second, corners))
    return join(found)


def random_network(rng: np.random.Generator, nodes: int, bounces: list[int]) -> Scene:
    """Return nodes strewn over a square, with a path on each link for each of `bounces`."""
    positions = strew(rng, nodes)
    positions -= positions[0]
    return Scene(positions, scattered(rng, positions, _short_links(positions), bounces))
