"""A path along a known route: direct, by way of one wall or two, or by way of a post.

It ties the link's two ends and those surfaces. A path by way of walls runs straight to the second
end's mirror image in them, which predicts its range and both its angles. `bounce` is what remains
of this factor if nothing is known of the surface.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import transposed, wrap
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.factors.reading import ANGLES, FIRST_ANGLE, SECOND_ANGLE
from wsn_localization.core.model import RANGE, Floats, Mask
from wsn_localization.core.variables.body import CLOCK, CLOCKED_POSE, HEADING, POSE, X, Y
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.surface import SHIFT, SLIDE, TILT, WALL

BOUNCES = 2
_NEAREST = 0.01  # m; bounds how fast the angle of a leg turns
# The axes of the Jacobian: the first end, the second with the link's clock, and the surfaces.
FIRST = slice(POSE.size)
SECOND = slice(FIRST.stop, FIRST.stop + CLOCKED_POSE.size)
SURFACES = slice(SECOND.stop, SECOND.stop + BOUNCES * WALL.size)


@dataclass(frozen=True)
class ReflectionModel:
    """How a surface differs from the ideal one."""

    facet: float = 2.0  # m over which a rough wall is off by its roughness, and so is tilted


REFLECTION = ReflectionModel()


@dataclass(frozen=True)
class SurfaceRoutes:
    """The surfaces that some paths meet, in their order from the first end."""

    pose: Floats  # (paths, BOUNCES, 3)
    wall: Mask  # (paths, BOUNCES): a path that meets none is direct, unless
    post: Mask  # (paths,): the first surface is a post


class Traced(NamedTuple):
    """Paths that follow their routes."""

    value: Floats  # (paths, 3): the length, and the angles in the frames of the two ends
    possible: Mask  # it meets its walls from the front, and in their order
    along: Floats  # (paths, BOUNCES): where, to the left of their poses
    corners: Floats  # (paths, BOUNCES): the same as x + iy; NaN where it does not bounce
    directions: Floats  # (paths, BOUNCES + 1): of its legs, as complex numbers
    images: Floats  # (paths, BOUNCES): of the second end, as the leg before each wall sees it


def predict(first: Floats, second: Floats, routes: SurfaceRoutes) -> Traced:
    """Trace the routes between poses (paths, size) that are in the frame of the surfaces."""
    start, end, point = as_complex(first), as_complex(second), as_complex(routes.pose)
    normal = np.exp(1j * routes.pose[..., HEADING])
    images, image = np.empty_like(point), end
    for k in reversed(range(BOUNCES)):
        depth = ((point[:, k] - image) * normal[:, k].conj()).real
        image = images[:, k] = image + 2 * depth * normal[:, k] * routes.wall[:, k]
    ray = np.where(routes.post, point[:, 0], image) - start + 1e-12
    length, possible = np.abs(ray), np.ones(len(ray), bool)
    directions, corners = np.empty((len(ray), BOUNCES + 1), complex), np.empty_like(point)
    directions[:, 0], at, left = ray / length, start, length
    for k in range(BOUNCES):
        cosine, wall = (directions[:, k] * normal[:, k].conj()).real, routes.wall[:, k]
        leg = ((point[:, k] - at) * normal[:, k].conj()).real / np.maximum(cosine, 1e-9) * wall
        possible &= ~wall | ((cosine > 0) & (leg > 0) & (leg < left))
        at = corners[:, k] = at + leg * directions[:, k]
        directions[:, k + 1], left = directions[:, k] - 2 * cosine * normal[:, k] * wall, left - leg
    along = ((corners - point) * normal.conj()).imag * routes.wall * possible[:, None]
    corners[~routes.wall] = complex(np.nan, np.nan)
    onward = (end - point[:, 0] + 1e-12)[routes.post]
    corners[routes.post, 0], directions[routes.post, -1] = (
        point[routes.post, 0],
        onward / abs(onward),
    )
    length[routes.post] += abs(onward)
    angles = np.angle([directions[:, 0], -directions[:, -1]]) - [
        first[:, HEADING],
        second[:, HEADING],
    ]
    return Traced(np.c_[length, angles.T], possible, along, corners, directions, images)


def _by_walls(routes: SurfaceRoutes, found: Traced) -> tuple[Floats, Floats]:
    """Return the Jacobians (axes, paths, 3) in the positions (x + iy), and in the surfaces."""
    length, directions = found.value[:, RANGE], found.directions
    # Each wall reverses the sense in which a leg's sideways move turns the first angle.
    sense = np.cumprod(np.c_[np.ones(len(length)), 1 - 2 * routes.wall], axis=1)
    ones = np.ones(len(length))
    # How the three numbers follow a move of the image, as each leg sees that.
    turned = 1j * sense / np.maximum(length, _NEAREST)[:, None]
    follows = directions[..., None] * np.stack([sense**2, turned, turned * sense[:, -1:]], axis=-1)
    surfaces = np.zeros((BOUNCES, WALL.size, len(ones), 3))
    for k in range(BOUNCES):
        shift = 2 * np.exp(1j * routes.pose[:, k, HEADING])
        tilt = 2j * (found.images[:, k] - as_complex(routes.pose[:, k]))
        surfaces[k] = (np.stack([shift, tilt])[..., None] * follows[:, k].conj()).real
        surfaces[k, TILT, :, SECOND_ANGLE] -= 2 * sense[:, k] * sense[:, -1]
        surfaces[k] *= routes.wall[:, k, None]
    return np.stack([-follows[:, 0], follows[:, -1]]), surfaces


def _by_post(first: Floats, second: Floats, pose: Floats) -> tuple[Floats, Floats]:
    """Do the same for paths by way of a post, whose two legs are independent."""
    ends = np.zeros((2, len(pose), 3), complex)
    for end, body, angle in zip(ends, (first, second), (FIRST_ANGLE, SECOND_ANGLE), strict=True):
        leg = as_complex(body) - as_complex(pose) + 1e-12
        end[:, RANGE], end[:, angle] = (
            leg / abs(leg),
            1j * leg / np.maximum(abs(leg), _NEAREST) ** 2,
        )
    own = -ends.sum(axis=0) * np.exp(-1j * pose[:, HEADING, None])
    surfaces = np.zeros((BOUNCES, WALL.size, len(pose), 3))
    surfaces[0, SHIFT], surfaces[0, SLIDE] = own.real, own.imag
    return ends, surfaces


def linearize(
    measured: Floats, var: Floats, first: Floats, second: Floats, routes: SurfaceRoutes
) -> tuple[Linearization, Traced]:
    """Compare paths (paths, 3) with their routes. `second` has the link's clock."""
    found, post = predict(first, second, routes), routes.post
    ends, surfaces = _by_walls(routes, found)
    if post.any():
        ends[:, post], surfaces[:, :, post] = _by_post(
            first[post], second[post], routes.pose[post, 0]
        )
    error, jacobian = found.value - measured, np.zeros((SURFACES.stop, *measured.shape))
    error[:, RANGE] -= second[:, CLOCK]
    error[:, ANGLES] = wrap(error[:, ANGLES])
    for end, axes, angle in zip(ends, (FIRST, SECOND), (FIRST_ANGLE, SECOND_ANGLE), strict=True):
        body = jacobian[axes]
        body[X], body[Y], body[HEADING, :, angle] = end.real, end.imag, -1
    jacobian[SECOND][CLOCK, :, RANGE] = -1
    jacobian[SURFACES] = surfaces.reshape(BOUNCES * WALL.size, *measured.shape)
    return Linearization(error, var, jacobian), found


def roughness_spread(jacobian: Floats, routes: SurfaceRoutes, along: Floats) -> Floats:
    """Return what a roughness of 1 m of each surface adds to the errors' covariance.

    `jacobian` is (paths, 3, axes), and the result (paths, BOUNCES, 3, 3). A rough surface is a
    little off for each path. A wall is then tilted about where the path meets it.
    """
    own = jacobian[..., SURFACES].reshape(len(along), 3, BOUNCES, WALL.size).swapaxes(1, 2).copy()
    own[..., TILT] += along[..., None] * own[..., SHIFT]
    own[..., TILT] /= np.where(routes.wall, REFLECTION.facet, 1.0)[..., None]
    spread: Floats = own @ transposed(own)
    return spread
