"""Dead reckoning: what odometry and an IMU say of the motion between two times."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.motion import COASTING, Increment
from wsn_localization.core.model import Floats, HeadingLog, NodeConfig, OdometryLog
from wsn_localization.core.tracking.settings import ERRORS, RECKONING

_LEAST_VAR = 1e-9  # m^2 or rad^2 in a second
INSTANT = 1e-5  # s; a shorter time that odometry leaves out is a rounding error


class Sample(NamedTuple):
    """A pose on the odometry's track, which is stitched together where it jumps."""

    place: complex
    heading: float  # not wrapped
    covered: float  # s of sound odometry so far


class GivenHeading(NamedTuple):
    """A heading that is known without the radio."""

    heading: float
    var: float
    certain: bool  # or else from an IMU, whose zero may be any


class Reckoning:
    """The odometry and headings of one antenna. Samples must be added in order of time."""

    def __init__(self, config: NodeConfig, antenna: tuple[float, float] = (0.0, 0.0)) -> None:
        """`antenna` is its place on the base that the odometry describes."""
        self.config, self._antenna = config, complex(*antenna)
        self.times: list[float] = []
        self.samples: list[Sample] = []
        self._raw: list[tuple[complex, float, float]] = []  # place, heading and speed
        self.imu_times: list[float] = []
        self._imu: list[tuple[float, float]] = []  # heading, not wrapped, and variance

    @classmethod
    def of(
        cls, config: NodeConfig, odometry: OdometryLog | None, imu: HeadingLog | None
    ) -> Reckoning:
        """Take whole logs."""
        reckoning = cls(config)
        if odometry:
            for time, pose in zip(odometry.time.tolist(), odometry.pose.tolist(), strict=True):
                reckoning.add_odometry(time, *pose)
        if imu:
            for row in zip(imu.time.tolist(), imu.heading.tolist(), imu.heading_sd, strict=True):
                reckoning.add_heading(*row)
        return reckoning

    def add_odometry(self, time: float, x: float, y: float, heading: float) -> bool:
        """Add a pose, and say whether it was new. A step that no robot makes is left out."""
        if self.times and time <= self.times[-1]:
            return False
        place = complex(x, y) + self._antenna * cmath.rect(1, heading)
        sample, speed = Sample(0j, 0.0, 0.0), math.inf
        if self.times:
            span, sample = time - self.times[-1], self.samples[-1]
            before, facing, speed = self._raw[-1]
            usual = min(speed, self._raw[-2][2]) if len(self._raw) > 1 else speed
            shift, turn = place - before, math.remainder(heading - facing, math.tau)
            speed = abs(shift) / span
            if (
                span <= RECKONING.silence
                and abs(shift) <= RECKONING.jump + (1.5 * usual + COASTING.speed_sd) * span
                and abs(turn) <= RECKONING.jump_turn + RECKONING.fastest_turn * span
            ):
                moved = sample.place + shift * cmath.rect(1, sample.heading - facing)
                sample = Sample(moved, sample.heading + turn, sample.covered + span)
        self.times.append(time)
        self.samples.append(sample)
        self._raw.append((place, heading, speed))
        return True

    def add_heading(self, time: float, heading: float, heading_sd: float) -> bool:
        """Add an IMU's heading, and say whether it was new and of any use."""
        heading_sd = self.config.with_heading(heading, heading_sd).heading_sd
        if heading_sd > 1 or (self.imu_times and time <= self.imu_times[-1]):
            return False
        if self._imu:
            heading = self._imu[-1][0] + math.remainder(heading - self._imu[-1][0], math.tau)
        self.imu_times.append(time)
        self._imu.append((heading, float(heading_sd) ** 2))
        return True

    def retract(self, time: float) -> None:
        """Drop the samples after `time`."""
        keep, imu = bisect_right(self.times, time), bisect_right(self.imu_times, time)
        del self.times[keep:], self.samples[keep:], self._raw[keep:]
        del self.imu_times[imu:], self._imu[imu:]

    def forget(self, time: float) -> None:
        """Drop the samples that no step from `time` on needs."""
        old = max(bisect_left(self.times, time) - 2, 0)
        imu = max(bisect_left(self.imu_times, time) - 1, 0)
        del self.times[:old], self.samples[:old], self._raw[:old]
        del self.imu_times[:imu], self._imu[:imu]

    def at(self, time: float) -> Sample:
        """Return the place on the stitched track, which stands still beyond its ends."""
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.samples[max(after - 1, 0)] if self.times else Sample(0j, 0.0, 0.0)
        (p, h, c), (q, k, d) = self.samples[after - 1 : after + 1]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return Sample(p + share * (q - p), h + share * (k - h), c + share * (d - c))

    def last_pose(self, time: float) -> tuple[complex, float] | None:
        """Return the place and heading of the last sample up to a time, if there is one."""
        after = bisect_right(self.times, time)
        return self.samples[after - 1][:2] if after else None

    def imu_at(self, time: float) -> tuple[float, float] | None:
        """Return the IMU's heading and its variance. The last one holds, if nothing else tells."""
        times, after = self.imu_times, bisect_left(self.imu_times, time)
        if not times:
            return None
        if 0 < after < len(times) and times[after] - times[after - 1] <= RECKONING.silence:
            (before, _), (heading, var) = self._imu[after - 1 : after + 1]
            share = (time - times[after - 1]) / (times[after] - times[after - 1])
            return before + share * (heading - before), var
        last = max(bisect_right(times, time) - 1, 0)
        stale = self.times and abs(time - times[last]) > RECKONING.stride / 4
        return None if stale else self._imu[last]

    @property
    def holds_heading(self) -> bool:
        """Say whether the node keeps the heading of its settings, since nothing reports another."""
        return math.isfinite(self.config.heading_sd) and not (self.times or self.imu_times)

    def given_heading(self, time: float) -> GivenHeading | None:
        """Return what is known of the heading beforehand."""
        if self.holds_heading:
            return GivenHeading(self.config.heading, self.config.heading_sd**2 + _LEAST_VAR, True)
        imu = self.imu_at(time)
        return imu and GivenHeading(imu[0], imu[1] + RECKONING.imu_zero_sd**2, False)

    def given_start(self, time: float, began: float) -> tuple[Floats, Floats] | None:
        """Return the `start`, and its variance at a `time`.

        That allows for all that odometry has driven, and else for a walk since the node `began`.
        """
        if self.config.start is None:
            return None
        blind = self.step(began, time).blind
        moved = abs(self.at(time).place) ** 2 + abs(self._antenna) ** 2
        var = self.config.start_sd**2 + moved / 2 + (COASTING.speed_sd * blind) ** 2
        return np.array(self.config.start), np.array(var + _LEAST_VAR)

    def step(self, start: float, end: float) -> Increment:
        """Return the motion from `start` to the later `end`."""
        (p, h, c), (q, k, d) = self.at(start), self.at(end)
        span, covered, noise = end - start, d - c, self.config.odometry_noise
        blind = span - covered if span - covered > INSTANT else 0.0
        shift, turn = (q - p) * cmath.rect(1, -h), k - h
        fading = abs(shift) / ERRORS.bias_length + abs(turn) / ERRORS.bias_turn
        shift_var = noise.position_sd**2 * covered
        turn_var = noise.heading_sd**2 * covered + COASTING.turning**2 * blind
        if (before := self.imu_at(start)) and (after := self.imu_at(end)):
            shift *= cmath.rect(1, (after[0] - before[0] - turn) / 2)
            shift_var += abs(shift) ** 2 * before[1] / 2
            turn, turn_var = after[0] - before[0], RECKONING.imu_drift**2 * span
        elif self.holds_heading:
            turn_var = 0.0
        least, fading = _LEAST_VAR * span, fading + span / ERRORS.bias_time
        return Increment(shift, turn, shift_var + least, turn_var + least, blind, fading)
