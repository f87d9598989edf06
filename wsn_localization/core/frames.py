"""Planar poses (x, y, heading) of a robot's frames."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.model import Floats


def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


def base_pose(
    antenna: Floats, covariance: Floats, offset: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the pose and covariance of a base that carries the antenna at `offset`."""
    x, y = _turned(*offset, antenna[2])
    slope = np.array([[1, 0, y], [0, 1, -x], [0, 0, 1]])
    return antenna - np.array([x, y, 0]), slope @ covariance @ slope.T


def odom_in_map(base_in_map: Floats, base_in_odom: Floats) -> Floats:
    """Return the pose of the odometry's frame that makes the two poses of the base agree."""
    heading = math.remainder(base_in_map[2] - base_in_odom[2], math.tau)
    x, y = _turned(base_in_odom[0], base_in_odom[1], heading)
    return np.array([base_in_map[0] - x, base_in_map[1] - y, heading])
