"""One node's momentum, kept true while its neighbors' beliefs go missing."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.solvers import momentum
from wsn_localization.core.solvers.momentum import MOMENTUM
from wsn_localization.core.variables.body import X, Y


def implied(linear: Floats, heard: Floats) -> Floats:
    """Apply each column's map (columns, size, size x neighbors) to (neighbors, size, columns)."""
    pulled: Floats = np.einsum("cik,kc->ic", linear, heard.reshape(-1, len(linear)))
    return pulled


class HeavyBall:
    """Moves columns of a state, of which row 0 is this node's and the others its neighbors'.

    An old belief holds a node back, and would cost most of what momentum gains. So when the next
    one comes, the node makes up for the pull that it has missed, as if the neighbor had moved
    evenly between the two. That is stable only at a slower `pace`.
    """

    def __init__(self) -> None:
        """Start at rest, and at full pace."""
        self.pace = 1.0
        self._velocity: Floats = np.zeros(())
        self._staleness = 0.0  # a running mean of n (n + 1), for beliefs n rounds behind
        self._heard: Floats = np.zeros(0)
        self._behind: Floats = np.zeros(0)

    def halt(self) -> None:
        """Lose all velocity, because the state has been set."""
        self._velocity, self._heard = np.zeros(()), np.zeros(0)

    def advance(
        self,
        state: Floats,
        linear: Floats,
        residual: Floats,
        age: int,
        friction: Floats,
        behind: Floats,
    ) -> Floats:
        """Return row 0 of `state` (rows, size, columns) a round later.

        `linear` is as for `implied`, and each neighbor's row is so many rounds `behind`.
        """
        heard, velocity, stale = state[1:], self._velocity * (age > 0), 0.0
        if behind.any():
            shares = np.abs(linear[-1, X, X :: len(residual)] + linear[-1, Y, Y :: len(residual)])
            stale = float(shares @ (behind**2 + np.abs(behind)) / (shares.sum() + 1e-30))
        self._staleness += (stale - self._staleness) / MOMENTUM.stale_memory
        self.pace = (1 + MOMENTUM.stale_cost * self._staleness) ** -0.5
        if age and heard.shape == self._heard.shape and (behind.any() or self._behind.any()):
            missed = (heard - self._heard) * ((behind + self._behind) / 2)[:, None, None]
            velocity = velocity + momentum.impulse(
                implied(linear, missed), np.array(age), friction, self.pace
            )
        self._heard, self._behind = heard.copy(), behind
        moved, self._velocity = momentum.advance(
            state[0], velocity, residual, np.array(age), friction, self.pace
        )
        return moved
