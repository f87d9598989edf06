"""The update of `bp`: a step toward what the neighbors imply, with momentum.

Plain averaging needs about as many rounds as there are nodes; with momentum it needs the square
root of that. Momentum is stable only while neighbors take their rounds in step, so a node that is
out of step restarts at age 0. That is a plain step, which converges in any order.

The slowest mode of all is a whole network sliding against its only anchor. So a lone anchor
*floats*: it moves like any node, and its displacement is handed outward, a hop in each round, for
every node to take off its estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats


@dataclass(frozen=True)
class MomentumModel:
    """The constants of a round."""

    pull: float = 1.1  # half of it plus the damping is a plain step, which must be below 1
    damping: float = 0.35  # on the residual's change; stills the fast modes, as Nesterov's does
    friction: float = 0.35  # at an anchor; slow modes live far from it, so it falls with the hops
    floating_friction: float = 0.55  # likewise, where the anchor floats and no mode is as slow
    critical: float = 1.2  # over the root of the lag; with more friction, the slowest mode creeps
    stale_cost: float = 2.0  # how much old beliefs slow the pace; with less, losses can resonate
    stale_memory: float = 10.0  # rounds for which they do
    reweigh_every: int = 5  # rounds; weighing costs several, and less often adds some
    most_behind: int = 5  # rounds that a neighbor's belief may lag under loss; more is unstable


MOMENTUM = MomentumModel()


def friction(hops: Floats, lag: Floats | None) -> Floats:
    """Return the share of its velocity that a node loses in a round, at least.

    Its `lag` (see `settling`) tells of the slowest mode, unless floating has removed that.
    """
    if lag is None:
        return MOMENTUM.floating_friction / (hops + 1)
    return np.minimum(MOMENTUM.friction / (hops + 1), MOMENTUM.critical / np.sqrt(lag + 1))


def _kept(age: Floats, friction: Floats, pace: float) -> Floats:
    return np.minimum(age / (age + 3), 1 - pace * friction)[..., None, None]


def impulse(residual: Floats, age: Floats, friction: Floats, pace: float) -> Floats:
    """Return what a residual in an earlier round would have left of itself in the velocity."""
    return MOMENTUM.pull * pace**2 * _kept(age, friction, pace) * residual


def advance(
    state: Floats,
    velocity: Floats,
    residual: Floats,
    age: Floats,
    friction: Floats,
    pace: float = 1.0,
) -> tuple[Floats, Floats]:
    """Return the next state and its velocity.

    `residual` is what the neighbors imply, less the state. `age` counts rounds since a restart.
    A `pace` below 1 makes the same motion in more rounds.
    """
    keep, damping = _kept(age, friction, pace), MOMENTUM.damping * pace
    move = (damping + MOMENTUM.pull * pace**2 * (1 + keep) / 2) * residual
    move += velocity
    velocity = residual * -damping
    velocity += move
    velocity *= keep
    move += state
    return move, velocity
