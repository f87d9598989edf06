"""Networks of radios that measure a part of the direct path, made without the simulator."""

import math

import numpy as np

from geometry_by_hand import table, towards
from wsn_localization import Network, NodeConfig, Noise

TAG = NodeConfig(heading_sd=math.inf)


def direct(node, neighbor, places, parts="range aoa", headings=None):
    """Return the row of the direct path, with NaN for what is not among `parts`."""
    here, there, turn = places[node], places[neighbor], headings or {}
    values = {
        "range": math.dist(here, there),
        "aoa": towards(here, there) - turn.get(node, 0),
        "aod": towards(there, here) - turn.get(neighbor, 0),
    }
    return (node, neighbor, *(v if k in parts.split() else math.nan for k, v in values.items()))


def measured(pairs, places, parts="range aoa", headings=None):
    """Return the rows of pairs such as "ab bc", of which the first node measures."""
    return [direct(*pair, places, parts, headings) for pair in pairs.split()]


def anchored(anchors, places, noise=None, **others):
    """Return a network in which the nodes `anchors` know their places."""
    nodes = {name: NodeConfig(anchor=tuple(places[name])) for name in anchors}
    return Network({**nodes, **others}, noise or Noise())


def strewn(seed, nodes, neighbors, blocked=1 / 12):
    """Return ranges between near nodes of a square, a network of its corners, and the places."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 5 * math.sqrt(nodes), (nodes, 2))
    places = {f"n{i}": tuple(point) for i, point in enumerate(points)}
    pairs = [(a, b) for a in places for b in places if a < b]
    pairs.sort(key=lambda pair: math.dist(places[pair[0]], places[pair[1]]))
    paths = table([direct(*pair, places, "range") for pair in pairs[: nodes * neighbors // 2]])
    excess = rng.uniform(0.5, 2.4, len(paths)) * (rng.random(len(paths)) < blocked)
    paths.range[:] = np.abs(rng.normal(paths.range + excess, 0.1))
    corners = {f"n{(points @ way).argmax()}" for way in ([1, 1], [1, -1], [-1, 1], [-1, -1])}
    return paths, anchored(sorted(corners), places), places
