"""The unknowns of a radio's body.

Every variable of a body begins with its position and then its heading, so `X`, `Y`, `XY` and
`HEADING` index them all. They also describe one end of a link as the other end sees it.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from wsn_localization.core.algebra import transposed
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.variables.variable import Variable

POSITION = Variable.of(x="m", y="m")
ORIENTATION = Variable.of(heading="rad")  # is added to the angles that the body measures
CLOCK_OFFSET = Variable.of(clock="m")  # is added to the ranges that it has a part in
ALTITUDE = Variable.of(height="m")  # is added to its nominal height
VERTICAL = ALTITUDE + Variable.of(climb="m/s")
VELOCITY = Variable.of(vx="m/s", vy="m/s")
# What odometry's distances, turns and rate of turn lack, each in its own standard deviations.
ODOMETRY_ERROR = Variable.of(scale="sd", turn_scale="sd", gyro_bias="sd")

POSE = POSITION + ORIENTATION
CLOCKED_POSE = POSE + CLOCK_OFFSET
RAISED_POSE = CLOCKED_POSE + ALTITUDE
MOVING_POSE = POSE + VELOCITY + ODOMETRY_ERROR

X, Y, HEADING, CLOCK, HEIGHT = map(RAISED_POSE.index, ("x", "y", "heading", "clock", "height"))
XYZ = [X, Y, HEIGHT]
XY, XYH, VXY, ODO = map(MOVING_POSE.span, (POSITION, POSE, VELOCITY, ODOMETRY_ERROR))

ANY_ANGLE_VAR = math.pi**2 / 3  # of a heading of which nothing is known

# A still body has no more axes than its links call for.
_STILL = {variable.size: variable for variable in (POSITION, POSE, CLOCKED_POSE, RAISED_POSE)}
_HEADED, _CLOCKED = (
    {size for size, variable in _STILL.items() if part in variable}
    for part in (ORIENTATION, CLOCK_OFFSET)
)


def variable_of(values: Floats, axis: int = -1) -> Variable:
    """Return the variable of still bodies, whose axes run along an axis of an array."""
    return _STILL[values.shape[axis]]


def covering(free: Mask) -> Variable:
    """Return the smallest variable that has all the axes which some row (bodies, size) marks."""
    return _STILL[max(np.flatnonzero(free.any(axis=0)).max(initial=0) + 1, POSITION.size)]


def has_heading(values: Floats, axis: int = -1) -> bool:
    """Say whether that variable has a heading."""
    return values.shape[axis] in _HEADED


def has_clock(values: Floats, axis: int = -1) -> bool:
    """Say whether it has a clock."""
    return values.shape[axis] in _CLOCKED


def has_height(values: Floats, axis: int = -1) -> bool:
    """Say whether it has a height."""
    return bool(values.shape[axis] > HEIGHT)


def apart(values: Floats, others: Floats) -> Floats:
    """Subtract still bodies, whichever their variable."""
    return variable_of(values).minus(values, others)


def recast(values: Floats, variable: Variable = POSE) -> Floats:
    """Return still bodies as values of another variable. Axes that they lack are zero."""
    result = np.zeros((*values.shape[:-1], variable.size))
    result[..., : values.shape[-1]] = values[..., : variable.size]
    return result


def recast_matrix(matrix: Floats, variable: Variable = POSE, diagonal: float = 0.0) -> Floats:
    """Do the same for their covariances or informations. New axes get this `diagonal`."""
    result, kept = np.zeros((*matrix.shape[:-2], variable.size, variable.size)), matrix.shape[-1]
    result[..., :kept, :kept] = matrix[..., : variable.size, : variable.size]
    if diagonal:
        np.einsum("...ii->...i", result)[..., kept:] = diagonal
    return result


def distance(offset: Floats) -> Floats:
    """Return the lengths of offsets between bodies."""
    return np.hypot(offset[..., X], offset[..., Y])


def planar_trace(matrix: Floats) -> Floats:
    """Return the total variance of positions, or their total information."""
    return matrix[..., X, X] + matrix[..., Y, Y]


def planar_var(covariance: Floats) -> Floats:
    """Return the mean variance of x and y."""
    return planar_trace(covariance) / 2


def conditioned(matrix: Floats, jitter: float = 1e-7) -> Floats:
    """Return covariances or informations that are positive definite, despite rounding."""
    result = (matrix + transposed(matrix)) / 2
    diagonal = np.einsum("...ii->...i", result)
    diagonal += np.abs(diagonal) @ _mixing(matrix.shape[-1], jitter) + 1e-30
    return result


@cache
def _mixing(size: int, jitter: float) -> Floats:
    """Return what each axis adds to each. X and y add to both, as the map may be turned."""
    mixing = np.eye(size)
    mixing[XY, XY] = 1
    return jitter * mixing
