"""Paths worked out from points in the plane, with none of the package's geometry."""

import math

import numpy as np

from wsn_localization import Network, NodeConfig, Noise, Paths

SCATTERERS = [(1.0, 6.0), (8.0, -3.0), (-4.0, 1.0), (3.0, -6.0)]


def towards(start, end):
    return math.atan2(end[1] - start[1], end[0] - start[0])


def path(here, there, *bounces):
    """Return (range, aoa, aod) of the path from `here` over `bounces` to `there`."""
    points = [here, *bounces, there]
    length = sum(map(math.dist, points, points[1:]))
    return length, towards(here, points[1]), towards(there, points[-2])


def link(node, neighbor, places, scatterers=SCATTERERS, direct=False, headings=None):
    """Return the rows of a link: one for each scatterer, and perhaps the direct path."""
    turn, ends = headings or {}, (places[node], places[neighbor])
    found = [path(*ends)] * direct + [path(*ends, point) for point in scatterers]
    return [
        (node, neighbor, length, aoa - turn.get(node, 0), aod - turn.get(neighbor, 0))
        for length, aoa, aod in found
    ]


def table(rows, **columns):
    """Return the `Paths` of rows (node, neighbor, range, aoa, aod)."""
    node, neighbor, length, aoa, aod = zip(*rows, strict=True)
    ids = tuple(dict.fromkeys(node + neighbor))
    index = [[ids.index(name) for name in names] for names in (node, neighbor)]
    return Paths.from_columns(ids, *index, range=length, aoa=aoa, aod=aod, **columns)


def network(anchor=(0.0, 0.0), noise=None, **nodes):
    """Return a network whose anchor is `a`."""
    return Network({"a": NodeConfig(anchor=anchor), **nodes}, noise or Noise())


def of(estimates, name, field="position"):
    return getattr(estimates, field)[estimates.ids.index(name)]


def mahalanobis(estimates, name, truth):
    miss = of(estimates, name) - truth
    return miss @ np.linalg.solve(of(estimates, name, "covariance"), miss)
