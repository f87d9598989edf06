"""Dead reckoning: what odometry and an IMU say of the motion between two times."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from wsn_localization.core.antennas import centre, mounts
from wsn_localization.core.factors.motion import COASTING, Increment
from wsn_localization.core.model import (
    ANY_ZERO,
    MAP_ZERO,
    Floats,
    HeadingLog,
    NodeConfig,
    OdometryLog,
)
from wsn_localization.core.tracking.imu import ImuTrack, Wheels
from wsn_localization.core.tracking.origin import GivenHeading, Origin
from wsn_localization.core.tracking.rest import Stand
from wsn_localization.core.tracking.settings import ERRORS, RECKONING, REST

_LEAST_VAR = 1e-9  # m^2 or rad^2 in a second
INSTANT = 1e-5  # s; a shorter time that odometry leaves out is a rounding error


class Sample(NamedTuple):
    """A pose of the base on the odometry's track, which is stitched together where it jumps."""

    place: complex = 0j
    heading: float = 0.0  # not wrapped
    covered: float = 0.0  # s of sound odometry so far,
    driven: float = 0.0  # and of those, the ones in motion


class _Raw(NamedTuple):
    """A pose as odometry gave it."""

    place: complex
    heading: float
    speed: float
    stand: Stand


class Reckoning:
    """The odometry and headings of one node. Samples must be added in order of time."""

    def __init__(self, config: NodeConfig) -> None:
        """Start with none."""
        self.config, self.centre, self.origin = config, centre(config), Origin.of(config)
        self.times: list[float] = []
        self.samples: list[Sample] = []
        self._raw: list[_Raw] = []
        self._imu = ImuTrack(restarts=config.imu_zero == ANY_ZERO)
        self.imu_times = self._imu.times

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

    def _is_sound(self, shift: complex, turn: float, span: float) -> bool:
        """Say whether a robot makes such a step. One that is none may take any time."""
        if span > RECKONING.silence:
            return abs(shift) <= REST.shift and abs(turn) <= REST.turn
        usual = min(raw.speed for raw in self._raw[-2:])
        return (
            abs(shift) <= RECKONING.jump + (1.5 * usual + COASTING.speed_sd) * span
            and abs(turn) <= RECKONING.jump_turn + RECKONING.fastest_turn * span
        )

    def add_odometry(self, time: float, x: float, y: float, heading: float) -> bool:
        """Add a pose, and say whether it was new. A step that no robot makes is left out."""
        if self.times and time <= self.times[-1]:
            return False
        place, sample, speed, stand = complex(x, y), Sample(), math.inf, Stand(0j, 0.0)
        if self.times:
            span, sample, last = time - self.times[-1], self.samples[-1], self._raw[-1]
            shift, turn = place - last.place, math.remainder(heading - last.heading, math.tau)
            speed, stand = abs(shift) / span, last.stand
            if self._is_sound(shift, turn, span):
                moved = sample.place + shift * cmath.rect(1, sample.heading - last.heading)
                stand, facing = stand.after(time, span, moved, sample.heading + turn)
                driven = min(max(stand.until - (time - span), 0), span)
                sample = Sample(moved, facing, sample.covered + span, sample.driven + driven)
        elif self.origin.place or self.origin.heading:
            self.origin = self.origin._replace(time=time)
        self.times.append(time)
        self.samples.append(sample)
        self._raw.append(_Raw(place, heading, speed, stand))
        return True

    def _wheels(self, time: float) -> Wheels | None:
        """Return what recent odometry says of an IMU's next step. A compass needs no check."""
        if self.config.imu_zero == MAP_ZERO or not self.imu_times:
            return None
        last = bisect_right(self.times, time) - 1
        if last < 0 or time - self.times[last] > RECKONING.silence:
            return None
        turn = self.at(time).heading - self.at(self.imu_times[-1]).heading
        stand = self._raw[last].stand.until < self.times[last]
        return Wheels(turn, stand)

    def add_heading(self, time: float, heading: float, heading_sd: float) -> bool:
        """Add an IMU's heading, and say whether it was new and of any use."""
        if self.config.imu_zero != ANY_ZERO:
            heading_sd = self.config.with_heading(heading, heading_sd).heading_sd
        if heading_sd > 1 or (self.imu_times and time <= self.imu_times[-1]):
            return False
        self._imu.add(time, heading, float(heading_sd), self._wheels(time))
        return True

    def retract(self, time: float) -> None:
        """Drop the samples after `time`."""
        keep = bisect_right(self.times, time)
        del self.times[keep:], self.samples[keep:], self._raw[keep:]
        self._imu.drop(slice(bisect_right(self.imu_times, time), None))

    def forget(self, time: float) -> None:
        """Drop the samples that no step from `time` on needs."""
        old = max(bisect_left(self.times, time) - 2, 0)
        del self.times[:old], self.samples[:old], self._raw[:old]
        self._imu.drop(slice(max(bisect_left(self.imu_times, time) - 1, 0)))

    def at(self, time: float) -> Sample:
        """Return the place on the stitched track, which stands still beyond its ends."""
        after = bisect_left(self.times, time)
        if after in (0, len(self.times)):
            return self.samples[max(after - 1, 0)] if self.times else Sample()
        if time == self.times[after]:
            return self.samples[after]
        (p, h, c, m), (q, k, d, n) = self.samples[after - 1 : after + 1]
        s = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return Sample(p + s * (q - p), h + s * (k - h), c + s * (d - c), m + s * (n - m))

    def last_pose(self, time: float, mount: complex) -> tuple[complex, float] | None:
        """Return an antenna's place and heading at the last sample up to a time, if any."""
        if not (after := bisect_right(self.times, time)):
            return None
        place, heading, *_ = self.samples[after - 1]
        return place + mount * cmath.rect(1, heading), heading

    def imu_at(self, time: float) -> tuple[float, float] | None:
        """Return the IMU's heading and its variance. The last one holds, if nothing else tells."""
        return self._imu.at(time, RECKONING.stride / 4 if self.times else math.inf)

    @property
    def holds_heading(self) -> bool:
        """Say whether the node keeps the heading of its settings, since nothing reports another.

        Several antennas do.
        """
        reported = self.times or self.imu_times or len(self.config.antennas) > 1
        return math.isfinite(self.config.heading_sd) and not reported

    def given_heading(self, time: float) -> GivenHeading | None:
        """Return what is known of the heading at any time."""
        if self.holds_heading:
            return GivenHeading(self.config.heading, self.config.heading_sd**2 + _LEAST_VAR, True)
        imu = self.imu_at(time) if self.config.imu_zero != ANY_ZERO else None
        return imu and GivenHeading(imu[0], imu[1] + RECKONING.given_sd**2, False)

    @property
    def stated_heading(self) -> GivenHeading | None:
        """Return the origin's heading, unless an IMU's or a held one takes its place."""
        if self.imu_times and self.config.imu_zero != ANY_ZERO:
            return self.origin.heading if self.times and self.origin.firm else None
        return None if self.holds_heading else self.origin.heading

    def given_start(self, time: float, began: float) -> tuple[Floats, Floats] | None:
        """Return the origin's place, and the variance of the antennas about it at a `time`.

        That allows for all that odometry has driven, and else for a walk since the node `began`.
        """
        if (origin := self.origin).place is None:
            return None
        blind, reach = self.step(began, time).blind, max(map(abs, mounts("", self.config).values()))
        moved = abs(self.at(time).place - origin.reckoned) ** 2 + reach**2
        var = origin.var + moved / 2 + (COASTING.speed_sd * blind) ** 2
        return np.array(origin.place), np.array(var + _LEAST_VAR)

    def step(self, start: float, end: float) -> Increment:
        """Return the motion from `start` to the later `end`."""
        (p, h, c, m), (q, k, d, n) = self.at(start), self.at(end)
        span, covered, driven, noise = end - start, d - c, n - m, self.config.odometry_noise
        blind, stood = span - covered if span - covered > INSTANT else 0.0, covered - driven
        shift, turn, wheeled, drifting = (q - p) * cmath.rect(1, -h), k - h, 1.0, driven
        fading = abs(shift) / ERRORS.bias_length + abs(turn) / ERRORS.bias_turn
        shift_var = (
            noise.position_sd**2 * driven + min(REST.wander[0], noise.position_sd) ** 2 * stood
        )
        turn_var = noise.heading_sd**2 * driven + COASTING.turning**2 * blind
        if self.imu_times and (before := self.imu_at(start)) and (after := self.imu_at(end)):
            shift *= cmath.rect(1, (after[0] - before[0] - turn) / 2)
            shift_var += abs(shift) ** 2 * before[1] / 2
            drifts = self.config.imu_zero != MAP_ZERO
            turn, turn_var = (
                after[0] - before[0],
                RECKONING.imu_drift**2 * (driven + drifts * blind),
            )
            wheeled, drifting = 0.0, drifts * driven
            if not driven:  # only turning wheels show that the axis is the base's
                shift += self.centre * (1 - cmath.rect(1, turn))
        elif self.holds_heading:
            turn_var = 0.0
        least, fading = _LEAST_VAR * span, fading + span / ERRORS.bias_time
        shift_var, turn_var = shift_var + least, turn_var + REST.wander[1] ** 2 * stood + least
        return Increment(shift, turn, shift_var, turn_var, blind, fading, driven, wheeled, drifting)
