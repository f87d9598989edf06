"""Poses in each other's frames, over any leading axes."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import transposed
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    CLOCK,
    HEADING,
    POSE,
    POSITION,
    X,
    Y,
    has_clock,
    has_heading,
)


def as_complex(values: Floats) -> Floats:
    """Return positions as x + iy."""
    return values[..., X] + 1j * values[..., Y]


def _turned(values: Floats, angle: Floats) -> Floats:
    """Turn the positions among some values counter-clockwise, in place."""
    place = as_complex(values) * np.exp(1j * angle)
    values[..., X], values[..., Y] = place.real, place.imag
    return values


def rotation(angle: Floats, size: int = POSITION.size) -> Floats:
    """Return matrices that turn the position in a variable of this size counter-clockwise."""
    matrix = np.zeros((*angle.shape, size, size))
    np.einsum("...ii->...i", matrix)[...] = 1.0
    matrix[..., X, X] = matrix[..., Y, Y] = np.cos(angle)
    matrix[..., Y, X] = np.sin(angle)
    matrix[..., X, Y] = -matrix[..., Y, X]
    return matrix


def between(first: Floats, second: Floats) -> Floats:
    """Return bodies `second` as they are seen from `first`. The turn is not wrapped."""
    offset = second - first
    if has_clock(first):  # either end's is in their ranges
        offset[..., CLOCK] += 2 * first[..., CLOCK]
    return _turned(offset, -first[..., HEADING]) if has_heading(first) else offset


def in_both_ends(jacobian: Floats, first: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Turn a Jacobian (axes, ...) in `seen` into those (..., axes) in each body of `between`."""
    of_second = jacobian.transpose(*range(1, jacobian.ndim), 0)
    if not has_heading(seen):
        return -of_second, of_second
    of_second = _turned(of_second.copy(), first[..., HEADING])
    of_first = -of_second
    of_first[..., HEADING] += jacobian[X] * seen[..., Y] - jacobian[Y] * seen[..., X]
    if has_clock(seen):
        of_first[..., CLOCK] = jacobian[CLOCK]
    return of_first, of_second


def compose(first: Floats, seen: Floats) -> Floats:
    """Return the bodies that are `seen` from `first`, which undoes `between`."""
    second = first + _turned(seen + np.zeros_like(first), first[..., HEADING])
    if has_clock(first):
        second[..., CLOCK] -= 2 * first[..., CLOCK]
    return second


def in_first_end(first: Floats, second: Floats) -> Floats:
    """Return the Jacobians (..., size, size) of `compose`, which has given `second`, in `first`."""
    jacobian = np.tile(np.eye(first.shape[-1]), (*first.shape[:-1], 1, 1))
    jacobian[..., X, HEADING] = first[..., Y] - second[..., Y]
    jacobian[..., Y, HEADING] = second[..., X] - first[..., X]
    if has_clock(first):
        jacobian[..., CLOCK, CLOCK] = -1
    return jacobian


def mounted(pose: Floats, arm: Floats | complex) -> tuple[Floats, Floats]:
    """Return the poses of points `arm` (x + iy) on bodies, and their Jacobians in the bodies'."""
    offset, place = np.zeros(pose.shape), np.asarray(arm)
    offset[..., X], offset[..., Y] = place.real, place.imag
    point = compose(pose, offset)
    return point, in_first_end(pose, point)


def mounted_belief(pose: Floats, covariance: Floats, arm: complex) -> tuple[Floats, Floats]:
    """Return those poses and their covariances. With no heading, a point is on a circle."""
    if not arm:
        return pose, covariance
    facing = covariance[..., HEADING, HEADING] < ANY_ANGLE_VAR
    point, jacobian = mounted(pose, arm * facing)
    covariance = jacobian @ covariance @ transposed(jacobian)
    covariance[..., [X, Y], [X, Y]] += np.where(facing, 0, abs(arm) ** 2 / 2)[..., None]
    return point, covariance


def odom_in_map(base_in_map: Floats, base_in_odom: Floats) -> Floats:
    """Return the pose of the odometry's frame that makes the two poses of the base agree."""
    origin = np.zeros(POSE.size)
    return POSE.plus(origin, compose(base_in_map, between(base_in_odom, origin)))
