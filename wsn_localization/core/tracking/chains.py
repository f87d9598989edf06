"""One node's poses in the smoother, and the equations of its motion between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wsn_localization.core.algebra import outer
from wsn_localization.core.factors import climb, motion, prior
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.factors.motion import COASTING, ODOMETRY, Increment
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.search.rivals import CONTEST
from wsn_localization.core.solvers.sparse import Rows
from wsn_localization.core.tracking.bank import UPWARD, Z
from wsn_localization.core.tracking.biases import Biases
from wsn_localization.core.tracking.hindsight import Hypotheses
from wsn_localization.core.tracking.log import Mover
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import RECKONING, SLIP, SMOOTHER
from wsn_localization.core.tracking.slip import own_velocity
from wsn_localization.core.tracking.start import Filtered, carried, interpolated, nearest
from wsn_localization.core.variables.body import (
    ALTITUDE,
    ANY_ANGLE_VAR,
    HEADING,
    HEIGHT,
    MOVING_POSE,
    ODO,
    ODOMETRY_ERROR,
    ORIENTATION,
    POSITION,
    VERTICAL,
    VXY,
    XY,
    XYH,
    apart,
    recast,
)
from wsn_localization.core.variables.frames import mounted

_FIRST_VAR = np.full(MOVING_POSE.size, np.inf)
_FIRST_VAR[HEADING], _FIRST_VAR[VXY] = ANY_ANGLE_VAR, COASTING.speed_sd**2


def on_grid(times: Floats) -> Floats:
    """Return the times of the poses that stand for `times`."""
    return np.rint(times / SMOOTHER.grid) * SMOOTHER.grid


def _with_slips(steps: Increment, times: Floats, banks: Sequence[Hypotheses]) -> Increment:
    """Distrust the wheels where the best hypotheses did, and for a while before they knew to."""
    at, slipping = np.array([(bank.time, bank.slipping[0]) for bank in banks]).T
    slipped = at[slipping > 0]
    runs = np.split(slipped, np.flatnonzero(np.diff(slipped) > SMOOTHER.unnoticed) + 1)
    slipped = np.concatenate([at[:0], *(run for run in runs if np.ptp(run) >= SLIP.lasting)])
    slips = slipped.searchsorted(times[1:] + SMOOTHER.unnoticed) > slipped.searchsorted(times[:-1])
    near, span = nearest(at, times[1:]), np.diff(times)
    velocity = own_velocity(np.array([bank.body[0] for bank in banks]))[near]
    return motion.slipped(
        steps, span, np.where(slipping[near], velocity, steps.shift / span), slips
    )


@dataclass(frozen=True)
class Chain:
    """A pose at each observation and at least once a stride, and the increments between them."""

    reckoning: Reckoning
    times: Floats
    steps: Increment

    @classmethod
    def of(cls, mover: Mover, fixes: Sequence[Filtered]) -> Chain:
        """Lay out a node's poses. Where its filter has distrusted the wheels, it coasts."""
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
        found = Increment(shift, *(column.real for column in others))
        if any(fix.estimate.slipping for fix in fixes):
            found = _with_slips(found, times, [fix.bank for fix in fixes if fix.bank])
        return cls(reckoning, times, found)

    @property
    def height_var(self) -> float:
        """Return that of the node's span."""
        return self.reckoning.config.height_var

    @property
    def reckoned(self) -> Floats:
        """Return the poses (times, 3) that the steps alone lead to."""
        heading = np.r_[0, np.cumsum(self.steps.turn)]
        place = np.r_[0, np.cumsum(self.steps.shift * np.exp(1j * heading[:-1]))]
        return self._centres(np.stack([place.real, place.imag, heading], axis=1))

    def _centres(self, base: Floats) -> Floats:
        return mounted(base, self.reckoning.centre)[0] if self.reckoning.centre else base

    @cached_property
    def errors(self) -> Biases:
        """Return the unknowns of the odometry's errors. Each pose has three in a row."""
        faded, size = np.r_[0, np.cumsum(self.steps.driven)] / ODOMETRY.memory, ODOMETRY_ERROR.size
        series, length = np.tile(np.arange(size), len(faded)), SMOOTHER.leg / ODOMETRY.memory
        return Biases(series, np.repeat(faded, size), length)

    @cached_property
    def first(self) -> int:
        """Return the pose that the origin speaks of."""
        time = self.reckoning.origin.time
        return int(np.abs(self.times - time).argmin()) if time < np.inf else 0

    @property
    def has_velocity(self) -> Mask:
        """Mark the poses beside a step that odometry does not cover."""
        return (np.r_[0, self.steps.blind] > 0) | (np.r_[self.steps.blind, 0] > 0)

    def rows(self, pose: Floats, columns: Indices, broken: Mask) -> list[Rows]:
        """Return the motion's equations. In a `broken` step, the node may have been carried off.

        `columns` (times, size) are the unknowns, as in a bank: the change of a pose or a height,
        and the velocities and the odometry's errors themselves.
        """
        vertical = (
            self._vertical_rows(pose[:, HEIGHT], columns[:, UPWARD]) if self.height_var else []
        )
        pose, columns = pose[:, XYH], columns[:, :Z]
        body = recast(pose, MOVING_POSE)
        moves = motion.linearize(body[:-1], body[1:], self.steps, self.reckoning.centre)
        cauchy = 1 + broken * (moves.error**2 / moves.var).sum(axis=0)
        rows = [
            Rows.of(moves, np.c_[columns[:-1], columns[1:]], 1 / cauchy),
            Rows.of(prior.linearize(MOVING_POSE, body[0], body[0], _FIRST_VAR), columns[0]),
            *self._given_rows(pose, columns[:, XYH]),
            *vertical,
        ]
        return rows + [self.errors.rows(columns[0, ODO.start])] * bool(self.reckoning.times)

    def _vertical_rows(self, height: Floats, columns: Indices) -> list[Rows]:
        """Return the equations of the climb, and those that hold the heights in their span."""
        var, body = self.height_var, np.c_[height, np.zeros(len(height))]
        steps = climb.linearize(body[:-1], body[1:], np.diff(self.times), var)
        inside = np.clip(height, -((3 * var) ** 0.5), (3 * var) ** 0.5)
        bounds = prior.linearize(
            ALTITUDE, body[:, :1], inside[:, None], np.array(SMOOTHER.bound**2)
        )
        return [
            Rows.of(steps, np.c_[columns[:-1], columns[1:]]),
            Rows.of(prior.linearize(VERTICAL, body[0], ZERO, climb.settled_var(var)), columns[0]),
            Rows.of(bounds, columns[:, None, :1], (inside != height)[:, None]),
        ]

    def _given_rows(self, pose: Floats, columns: Indices) -> Iterator[Rows]:
        """Yield what is known beforehand of the base, unless the guess at it contradicts that."""
        reckoning, origin = self.reckoning, self.reckoning.origin
        if origin.place:
            base, jacobian = mounted(pose[self.first], -reckoning.centre)
            blur, start = SMOOTHER.start_sd**2 * np.eye(POSITION.size), np.array(origin.place)
            if (
                prior.squared_offset(base, blur, start, np.array(origin.var))
                < CONTEST.wrong_start**2
            ):
                found = prior.linearize(POSITION, base[XY], start, np.array(origin.var))
                yield Rows.of(found._replace(jacobian=jacobian[XY].T), columns[self.first])
        at, given = self.first, reckoning.stated_heading
        if not given:
            began = reckoning.imu_times[0] if reckoning.imu_times else -np.inf
            at = min(int(self.times.searchsorted(began)), len(pose) - 1)
            given = reckoning.given_heading(self.times[at])
        if given:
            own, (mean, var) = pose[at, HEADING, None], np.array([given[:2]]).T
            found = prior.linearize(ORIENTATION, own, mean, var)
            if given.certain or found.error[0] ** 2 < RECKONING.heading_gate * given.var:
                yield Rows.of(found, columns[at, HEADING, None])

    def between(self, times: Floats, pose: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the poses and covariances at other `times`, following the odometry to them."""
        after = np.searchsorted(self.times, times)
        ends = np.maximum(after - 1, 0), np.minimum(after, len(pose) - 1)
        span = self.times[ends[1]] - self.times[ends[0]]
        share = np.clip((times - self.times[ends[0]]) / (span + 1e-9), 0, 1)[:, None]
        forward, backward = pose[ends[0]], pose[ends[1]]
        if samples := self.reckoning.samples:
            track = np.array([(s.place.real, s.place.imag, s.heading) for s in samples])
            known, track = np.array(self.reckoning.times), self._centres(track)
            there, here = interpolated(self.times, known, track), interpolated(times, known, track)
            forward, backward = (carried(pose[end], there[end], here) for end in ends)
        gap = apart(backward, forward)
        weight = share[..., None]
        mixed = (1 - weight) * covariance[ends[0]] + weight * covariance[ends[1]]
        return forward + share * gap, mixed + weight * (1 - weight) * outer(gap) * bool(samples)
