"""One node's poses in the smoother, and the equations of its motion between them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wsn_localization.core.algebra import apart, outer, wrap
from wsn_localization.core.links.likelihood import ANY_ANGLE_VAR
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.tracking.least_squares import LeastSquares
from wsn_localization.core.tracking.log import Mover
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.settings import MOTION
from wsn_localization.core.tracking.start import carried, interpolated

_GRID = 0.005  # s; observations that are closer share a pose
_GATE = 16.0  # squared standard deviations within which a given heading is believed


def on_grid(times: Floats) -> Floats:
    """Return the times of the poses that stand for `times`."""
    return np.rint(times / _GRID) * _GRID


@dataclass(frozen=True)
class Chain:
    """A pose at each observation and at least once a stride, and the increments between them."""

    reckoning: Reckoning
    times: Floats
    shift: Floats
    turn: Floats
    shift_var: Floats
    turn_var: Floats
    blind: Floats

    @classmethod
    def of(cls, mover: Mover) -> Chain:
        """Lay out a node's poses."""
        wanted, reckoning = mover.times, mover.reckoning
        strides = np.unique(wanted // MOTION.stride, return_index=True)[1]
        stamps = np.array([observation.stamp for observation in mover.observations])
        # Where odometry begins, ends or jumps, the velocity takes over for just that long.
        covered = np.array([sample.covered for sample in reckoning.samples])
        sound = np.r_[False, np.diff(covered) > 0, False]
        edges = np.array(reckoning.times)[np.diff(sound)[: len(covered)]]
        times = np.unique(on_grid(np.r_[stamps, wanted[strides], wanted[-1], edges]))
        steps = [reckoning.step(*ends)[:5] for ends in pairwise(times.tolist())]
        shift, *others = np.array(steps, complex).reshape(-1, 5).T
        return cls(reckoning, times, shift, *(column.real for column in others))

    @property
    def reckoned(self) -> Floats:
        """Return the poses (times, 3) that the steps alone lead to."""
        heading = np.r_[0, np.cumsum(self.turn)]
        place = np.r_[0, np.cumsum(self.shift * np.exp(1j * heading[:-1]))]
        return np.stack([place.real, place.imag, heading], axis=1)

    @property
    def has_velocity(self) -> Mask:
        """Mark the poses beside a step that odometry does not cover."""
        return (np.r_[0, self.blind] > 0) | (np.r_[self.blind, 0] > 0)

    def add_rows(
        self, rows: LeastSquares, pose: Floats, column: Indices, velocity: Indices, broken: Mask
    ) -> None:
        """Add the motion's equations. `column` and `velocity` are where each pose's unknowns begin.

        The unknowns are the change of a pose, and the velocity itself.
        """
        way, shift = apart(pose[1:], pose[:-1]), self.shift * np.exp(1j * pose[:-1, 2])
        miss = np.c_[way[:, 0] - shift.real, way[:, 1] - shift.imag, wrap(way[:, 2] - self.turn)]
        # The heading wanders during the step, and half of that turns the step.
        lever = np.c_[-shift.imag, shift.real]
        miss[:, :2] -= lever * miss[:, 2:] / 2
        wander = MOTION.acceleration**2 * self.blind
        shift_var = self.shift_var + wander * self.blind**2 / 12
        var = np.c_[shift_var, shift_var, self.turn_var]
        cauchy = 1 + broken * (miss**2 / var).sum(axis=1)
        scale, one = 1 / np.sqrt(var * cauchy[:, None]), np.ones(len(miss))
        start, end, half = column[:-1], column[1:], -self.blind / 2
        for axis in (0, 1):
            speeds, turning = velocity + axis * (velocity >= 0), -lever[:, axis] / 2
            columns = np.c_[end + axis, start + axis, start + 2, end + 2, speeds[:-1], speeds[1:]]
            slopes = np.c_[one, -one, turning, turning, half, half] * scale[:, axis, None]
            rows.add(miss[:, axis] * scale[:, axis], columns, slopes)
            blind = np.flatnonzero(self.blind)
            slopes = (wander * cauchy)[blind, None] ** -0.5 * [1, -1]
            rows.add(np.zeros(len(blind)), np.c_[speeds[blind + 1], speeds[blind]], slopes)
            fresh = blind[np.diff(blind, prepend=-2) > 1]
            rows.add(np.zeros(len(fresh)), speeds[fresh, None], np.array(1 / MOTION.speed_sd))
        rows.add(miss[:, 2] * scale[:, 2], np.c_[end, start] + 2, scale[:, 2:] * [1, -1])

        off, off_var = 0.0, ANY_ANGLE_VAR
        if given := self.reckoning.given_heading(self.times[0]):
            apart_by = float(wrap(pose[0, 2] - given.heading))
            if given.certain or apart_by**2 < _GATE * given.var:
                off, off_var = apart_by, given.var
        rows.add(np.array([off / off_var**0.5]), column[:1, None] + 2, np.array(off_var**-0.5))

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
