"""Scenes for radios that report one path of each link, and so need many links and anchors."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.sim import scenes
from wsn_localization.sim.buildings import Building
from wsn_localization.sim.rays import Rays, crossing, join, through, trace
from wsn_localization.sim.scenes import Propagation, Scene

DIRECT_REACH = 20.0  # m, among walls; a reflection reaches only `scenes.LINK_REACH`
SCHEDULED = 14  # neighbors that a node has time for, on average, beside the anchors
NEAREST = 10  # each node of a random network hears these, which gives it about 12 neighbors
HALL = 16.0, 10.0  # m
_ATTEMPTS = 50


def spread(positions: Floats, count: int, first: int | None = None) -> Indices:
    """Choose `count` nodes that are far apart, of which the first three are far from a line."""
    if first is None:
        first = int(np.hypot(*(positions - positions.mean(axis=0)).T).argmax())
    chosen = [first]
    offsets = positions - positions[first]
    gap = np.full(len(positions), np.inf)
    while len(chosen) < count:
        gap = np.minimum(gap, np.hypot(*(positions - positions[chosen[-1]]).T))
        merit = gap
        if len(chosen) == 2:
            x, y = offsets[chosen[1]]
            merit = gap * np.abs(offsets @ [-y, x])
        chosen.append(int(merit.argmax()))
    return np.array(chosen)


def _anchors_first(positions: Floats, anchors: int) -> Floats:
    chosen = spread(positions, anchors)
    return np.concatenate([positions[chosen], np.delete(positions, chosen, axis=0)])


def _straight(positions: Floats, pairs: Indices) -> Rays:
    return through(pairs[:, 0], pairs[:, 1], positions[pairs])


def _rigid(positions: Floats, pairs: Indices) -> bool:
    """Say whether the lengths of `pairs` leave no node free to move or to flip over two others."""
    count = len(positions)
    if np.bincount(pairs.ravel(), minlength=count).min() < min(3, count - 1):
        return False
    rows, along = np.arange(len(pairs)), positions[pairs[:, 0]] - positions[pairs[:, 1]]
    jacobian = np.zeros((len(pairs), count, 2))
    jacobian[rows, pairs[:, 0]], jacobian[rows, pairs[:, 1]] = along, -along
    flat = jacobian.reshape(len(pairs), -1)
    return bool(np.linalg.matrix_rank(flat.T @ flat, hermitian=True) == 2 * count - 3)


def _scheduled(rng: np.random.Generator, pairs: Indices, nodes: int, anchors: int) -> Mask:
    """Keep the anchors' links, and as many of the others as the nodes have time for."""
    optional = pairs[:, 0] >= anchors
    share = (nodes - anchors) * SCHEDULED / 2 / max(optional.sum(), 1)
    return ~optional | (rng.random(len(pairs)) < share)


def among_walls(
    rng: np.random.Generator,
    building: Building,
    rich: Mask,
    anchors: int,
    propagation: Propagation,
) -> Scene:
    """Deal nodes out over a building until their direct links are rigid. The anchors come first.

    A link has its direct path, or else its shortest single bounce. One between two nodes that are
    `rich` has all the paths of `propagation`.
    """
    walls, nodes = building.walls, len(rich)
    for _ in range(_ATTEMPTS):
        positions = _anchors_first(building.deal(rng, np.arange(nodes)), anchors)
        pairs = np.array(sorted(cKDTree(positions).query_pairs(DIRECT_REACH))).reshape(-1, 2)
        ends = positions[pairs.astype(np.int64)]
        clear = ~crossing(ends[:, :1], ends[:, 1:], walls)[1].any(axis=1)
        direct = pairs[clear][_scheduled(rng, pairs[clear], nodes, anchors)]
        if len(direct) and _rigid(positions, direct):
            break
    else:
        raise InputError("these settings give no rigid network: allow more nodes")
    scatterers = building.scatter(rng, propagation.scatterers)
    linked = np.concatenate([direct, pairs[~clear]])
    found = [
        _straight(positions, direct[~rich[direct].all(axis=1)]),
        scenes.heard(linked[rich[linked].all(axis=1)], positions, walls, scatterers, propagation),
    ]
    near = np.hypot(*(ends[:, 0] - ends[:, 1]).T) < scenes.LINK_REACH
    for i, j in pairs[~clear & near & ~rich[pairs].all(axis=1)]:
        rays = trace(i, j, positions, walls, scatterers, 1)
        found.append(take(rays, np.flatnonzero(rays.length < scenes.LINK_REACH)[:1]))
    return Scene(positions, join(found), walls, scatterers)


def in_the_open(rng: np.random.Generator, rich: Mask, anchors: int, bounces: list[int]) -> Scene:
    """Strew nodes over a square, and link each to its nearest ones. The anchors come first.

    A link is direct. One between two nodes that are `rich` has a path for each of `bounces`.
    """
    nodes = len(rich)
    positions = _anchors_first(scenes.strew(rng, nodes), anchors)
    positions -= positions[0]
    nearest = cKDTree(positions).query(positions, min(NEAREST + 1, nodes))[1][:, 1:]
    pairs = np.c_[np.repeat(np.arange(nodes), nearest.shape[1]), nearest.ravel()]
    pairs = np.unique(np.sort(pairs), axis=0)
    both = rich[pairs].all(axis=1)
    scattered = scenes.scattered(rng, positions, pairs[both], bounces)
    return Scene(positions, join([_straight(positions, pairs[~both]), scattered]))


def hall(rng: np.random.Generator, nodes: int, anchors: int) -> Scene:
    """Return a hall with anchors along its walls and tags within, all in sight of each other."""
    turn = 2 * np.pi * (np.arange(anchors) / anchors - 0.25)
    outward = np.c_[np.cos(turn), np.sin(turn)]
    outward /= np.abs(outward).max(axis=1, keepdims=True)
    half = np.array(HALL) / 2
    tags = rng.uniform(2.0, 2 * half - 2.0, (nodes - anchors, 2))
    positions = np.concatenate([(half + outward * (half - 0.5)).round(2), tags])
    pairs = np.array(list(combinations(range(nodes), 2)))
    return Scene(positions, _straight(positions, pairs[_scheduled(rng, pairs, nodes, anchors)]))
