"""What paths bounce off: walls, which reflect, and posts, which scatter.

A surface is kept as a pose, whose heading is a wall's normal and points into it. Its variable is a
small correction in that frame, and so is the same in whichever frame the pose is given.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from wsn_localization.core.algebra import quadratic
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.variables.body import HEADING, POSE, XY, X, Y, planar_trace
from wsn_localization.core.variables.frames import as_complex, compose
from wsn_localization.core.variables.variable import Variable

WALL = Variable.of(shift="m", tilt="rad")  # along the normal, and about the pose
POST = Variable.of(shift="m", slide="m")  # along the heading, and across it
SHIFT, TILT = map(WALL.index, ("shift", "tilt"))
SLIDE = POST.index("slide")
Some = TypeVar("Some", bound="Surfaces")


@dataclass(frozen=True)
class Surfaces:
    """Walls and posts, over any leading axes. One that no path has met is only padding."""

    pose: Floats  # (..., 3)
    post: Mask
    ends: Floats  # (..., 2): of the part of a wall that was seen, in m to the left of the pose
    covariance: Floats  # (..., 2, 2), of the correction
    roughness: Floats  # m by which it is off for each path, independently
    paths: Indices

    @classmethod
    def none(cls, *shape: int) -> Surfaces:
        """Return padding."""
        return cls(
            pose=np.zeros((*shape, POSE.size)),
            post=np.zeros(shape, bool),
            ends=np.zeros((*shape, 2)),
            covariance=np.zeros((*shape, WALL.size, WALL.size)),
            roughness=np.zeros(shape),
            paths=np.zeros(shape, int),
        )

    def plus(self: Some, step: Floats) -> Some:
        """Return the surfaces after corrections (..., 2)."""
        move = np.zeros_like(self.pose)
        move[..., X] = step[..., SHIFT]
        move[..., Y], move[..., HEADING] = (
            step[..., SLIDE] * self.post,
            step[..., TILT] * ~self.post,
        )
        return replace(self, pose=compose(self.pose, move))

    def placed(self, frame: Floats) -> Surfaces:
        """Return surfaces in the map that are given as a node at the pose `frame` sees them."""
        return replace(self, pose=compose(frame + np.zeros_like(self.pose), self.pose))


def in_the_map(surfaces: Surfaces, pose: Floats, covariance: Floats) -> Surfaces:
    """Return nodes' surfaces (nodes, any) in a row, by their poses and with those errors."""
    node, _ = at = np.nonzero((surfaces.paths > 0) & np.isfinite(pose[:, X, None]))
    own, cov = take(surfaces, at), covariance[node]
    found, turn_var = own.placed(pose[node]), cov[:, HEADING, HEADING]
    normal = np.c_[np.cos(found.pose[:, HEADING]), np.sin(found.pose[:, HEADING])]
    across, lever = quadratic(cov[:, XY, XY], normal), as_complex(found.pose - pose[node])
    lever = lever * (normal @ [1, -1j])
    added = np.zeros_like(own.covariance)
    added[:, SHIFT, SHIFT] = across + turn_var * lever.imag**2
    sideways = planar_trace(cov) - across + turn_var * lever.real**2
    added[:, TILT, TILT] = np.where(own.post, sideways, turn_var)
    return replace(found, covariance=own.covariance + added)
