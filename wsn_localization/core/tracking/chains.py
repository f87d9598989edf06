"""One node's poses in the smoother, and the equations of its motion between them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wsn_localization.core.algebra import outer, wrap
from wsn_localization.core.factors import motion, prior
from wsn_localization.core.factors.motion import COASTING, Increment
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.solvers.sparse import Rows
from wsn_localization.core.tracking.log import Mover
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RECKONING, SMOOTHER
from wsn_localization.core.tracking.start import carried, interpolated
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    HEADING,
    MOVING_POSE,
    POSITION,
    VXY,
    XY,
    apart,
    recast,
)


def on_grid(times: Floats) -> Floats:
    """Return the times of the poses that stand for `times`."""
    return np.rint(times / SMOOTHER.grid) * SMOOTHER.grid


@dataclass(frozen=True)
class Chain:
    """A pose at each observation and at least once a stride, and the increments between them."""

    reckoning: Reckoning
    times: Floats
    steps: Increment

    @classmethod
    def of(cls, mover: Mover) -> Chain:
        """Lay out a node's poses."""
        wanted, reckoning = mover.times, mover.reckoning
        strides = np.unique(wanted // RECKONING.stride, return_index=True)[1]
        stamps = np.array([observation.stamp for observation in mover.observations])
        # Where odometry begins, ends or jumps, the velocity takes over for just that long.
        covered = np.array([sample.covered for sample in reckoning.samples])
        sound = np.r_[False, np.diff(covered) > 0, False]
        edges = np.array(reckoning.times)[np.diff(sound)[: len(covered)]]
        times = np.unique(on_grid(np.r_[stamps, wanted[strides], wanted[-1], edges]))
        steps = [reckoning.step(*ends) for ends in pairwise(times.tolist())]
        shift, *others = np.array(steps, complex).reshape(-1, len(Increment._fields)).T
        return cls(reckoning, times, Increment(shift, *(column.real for column in others)))

    @property
    def reckoned(self) -> Floats:
        """Return the poses (times, 3) that the steps alone lead to."""
        heading = np.r_[0, np.cumsum(self.steps.turn)]
        place = np.r_[0, np.cumsum(self.steps.shift * np.exp(1j * heading[:-1]))]
        return np.stack([place.real, place.imag, heading], axis=1)

    @property
    def has_velocity(self) -> Mask:
        """Mark the poses beside a step that odometry does not cover."""
        return (np.r_[0, self.steps.blind] > 0) | (np.r_[self.steps.blind, 0] > 0)

    def rows(self, pose: Floats, columns: Indices, broken: Mask) -> list[Rows]:
        """Return the motion's equations. In a `broken` step, the node may have been carried off.

        `columns` (times, size) are the unknowns: the change of a pose, and the velocity itself.
        """
        body = recast(pose, MOVING_POSE)
        moves = motion.linearize(body[:-1], body[1:], self.steps)
        cauchy = 1 + broken * (moves.error**2 / moves.var).sum(axis=0)
        mean, var = body[0].copy(), np.full(MOVING_POSE.size, np.inf)
        var[HEADING], var[VXY] = ANY_ANGLE_VAR, COASTING.speed_sd**2
        if given := self.reckoning.given_heading(self.times[0]):
            off = float(wrap(mean[HEADING] - given.heading))
            if given.certain or off**2 < RECKONING.heading_gate * given.var:
                mean[HEADING], var[HEADING] = given.heading, given.var
        if start := self.reckoning.given_start(self.times[0], self.times[0]):
            blur = SMOOTHER.start_sd**2 * np.eye(POSITION.size)
            if prior.squared_offset(mean, blur, *start) < CONTEST.wrong_start**2:
                mean[XY], var[XY] = start
        return [
            Rows.of(moves, np.c_[columns[:-1], columns[1:]], 1 / cauchy),
            Rows.of(prior.linearize(MOVING_POSE, body[0], mean, var), columns[0]),
        ]

    def between(self, times: Floats, pose: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the poses and covariances at other `times`, following the odometry to them."""
        after = np.searchsorted(self.times, times)
        ends = np.maximum(after - 1, 0), np.minimum(after, len(pose) - 1)
        span = self.times[ends[1]] - self.times[ends[0]]
        share = np.clip((times - self.times[ends[0]]) / (span + 1e-9), 0, 1)[:, None]
        forward, backward = pose[ends[0]], pose[ends[1]]
        if samples := self.reckoning.samples:
            track = np.array([(s.place.real, s.place.imag, s.heading) for s in samples])
            known = np.array(self.reckoning.times)
            there, here = interpolated(self.times, known, track), interpolated(times, known, track)
            forward, backward = (carried(pose[end], there[end], here) for end in ends)
        gap = apart(backward, forward)
        weight = share[..., None]
        mixed = (1 - weight) * covariance[ends[0]] + weight * covariance[ends[1]]
        return forward + share * gap, mixed + weight * (1 - weight) * outer(gap) * bool(samples)
