"""Paths in a rectangular room, by its lattice of mirror images and none of the package's code."""

import cmath
import itertools
import math

import numpy as np

from geometry_by_hand import path, table
from wsn_localization import Noise

SIZE = 9.0, 12.0
PLACES = {"a": (2, 3), "b": (6.5, 2), "c": (7, 7.5), "d": (3, 9.5), "e": (1.5, 6), "f": (5, 5.5)}


def image(point, cell, size):
    """Return a point's image in the room that is `cell` rooms away along each axis."""
    return complex(
        *(n * s + (s - p if n % 2 else p) for p, n, s in zip(point, cell, size, strict=True))
    )


def reflections(here, there, size=SIZE, orders=(1, 2), most=7):
    """Return the shortest (range, aoa, aod) that bounce so many times."""
    found = []
    for cell in itertools.product(range(-2, 3), repeat=2):
        if sum(map(abs, cell)) in orders:
            ray = image(there, cell, size) - complex(*here)
            back = complex(-ray.real * (-1) ** cell[0], -ray.imag * (-1) ** cell[1])
            found.append((abs(ray), cmath.phase(ray), cmath.phase(back)))
    return sorted(found)[:most]


def measured(seed=0, places=PLACES, pairs=None, posts=(), rough=0.0, clocks=False, **room):
    """Return the noisy paths of some pairs, or of all. `rough` shakes a post for each path."""
    rng, rows, noise = np.random.default_rng(seed), [], Noise()
    for node, neighbor in pairs or itertools.combinations(places, 2):
        ends, clock = (places[node], places[neighbor]), rng.uniform(3, 30) * clocks
        exact = reflections(*ends, **room) + [path(*ends, rng.normal(p, rough)) for p in posts]
        sd = noise.range_sd, noise.angle_sd, noise.angle_sd
        rows += [(node, neighbor, *rng.normal(np.add(row, (clock, 0, 0)), sd)) for row in exact]
    return table(rows)


def errors(estimates, places=PLACES):
    """Return the squared errors of all nodes but the anchor, in m and in standard deviations."""
    rows = [row for row, status in enumerate(estimates.status) if status != "anchor"]
    miss = estimates.position[rows] - [places[estimates.ids[row]] for row in rows]
    scaled = np.linalg.solve(estimates.covariance[rows], miss[..., None])[..., 0]
    return (miss**2).sum(axis=1), (miss * scaled).sum(axis=1)


def sides_of(plan, size=SIZE, within=0.25):
    """Return the side of the room that each wall of a plan lies on, or "none"."""
    sides = {"left": (0, 0), "right": (0, size[0]), "low": (1, 0), "high": (1, size[1])}
    return sorted(
        next(
            (n for n, (axis, at) in sides.items() if np.abs(ends[:, axis] - at).max() < within),
            "none",
        )
        for ends in plan.ends[~plan.post]
    )


def rms(squares):
    return math.sqrt(np.mean(squares))
