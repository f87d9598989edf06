"""A body's motion between two times. It ties the `MOVING_POSE` before to the one after.

Odometry gives the step. For the time that it does not cover, the body coasts on a velocity that
wanders. The filter takes `predict`, and the smoother the same as equations, from `linearize`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wsn_localization.core.algebra import apply
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.body import HEADING, MOVING_POSE, POSITION, VXY, XY, X, Y

_VX, _VY = map(MOVING_POSE.index, ("vx", "vy"))
_UNITS = np.tile(np.eye(MOVING_POSE.size), (2, 1, 1, 1))


@dataclass(frozen=True)
class CoastingModel:
    """How a body moves where no odometry says so: about as a person walks."""

    speed_sd: float = 1.0  # m/s along each axis, before any is seen
    acceleration: float = 0.5  # m/s by which the velocity wanders in a second
    turning: float = 0.5  # rad by which an unknown heading wanders in a second


COASTING = CoastingModel()


class Increment(NamedTuple):
    """A motion in the frame of the pose that it starts from: numbers, or arrays over many."""

    shift: Any  # complex
    turn: Any
    shift_var: Any  # along each axis
    turn_var: Any
    blind: Any  # s that odometry does not cover, and which `shift` leaves out
    fading: Any  # how many times a link's bias fades to 1/e on the way


class Prediction(NamedTuple):
    """Bodies (n, size) after a step. Its noise is `mixing` times independent errors."""

    mean: Floats
    jacobian: Floats  # (n, size, size)
    mixing: Floats  # likewise
    var: Floats  # of those errors


def predict(start: Floats, step: Increment, coasts: Any) -> Prediction:
    """Move bodies on. Unless one `coasts`, odometry has taken over and its velocity is unknown."""
    shift, wander = (
        step.shift * np.exp(1j * start[:, HEADING]),
        COASTING.acceleration**2 * step.blind,
    )
    jacobian, mixing = _UNITS.repeat(len(start), axis=1)
    jacobian[:, X, _VX] = jacobian[:, Y, _VY] = step.blind
    jacobian[:, _VX, _VX] = jacobian[:, _VY, _VY] = coasts
    mean, var = (jacobian @ start[..., None])[..., 0], np.empty(start.shape)
    mean[:, XY] += shift.view(float).reshape(-1, POSITION.size)
    mean[:, HEADING] += step.turn
    jacobian[:, XY, HEADING] = lever = (1j * shift).view(float).reshape(-1, POSITION.size)
    # The heading and the velocity wander during the step, and half of that moves the body.
    mixing[:, XY, HEADING] = lever / 2
    mixing[:, X, _VX] = mixing[:, Y, _VY] = coasts * step.blind / 2
    var.T[XY] = step.shift_var + wander * step.blind**2 * (1 / 3 - coasts / 4)
    var.T[VXY] = coasts * wander + (1 - coasts) * COASTING.speed_sd**2
    var.T[HEADING] = step.turn_var
    return Prediction(mean, jacobian, mixing, var)


def linearize(start: Floats, end: Floats, step: Increment) -> Linearization:
    """Return the equations (size, n) between the bodies (n, size) at the two ends of steps."""
    mean, jacobian, mixing, var = predict(start, step, step.blind > 0)
    unmixing = 2 * np.eye(MOVING_POSE.size) - mixing  # no error is mixed twice
    error = apply(unmixing, MOVING_POSE.minus(end, mean))
    return Linearization(error.T, var.T, np.concatenate([-unmixing @ jacobian, unmixing], -1).T)
