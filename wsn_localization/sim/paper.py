"""The five-node network of Leng, Tay and Quek, Section IV.

The paper gives the positions and the noise, but neither its walls nor its whole graph. Here each
link has two walls of its own, 2 m beyond the pair: a horizontal one and a tilted one.
"""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.sim.rays import Rays, crossing, join, mirror, through

POSITIONS: Floats = np.array([[0, 0], [-4.5, -1.5], [4.0, -1.0], [-1.0, -8.0], [4.2, -6.0]])
LINKS = ((0, 1), (0, 2), (1, 3), (2, 4), (3, 4))
RANGE_SD = 3.0  # m
ANGLE_LIMIT = math.radians(5.0)  # of the uniform angle error
_CLEARANCE = 2.0  # m


def rays(tilt: float = math.pi / 2) -> Rays:
    """Return two single bounces for each link, off walls at 0 and at `tilt` to the x axis."""
    found = []
    for first, second in LINKS:
        start, end = pair = POSITIONS[[first, second]]
        for angle, side in ((0.0, 1), (tilt, -1)):
            along = np.array([math.cos(angle), math.sin(angle)])
            normal = side * np.array([-along[1], along[0]])
            foot = ((pair @ normal).max() + _CLEARANCE) * normal
            wall = np.array([foot, foot + along])
            point = crossing(end, mirror(start, wall), wall)[0]
            found.append(through(first, second, np.array([[start, point, end]])))
    return join(found)
