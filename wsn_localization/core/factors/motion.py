"""A body's motion between two times. It ties the `MOVING_POSE` before to the one after.

Odometry gives the step, but for its own errors. For the time that it does not cover, the body
coasts on a velocity that wanders. The filter takes `predict`, and the smoother the same as
equations, from `linearize`.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wsn_localization.core.algebra import apply
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.body import MOVING_POSE, ODO, VXY

_SIZE = MOVING_POSE.size
_UNITS = np.tile(np.eye(_SIZE).ravel(), (1, 2))
# Where the Jacobian, and then the mixing, differ from a unit matrix: the columns of each row.
_JACOBIAN: dict[str, tuple[str, ...]] = {
    "x": ("heading", "vx", "scale", "turn_scale", "gyro_bias"),
    "y": ("heading", "vy", "scale", "turn_scale", "gyro_bias"),
    "heading": ("turn_scale", "gyro_bias"),
    **{axis.name: (axis.name,) for axis in MOVING_POSE.axes[VXY.start :]},
}
_MIXING: dict[str, tuple[str, ...]] = {"x": ("heading", "vx"), "y": ("heading", "vy")}
_ENTRIES = np.array(
    [
        (matrix * _SIZE + MOVING_POSE.index(row)) * _SIZE + MOVING_POSE.index(column)
        for matrix, rows in enumerate((_JACOBIAN, _MIXING))
        for row, columns in rows.items()
        for column in columns
    ]
)


@dataclass(frozen=True)
class CoastingModel:
    """How a body moves where no odometry says so: about as a person walks."""

    speed_sd: float = 1.0  # m/s along each axis, before any is seen
    acceleration: float = 0.5  # m/s by which the velocity wanders in a second
    turning: float = 0.5  # rad by which an unknown heading wanders in a second


@dataclass(frozen=True)
class OdometryModel:
    """The errors that odometry repeats, and which are therefore estimated."""

    scale_sd: float = 0.02  # of its distances, as tyres wear and floors give
    turn_scale_sd: float = 0.15  # of its wheels' turns; a skid-steered robot's are a third off
    bias_sd: float = math.radians(0.5)  # rad/s, as of a cheap gyro that nothing has zeroed
    memory: float = 600.0  # s of motion, over which they fade
    held: float = 2.0  # s for which the false turns of slipping wheels add up
    least_speed: float = 0.1  # m/s; slower wheels cannot be seen to slip
    brisk: float = 0.5  # m/s from which on a body whose wheels tell nothing may turn as it likes


COASTING = CoastingModel()
ODOMETRY = OdometryModel()


class Increment(NamedTuple):
    """A motion in the frame of the pose that it starts from: numbers, or arrays over many."""

    shift: Any  # complex
    turn: Any
    shift_var: Any  # along each axis
    turn_var: Any
    blind: Any  # s that odometry does not cover, and which `shift` leaves out
    fading: Any  # how many times a link's bias fades to 1/e on the way
    driven: Any  # s of odometry in which the body did not stand
    wheeled: Any  # 1 if the turn is the odometry's, and 0 if an IMU's
    drifting: Any  # s for which a gyro's bias is in the turn


class Prediction(NamedTuple):
    """Bodies (n, size) after a step. Its noise is `mixing` times independent errors."""

    mean: Floats
    jacobian: Floats  # (n, size, size)
    mixing: Floats  # likewise
    var: Floats  # of those errors


def slipped(step: Increment, span: Any, velocity: Any, slips: Any) -> Increment:
    """Distrust the wheels where a body `slips`. Its `velocity` is complex, and in its own frame.

    It is taken to make as much of their turn as of their way, so none while it is held. One that
    moves on may turn as it likes, for the fault may be its IMU's.
    """
    way, squared = step.shift, abs(step.shift) ** 2
    lost = (squared - (velocity * span * np.conj(way)).real) / (
        squared + (ODOMETRY.least_speed * span) ** 2 + 1e-30
    )
    doubted = slips * step.wheeled
    grip, pace = (
        1 - doubted * np.clip(lost, 0, 1),
        np.minimum(abs(velocity / ODOMETRY.brisk) ** 2, 1),
    )
    false = doubted * step.turn**2 * ODOMETRY.held / (span + 1e-30)
    return step._replace(
        shift=np.where(slips, 0, way),
        turn=grip * step.turn,
        turn_var=step.turn_var + false + slips * (COASTING.turning * pace) ** 2 * span,
        blind=np.where(slips, span, step.blind),
    )


def _table(entries: list[Any], plain: bool, count: int) -> Floats:
    """Return (count, entries), from `plain` numbers or from arrays."""
    if plain:
        return np.array([entries], float)
    table = np.empty((len(entries), count))
    for row, entry in zip(table, entries, strict=True):
        row[:] = entry
    return table.T


def predict(start: Floats, step: Increment, coasts: Any, arm: complex = 0j) -> Prediction:
    """Move bodies on. Unless one `coasts`, odometry has taken over and its velocity is unknown.

    The step is that of the base, and the bodies are the point `arm` (x + iy) on it.
    """
    # A filter mostly has one hypothesis, for which plain numbers are several times as fast.
    plain = len(start) == 1 and isinstance(step.blind, float)
    x, y, heading, vx, vy, *errors = start[0].tolist() if plain else start.T
    (scale, turn_scale, gyro_bias), blind = errors, step.blind
    exp: Any = cmath.exp if plain else np.exp
    per_scale = ODOMETRY.turn_scale_sd * step.wheeled * step.turn
    per_bias = ODOMETRY.bias_sd * step.drifting
    lacking = per_scale * turn_scale + per_bias * gyro_bias
    way, turn = step.shift * exp(1j * (heading + lacking / 2)), step.turn + lacking
    before, after = arm * exp(1j * heading), arm * exp(1j * (heading + turn))
    by_scale = ODOMETRY.scale_sd * way
    way = way + scale * by_scale
    # What the heading and the velocity change by on the way moves the body by half.
    shift, by_turn, by_speed = way + after - before, 1j * (way / 2 + after), coasts * blind / 2
    kept, wander = exp(-step.driven / ODOMETRY.memory).real, COASTING.acceleration**2 * blind
    shift_var = step.shift_var + wander * blind**2 * (1 / 3 - coasts / 4)
    speed_var = coasts * wander + (1 - coasts) * COASTING.speed_sd**2
    entries = [
        *(x + shift.real + blind * vx, y + shift.imag + blind * vy, heading + turn),
        *(coasts * vx, coasts * vy, kept * scale, kept * turn_scale, kept * gyro_bias),
        *(shift_var, shift_var, step.turn_var, speed_var, speed_var, *[1 - kept**2] * len(errors)),
        *(-shift.imag, blind, by_scale.real, per_scale * by_turn.real, per_bias * by_turn.real),
        *(shift.real, blind, by_scale.imag, per_scale * by_turn.imag, per_bias * by_turn.imag),
        *(per_scale, per_bias, coasts, coasts, kept, kept, kept),
        *(by_turn.real, by_speed, by_turn.imag, by_speed),
    ]
    table, matrices = _table(entries, plain, len(start)), _UNITS.repeat(len(start), axis=0)
    matrices[:, _ENTRIES] = table[:, 2 * _SIZE :]
    matrices = matrices.reshape(-1, 2, _SIZE, _SIZE)
    return Prediction(table[:, :_SIZE], matrices[:, 0], matrices[:, 1], table[:, _SIZE : 2 * _SIZE])


def linearize(start: Floats, end: Floats, step: Increment, arm: complex = 0j) -> Linearization:
    """Return the equations (pose and velocity, n) between the bodies (n, size) at steps' ends.

    Odometry's errors change too slowly for a step; `drift` ties them over longer times.
    """
    mean, jacobian, mixing, var = predict(start, step, step.blind > 0, arm)
    unmixing = (2 * np.eye(MOVING_POSE.size) - mixing)[:, : ODO.start]  # none is mixed twice
    error, var = apply(unmixing, MOVING_POSE.minus(end, mean)), var[:, : ODO.start]
    return Linearization(error.T, var.T, np.concatenate([-unmixing @ jacobian, unmixing], -1).T)
