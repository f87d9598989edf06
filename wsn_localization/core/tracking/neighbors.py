"""What a tracker knows of a neighbor, and a link's equations in the poses of its two ends."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.links.likelihood import Equations, equations
from wsn_localization.core.links.readings import Readings
from wsn_localization.core.model import Floats, Mask, NodeConfig
from wsn_localization.core.tracking.settings import MOTION, RIVALS


@dataclass(frozen=True)
class NeighborBelief:
    """A localized neighbor's belief about its antenna."""

    mean: Floats  # x, y and heading
    covariance: Floats  # (3, 3)
    config: NodeConfig = field(default_factory=NodeConfig)  # its radio, and whether it is mobile
    time: float = 0.0  # that a mobile one's belief is true for
    velocity: Floats = field(default_factory=lambda: np.zeros(3))  # of `mean`

    @property
    def heading_known(self) -> bool:
        """Say whether angles that are measured from its heading are of any use."""
        return bool(self.covariance[2, 2] <= RIVALS.heading_limit**2)

    @property
    def known(self) -> Floats:
        """Return the mean, with NaN for a heading that is not known."""
        return self.mean if self.heading_known else self.mean * [1, 1, np.nan]

    @cached_property
    def root(self) -> Floats:
        """Return the covariance's symmetric square root, without a heading that is not known."""
        kept = np.array([1, 1, self.heading_known], float)
        variances, axes = np.linalg.eigh(self.covariance * kept * kept[:, None])
        root: Floats = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return root

    def at(self, time: float) -> NeighborBelief:
        """Carry a mobile neighbor's belief on to a moment later."""
        span = time - self.time
        wander = np.diag([MOTION.acceleration, MOTION.acceleration, MOTION.turning]) * span
        mean, covariance = self.mean + self.velocity * span, self.covariance + wander**2
        return replace(self, mean=mean, covariance=covariance, time=time)


def informative(readings: Readings) -> Mask:
    """Mark the equations (readings, 3) that are measurements.

    A bounce's range and the ends of its segment are only bounds, which repeats must not tighten.
    """
    measured: Mask = np.isfinite(readings.value)
    measured[readings.bounce] &= [False, True, False]
    return measured


def linearize(
    readings: Readings, first: Floats, second: Floats
) -> tuple[Equations, Floats, Floats]:
    """Evaluate readings between poses in the map, which broadcast to (readings, trials, 3).

    Also returns the slopes in the first pose and in the second, each (3 equations, readings,
    trials, 3).
    """
    turn, offset = np.exp(1j * first[..., 2]), second - first
    place = (offset[..., 0] + 1j * offset[..., 1]) / turn
    pose = np.empty((len(readings.link), offset.shape[1], 3))
    pose[..., 0], pose[..., 1], pose[..., 2] = place.real, place.imag, offset[..., 2]
    rows = equations(readings, pose)
    x, y, turning = rows.slopes
    in_map, of_second = (x + 1j * y) * turn, np.empty((*x.shape, 3))
    of_second[..., 0], of_second[..., 1], of_second[..., 2] = in_map.real, in_map.imag, turning
    of_first = -of_second
    of_first[..., 2] += x * place.imag - y * place.real
    return rows, of_first, of_second
