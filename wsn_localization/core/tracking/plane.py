"""The plane of a node's neighbors. Ranges to them do not show on which side of it the node is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import dot, outer
from wsn_localization.core.model import Floats, NodeConfig
from wsn_localization.core.variables.body import XY

_erfc = np.vectorize(math.erfc, otypes=[float])
_LEAST_WIDTH = 0.01  # m^2 that are added to the neighbors' spread, so that a line's plane is level


@dataclass(frozen=True)
class Level:
    """Planes (n,). Heights are counted from the node's nominal one."""

    point: Floats  # (n, 3)
    normal: Floats  # likewise; it points upward
    roughness: Floats  # how far the neighbors are off it, over the noise of their ranges

    @classmethod
    def of(cls, neighbors: Floats) -> Level:
        """Fit one to rows of x, y, height, and the variance of a range."""
        place, var = neighbors[:, :-1], neighbors[:, -1]
        offset = place - (point := place.mean(axis=0))
        spread = offset.T @ offset / len(place)
        slope = np.linalg.solve(spread[XY, XY] + _LEAST_WIDTH * np.eye(2), spread[XY, -1])
        normal = np.r_[-slope, 1] / np.sqrt(1 + slope @ slope)
        roughness = np.sqrt(np.mean((offset @ normal) ** 2 / var))
        return cls(point[None], normal[None], roughness[None])

    def covered(
        self, place: Floats, height_var: Floats, config: NodeConfig
    ) -> tuple[Floats, Floats]:
        """Allow for the mirror images of places (n, 3), as far as those fit and are in the span.

        Returns the heights as in `Estimates`, and what to add to the planar covariances.
        """
        assert config.height_range is not None
        away = -2 * dot(place - self.point, self.normal)[:, None] * self.normal
        half, sd = np.ptp(config.height_range) / 2, np.sqrt(height_var)
        own, image = (
            _erfc((np.abs(z) - half) / (2**0.5 * sd)) for z in (place[:, -1], (place + away)[:, -1])
        )
        # A neighbor that is off the plane has a range to the image that is off by about as much.
        image = image * np.exp(-(self.roughness**2) / 2)
        spread = outer(away) * (image / (image + own + 1e-12))[:, None, None]
        height = config.nominal_height + np.clip(place[:, -1], -half, half)
        return np.c_[height, height_var + spread[:, -1, -1]], spread[:, XY, XY]


NO_LEVEL = Level(np.zeros((1, 3)), np.array([[0.0, 0.0, 1.0]]), np.array([np.inf]))
