"""Cases that may have more than one answer."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from wsn_localization.core.model import Floats, Network, NodeConfig, Noise, Paths, Truth
from wsn_localization.sim.case import Case

ANCHORS = 4
_AISLE = 60.0  # m
_SPACING = 5.0  # m; a node has the square of this to itself


def _ranges(rng: np.random.Generator, length: Floats, blocked: float) -> Floats:
    excess = rng.uniform(0.5, 2.4, length.shape) * (rng.random(length.shape) < blocked)
    return np.abs(rng.normal(length + excess, Noise.range_sd))


def _still(paths: Paths, network: Network, position: Floats, heading: Floats) -> Case:
    return Case(paths, network, Truth(paths.ids, position, heading, np.zeros(len(position))))


def sparse_ranges(seed: int, nodes: int | None = None) -> Case:
    """Return 40 to 80 nodes with 8 to 12 neighbors each, and four anchors anywhere among them.

    They stand in a square, or for an odd seed in an L. One range in twenty is too long.
    """
    rng = np.random.default_rng(seed)
    drawn, neighbors = int(rng.integers(40, 81)), int(rng.integers(8, 13))
    count, cut = nodes or drawn, seed % 2
    side, pairs = _SPACING * math.sqrt(count / (1 - cut / 4)), np.array(np.triu_indices(count, 1))
    while True:
        position = rng.uniform(0, side, (4 * count, 2))
        position = position[~(cut * position > side / 2).all(axis=1)][:count]
        length = np.hypot(*(position[pairs[0]] - position[pairs[1]]).T)
        near = np.argsort(length)[: count * neighbors // 2]
        links = coo_matrix((length[near], tuple(pairs[:, near])), (count, count))
        if connected_components(links, False)[0] == 1:
            break
    ids = tuple(f"n{node}" for node in range(count))
    paths = Paths.from_columns(ids, *pairs[:, near], range=_ranges(rng, length[near], 0.05))
    anchors = {ids[i]: NodeConfig((position[i, 0], position[i, 1])) for i in range(ANCHORS)}
    return _still(paths, Network(anchors), position, np.zeros(count))


def aisle(seed: int, crossing: bool = False) -> Case:
    """Return a tag that walks along four anchors, which are up to 0.25 m out of line.

    It weaves 0.6 to 3 m beside them, or else goes on `crossing` their line.
    """
    rng, time = np.random.default_rng(seed), np.arange(0, _AISLE - 4, 0.2)
    askew = rng.uniform(-0.25, 0.25, ANCHORS) * (seed % 3 > 0)
    anchor = np.linspace(0, _AISLE, ANCHORS) + 1j * askew
    weave = (0.6 + crossing) * np.sin(time / 4 + rng.uniform(0, math.tau))
    place = 2 + time + 1j * (weave + 1.8 * crossing - rng.uniform(1.2, 2.5))
    ids = (*(f"a{number}" for number in range(ANCHORS)), "tag")
    paths = Paths.from_columns(
        ids,
        np.full(ANCHORS * len(time), ANCHORS),
        np.tile(range(ANCHORS), len(time)),
        range=_ranges(rng, np.abs(place[:, None] - anchor), 0.05 * (seed % 5 == 4)).ravel(),
        time=np.repeat(time, ANCHORS),
    )
    nodes = {name: NodeConfig((at.real, at.imag)) for name, at in zip(ids, anchor, strict=False)}
    nodes["tag"] = NodeConfig(mobile=True, heading_sd=math.inf)
    truth = Truth(("tag",) * len(time), np.c_[place.real, place.imag], time * np.nan, time)
    return Case(paths, Network(nodes), truth)


def linear_triples(seed: int, triples: int = 100) -> Case:
    """Return threes of linear arrays within 6 m, which face any way. One of each is an anchor."""
    rng, noise = np.random.default_rng(seed), Noise(0.2, math.radians(8.0))
    position, heading = rng.uniform(0, 6, (3 * triples, 2)), rng.uniform(-3, 3, 3 * triples)
    node = np.repeat(np.arange(3 * triples), 2)
    neighbor = node - node % 3 + (node + np.tile([1, 2], 3 * triples)) % 3
    x, y = (position[neighbor] - position[node]).T
    angle = rng.normal(np.arctan2(y, x) - heading[node], noise.angle_sd)
    ids = tuple(f"n{index}" for index in range(3 * triples))
    length = np.abs(rng.normal(np.hypot(x, y), noise.range_sd))
    paths = Paths.from_columns(ids, node, neighbor, range=length, aoa=np.arcsin(np.sin(angle)))
    nodes = {
        name: NodeConfig(None if i % 3 else tuple(position[i]), heading[i], linear_array=True)
        for i, name in enumerate(ids)
    }
    return _still(paths, Network(nodes, noise), position, heading)
