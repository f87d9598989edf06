"""What is known of a variable before anything is measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import apply, inverse, outer, quadratic, transposed
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.model import TDOA, Floats, Indices, Mask, NodeConfig
from wsn_localization.core.probes import draws
from wsn_localization.core.variables.body import (
    CLOCK,
    HEIGHT,
    RAISED_POSE,
    XY,
    XYH,
    X,
    has_clock,
    has_height,
)
from wsn_localization.core.variables.variable import Variable


def linearize(variable: Variable, value: Floats, mean: Floats, var: Floats) -> Linearization:
    """Return an equation (..., size) for each axis. An infinite variance says nothing."""
    return Linearization(variable.minus(value, mean), var, np.eye(variable.size))


def squared_offset(pose: Floats, covariance: Floats, mean: Floats, var: Floats) -> Floats:
    """Return how many squared deviations poses are from a position, given both their errors."""
    both = covariance[..., XY, XY] + np.minimum(var, 1e30)[..., None, None] * np.eye(2)
    return quadratic(inverse(both), pose[..., XY] - mean)


def towards(
    state: Floats, covariance: Floats, mean: Floats, var: Floats, chosen: Mask
) -> tuple[Floats, Floats]:
    """Update the `chosen` states and their covariances with a prior on the position."""
    cross = covariance[..., XY] * chosen[..., None, None]
    both = covariance[..., XY, XY] + np.minimum(var, 1e30)[..., None, None] * np.eye(2)
    gain = cross @ inverse(both)
    moved = state + apply(gain, np.nan_to_num(mean - state[..., XY]))
    return moved, covariance - gain @ transposed(cross)


@dataclass(frozen=True)
class Priors:
    """What the nodes state of themselves, one array element each."""

    anchor: Floats  # (nodes, 2); NaN for a sensor
    anchor_var: Floats
    start: Floats  # (nodes, 2): roughly where a fixed sensor is, or NaN
    start_var: Floats  # infinite where there is none
    heading_var: Floats
    tdoa: Mask  # its clock is unknown; any other is zero
    height_var: Floats  # about the nominal height
    draws: Indices  # (nodes, axes, probes): unit noise

    @classmethod
    def of(cls, ids: tuple[str, ...], configs: Sequence[NodeConfig]) -> Priors:
        """Collect the priors of the given nodes."""
        starts = [None if config.mobile or config.anchor else config.start for config in configs]
        start_sd = np.array([config.start_sd for config in configs], float)
        return cls(
            anchor=np.array([config.anchor or (np.nan, np.nan) for config in configs], float),
            anchor_var=np.array([config.anchor_sd for config in configs], float) ** 2,
            start=np.array([start or (np.nan, np.nan) for start in starts], float),
            start_var=np.where([start is None for start in starts], np.inf, start_sd**2),
            heading_var=np.array([config.heading_sd for config in configs], float) ** 2,
            tdoa=np.array([config.clock == TDOA for config in configs], bool),
            height_var=np.array([config.height_var for config in configs], float),
            draws=draws(ids, RAISED_POSE.size),
        )

    @cached_property
    def anchors(self) -> Mask:
        """Mark the anchors."""
        return np.isfinite(self.anchor[:, X])

    @cached_property
    def loose_anchors(self) -> Mask:
        """Mark the anchors that do not know which way they face."""
        return self.anchors & np.isinf(self.heading_var)

    @property
    def free(self) -> Mask:
        """Mark the axes (nodes, size) that links may have a say in. A position always counts."""
        placed = np.ones(self.anchor.shape, bool)
        return np.c_[placed, self.heading_var > 0, self.tdoa, self.height_var > 0]

    def of_poses(self, information: Floats) -> Floats:
        """Return what informations (nodes, size, size) say of the poses, with all else unknown."""
        if has_height(information):
            tied = information[:, :HEIGHT, HEIGHT] * (self.height_var > 0)[:, None]
            own = information[:, HEIGHT, HEIGHT] + 1 / np.maximum(self.height_var, 1e-30)
            information = information[:, :HEIGHT, :HEIGHT] - outer(tied) / own[:, None, None]
        if not has_clock(information):
            return information
        tied = information[:, XYH, CLOCK] * self.tdoa[:, None]
        return information[:, XYH, XYH] - outer(tied) / (information[:, CLOCK:, CLOCK:] + 1e-30)

    def off_start(self, pose: Floats, covariance: Floats) -> Floats:
        """Return the squared deviations of poses (nodes, any, size) from the starts, or NaN."""
        return squared_offset(pose, covariance, self.start[:, None], self.start_var[:, None])

    def starting(self, kept: Mask | bool) -> Priors:
        """Drop the starts that are not `kept`."""
        var = np.where(kept, self.start_var, np.inf)
        return replace(
            self, start=np.where(var[:, None] < np.inf, self.start, np.nan), start_var=var
        )

    def facing(self, has_angles: Mask) -> Priors:
        """Hold still the headings that no measured angle depends on."""
        return replace(self, heading_var=np.where(has_angles, self.heading_var, 0.0))
