"""What a tracker knows of a neighbor."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.antennas import arms, lift, radio
from wsn_localization.core.factors.motion import COASTING
from wsn_localization.core.model import Floats, Mask, NodeConfig
from wsn_localization.core.results import Height
from wsn_localization.core.tracking.settings import RIVALS
from wsn_localization.core.variables.body import HEADING, HEIGHT, POSE, RAISED_POSE, recast
from wsn_localization.core.variables.frames import as_complex, mounted_belief


@dataclass(frozen=True)
class NeighborBelief:
    """A localized neighbor's belief about its antenna."""

    mean: Floats  # x, y and heading
    covariance: Floats  # (3, 3)
    config: NodeConfig = field(default_factory=NodeConfig)  # its radio, and whether it is mobile
    time: float = 0.0  # that a mobile one's belief is true for
    velocity: Floats = field(default_factory=lambda: np.zeros(POSE.size))  # of `mean`
    height: Height | None = None  # if it is estimated

    @cached_property
    def raised(self) -> tuple[Floats, float]:
        """Return the mean as a `RAISED_POSE`, and the variance of its height."""
        pose = recast(self.mean, RAISED_POSE)
        if not (self.height and self.config.height_range):
            return pose, self.config.height_var
        pose[HEIGHT] = self.height.mean - self.config.nominal_height
        return pose, self.height.var

    @property
    def heading_known(self) -> bool:
        """Say whether angles that are measured from its heading are of any use."""
        return bool(self.covariance[HEADING, HEADING] <= RIVALS.heading_limit**2)

    @property
    def _known_axes(self) -> Mask:
        return (np.arange(POSE.size) != HEADING) | self.heading_known

    @property
    def known(self) -> Floats:
        """Return the mean, with NaN for a heading that is not known."""
        return np.where(self._known_axes, self.mean, np.nan)

    @cached_property
    def root(self) -> Floats:
        """Return the covariance's symmetric square root, without a heading that is not known."""
        kept = self._known_axes
        variances, axes = np.linalg.eigh(self.covariance * kept * kept[:, None])
        root: Floats = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return root

    @cached_property
    def exact(self) -> bool:
        """Say whether it has no error that could bear on a measurement."""
        return not self.root.any()

    def of_antenna(self, name: str) -> NeighborBelief:
        """Take a belief about the point amid a node's antennas to one of those."""
        if not self.config.antennas:
            return self
        arm = arms(self.config).get(name, 0j)
        mean, covariance = mounted_belief(self.mean, self.covariance, arm)
        swing, velocity = 1j * as_complex(mean - self.mean), self.velocity
        velocity = velocity + velocity[HEADING] * np.array([swing.real, swing.imag, 0])
        height = self.height and self.height.raised(lift(self.config, name))
        return NeighborBelief(
            mean, covariance, radio(self.config, name), self.time, velocity, height
        )

    def at(self, time: float) -> NeighborBelief:
        """Carry a mobile neighbor's belief on to a moment later."""
        span = time - self.time
        wander = np.diag([COASTING.acceleration, COASTING.acceleration, COASTING.turning]) * span
        mean, covariance = self.mean + self.velocity * span, self.covariance + wander**2
        return replace(self, mean=mean, covariance=covariance, time=time)
