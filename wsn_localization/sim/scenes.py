"""Rooms, floor plans and random networks: where the nodes are, and the paths between them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, cKDTree

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.sim.rays import Rays, join, through, trace

LINK_REACH = 9.0  # m, among walls
AREA_PER_NODE = 30.0  # m^2, in a random network
NEIGHBORS = 8  # on average, in a random network
NODES_PER_ROOM = 5
DOOR_WIDTH = 2.0  # m
_ATTEMPTS = 200


@dataclass(frozen=True)
class Propagation:
    """Which paths a scene offers."""

    direct: bool = True  # whether an unblocked direct path is heard
    double_bounces: bool = True
    scatterers: int = 0  # point scatterers among the walls
    max_paths: int = 6  # a radio reports the shortest ones


@dataclass(frozen=True)
class Scene:
    """Nodes, of which the first is the anchor, and the exact paths between them."""

    positions: Floats
    rays: Rays


def outline(width: float, height: float) -> Floats:
    """Return the four walls (4, 2, 2) of a rectangle with a corner at the origin."""
    corners = np.array([[0, 0], [width, 0], [width, height], [0, height]], float)
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def heard(
    pairs: Iterable[tuple[int, int]],
    positions: Floats,
    walls: Floats,
    scatterers: Floats,
    propagation: Propagation,
) -> Rays:
    """Trace the pairs that are within reach, and keep the paths that a radio would report."""
    found = [through(0, 0, np.zeros((0, 2, 2)))]
    for i, j in pairs:
        if np.linalg.norm(positions[i] - positions[j]) <= LINK_REACH:
            rays = trace(i, j, positions, walls, scatterers, 1 + propagation.double_bounces)
            kept = np.flatnonzero(propagation.direct | (rays.bounces > 0))
            found.append(take(rays, kept[: propagation.max_paths]))
    return join(found)


def _connected(count: int, rays: Rays) -> bool:
    """Say whether links with two or more direct or single-bounce paths join all nodes."""
    usable = (rays.bounces <= 1).astype(float)
    graph = coo_matrix((usable, (rays.first, rays.second)), (count, count)).tocsr()
    return bool(connected_components(graph >= 2, directed=False)[0] == 1)


def deal(rng: np.random.Generator, nodes: int, cells: Floats) -> Floats:
    """Return random positions in each of the cells (cells, 2 corners, 2) in turn."""
    cell = cells[np.arange(nodes) % len(cells)]
    return rng.uniform(cell[:, 0] + 0.5, cell[:, 1] - 0.5)


def furnish(
    rng: np.random.Generator, nodes: int, walls: Floats, cells: Floats, propagation: Propagation
) -> Scene:
    """Deal nodes out over the cells until the network is connected."""
    for _ in range(_ATTEMPTS):
        positions = deal(rng, nodes, cells)
        scatterers = rng.uniform(0, walls.max(axis=(0, 1)), (propagation.scatterers, 2))
        rays = heard(combinations(range(nodes), 2), positions, walls, scatterers, propagation)
        if _connected(nodes, rays):
            return Scene(positions, rays)
    raise InputError(
        "these settings give no connected network: allow more paths, nodes or scatterers"
    )


def room(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the walls and the one cell of a rectangular room of random size."""
    size = rng.uniform([8, 8], [16, 22])
    return outline(*size), np.array([[[0, 0], size]])


def floor_walls(xs: Floats, ys: Floats, doors: Iterable[float]) -> Floats:
    """Return the walls of a grid of rooms. `doors` places each inner wall's door, from 0 to 1."""
    inner = [((x, y0), (x, y1)) for x in xs[1:-1] for y0, y1 in pairwise(ys)]
    inner += [((x0, y), (x1, y)) for y in ys[1:-1] for x0, x1 in pairwise(xs)]
    walls = list(outline(xs[-1], ys[-1]))
    for (start, end), place in zip(np.array(inner, float), doors, strict=False):
        length = np.linalg.norm(end - start)
        unit, gap = (end - start) / length, place * (length - DOOR_WIDTH)
        walls += [[start, start + gap * unit], [start + (gap + DOOR_WIDTH) * unit, end]]
    return np.array(walls)


def floor_plan(rng: np.random.Generator, nodes: int) -> tuple[Floats, Floats]:
    """Return the walls and cells of a grid of rooms, with a door in every inner wall."""
    rooms = max(2, round(nodes / NODES_PER_ROOM))
    rows = int(math.sqrt(rooms))
    xs, ys = (np.r_[0, np.cumsum(rng.uniform(5, 8, n))] for n in (math.ceil(rooms / rows), rows))
    walls = floor_walls(xs, ys, rng.uniform(0.15, 0.85, 2 * len(xs) * len(ys)))
    cells = [[[x0, y0], [x1, y1]] for x0, x1 in pairwise(xs) for y0, y1 in pairwise(ys)]
    return walls, np.array(cells)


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
