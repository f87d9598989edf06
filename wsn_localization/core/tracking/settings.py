"""The constants of tracking. They are round numbers, checked on simulated robots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class ReckoningModel:
    """When odometry and an IMU are believed."""

    imu_drift: float = math.radians(0.3)  # rad by which an IMU's zero wanders in a second
    given_sd: float = math.radians(3.0)  # of an IMU's zero that is the map's, or a start's heading
    log_other_heading: float = -6.0  # the odds that either is wrong altogether
    silence: float = 2.5  # s between two samples, beyond which nothing is known of the time between
    jump: float = 0.25  # m that a step of odometry may exceed its speed by
    jump_turn: float = 0.5  # rad; likewise,
    fastest_turn: float = 3.0  # at this many rad/s
    stride: float = 1.0  # s; the longest piece of odometry that is taken as one straight step
    # Squared standard deviations within which a given heading is believed.
    heading_gate: float = 16.0
    glance: float = 0.2  # s over which odometry gives the velocity; a few of its samples


@dataclass(frozen=True)
class RestModel:
    """When a robot stands. Odometry's errors then stay as they are, and so does its heading."""

    shift: float = 0.01  # m within which its odometry may jitter,
    turn: float = math.radians(1.0)  # and rad,
    noise: float = 4.0  # or deviations of an IMU's heading
    # rad/s by which a gyro may drift at first, and beyond the rate that it has shown at rest
    creep: tuple[float, float] = (math.radians(2.0), math.radians(0.1))
    memory: float = 10.0  # s over which that rate is taken
    settling: float = 1.0  # s after it last left those bounds
    # m and rad by which it wanders in a second even so. That keeps the links' lasting biases from
    # averaging out overnight.
    wander: tuple[float, float] = (0.005, math.radians(0.01))


@dataclass(frozen=True)
class SlipModel:
    """When the wheels are distrusted, and when they are trusted again."""

    window: float = 1.0  # s over which the measurements' pull on the position adds up
    pulled: float = 12.0  # squared deviations of that sum, from which on a slip is considered
    log_odds: float = -3.0  # of a slip then, and of its end at any time
    ending: float = 1.0  # by which the log odds of a slip fall in a second
    log_least: float = -12.0  # below which it is dropped
    lasting: float = 2.0  # s; a slip's end takes longer to show, so a shorter one was none
    unseen: float = 0.5  # m that a robot may have slipped by before that pull shows


@dataclass(frozen=True)
class ErrorModel:
    """How the errors of measurements hang together.

    The stated noise of a link is scatter, which is new each time, plus bias, which fades as the
    node moves. The scatter's share is learned. How fast a bias fades is not known, so it has two
    parts: one lasts, and is estimated; the other is brief, and makes dense measurements count less.
    """

    bias_length: float = 10.0  # m of travel over which a bias fades,
    bias_turn: float = 4.0  # or rad of turning,
    bias_time: float = 60.0  # or s, as people and doors move
    brief: float = 10.0  # times faster than that, the brief part fades
    lasting_share: float = 0.8  # of the bias is the part that lasts
    brief_share: float = 0.5  # and the brief one; they exceed it, as either may be most of it
    least_scatter: float = 0.1  # share of the stated variance
    most_scatter: float = 4.0  # above 1, the noise was understated
    least_bias: float = 0.05  # share of the stated variance that lasts, so none averages away
    learning_rate: float = 0.03  # of the share of scatter, which follows some 30 measurements
    own_share: float = 0.5  # of a fixed node's covariance, taken as its own error,
    common_share: float = 0.8  # and as one that all have; either may be most of it
    widening: float = 1.5  # of a mobile node's, which is intersected one direction at a time
    biases: int = 48  # the most that a filter keeps
    huber: float = 3.0  # standard deviations, beyond which an innovation pulls no harder

    def correlation(self, fading: Any) -> Any:
        """Return the correlation of a bias with itself after some fading; see `Increment`."""
        return (np.exp(-fading) + np.exp(-self.brief * fading)) / 2

    def shares(self, scatter: Any, fading: Any) -> tuple[Any, Any]:
        """Return the variance to take as new, and the lasting bias's, as shares of the stated one.

        `fading` is since the link's last measurement. The brief part counts as noise that tells
        as much of a steady quantity as a Gauss-Markov process does.
        """
        bias = np.maximum(1 - scatter, 0)
        brief = self.brief_share * bias / np.tanh(self.brief * fading / 2 + 1e-4)
        return scatter + brief, np.maximum(self.lasting_share * bias, self.least_bias)


@dataclass(frozen=True)
class RivalModel:
    """When hypotheses are made, believed and dropped."""

    ring: int = 24  # hypotheses round a neighbor
    headings: int = 8  # at each place, if the heading matters and is not known
    distances: tuple[float, ...] = (0.75, 1.5, 3.0, 6.0, 12.0, 24.0, 48.0, 96.0)  # m, on a bearing
    most: int = 256  # hypotheses; a ring with all its headings fits in
    log_least: float = -18.0  # odds against the best, below which one is dropped
    alike: float = 1.0  # squared standard deviations within which two are one
    undecided: float = 0.01  # the rivals' share below which a node becomes localized,
    overruled: float = 0.3  # and above which it ceases to be
    renewal: float = 2.0  # s after which a link is fresh evidence for or against a hypothesis
    false: float = 0.01  # the chance that a path is not the neighbor's at all
    misfit: float = 0.3  # share of the last few measurements that must fail for a new search
    log_carried: float = -9.0  # the odds that a robot was carried off or pushed aside,
    log_leapt: float = -4.0  # and the same for a node with no odometry
    log_mistaken: float = -1.0  # that a search went wrong; they fall by one each second
    in_line: float = 0.05  # the neighbors' width over their length, below which they are
    level: float = 0.5  # their spread off a plane over a range's noise, below which they are in it
    roomier: float = (
        0.5  # deviations of a span by which that must miss its middle, to choose a side
    )
    starting: float = 0.5  # s for which the measurements come first, before a `start` decides
    pushed: tuple[float, float, float] = (1.0, 1.0, 0.5)  # m, m and rad by which a node may be
    heading_limit: float = 0.8  # rad; a heading with a larger deviation is not known
    memory: float = 0.25  # the weight of the newest measurement in the share that misfit
    least_share: float = 0.02  # a reading that is less likely under a hypothesis is not followed
    loose: float = 4.0  # widens a seed's variance, as its observation is applied to it again
    most_readings: int = 8  # of one observation that are searched from, the likeliest first


@dataclass(frozen=True)
class SmootherModel:
    """How the smoother lays out its problem, and how it steps."""

    steps: int = 8  # of Gauss and Newton, at most; the filter's track is a close start
    start_sd: float = 0.3  # m and rad; about how far off that is, which the first step allows for
    off: tuple[float, float] = (0.1, 0.05)  # likewise after that, when paths are given their routes
    settled: float = 0.005  # m; the RMS move of the last step, far below any radio's noise
    bound: float = 0.3  # m; the deviation with which each height is held in its span
    grid: float = 0.005  # s within which observations share a pose; a walker moves 5 mm in it
    stretch: float = 0.4  # the fading over which a bias is one unknown, to keep them few
    leg: float = 3.0  # s of driving over which an error of odometry is; longer ones factor slowly
    least_kept: float = 0.2  # a weaker correlation of biases is left out, which keeps it sparse
    least_weight: float = 1e-4  # an equation that counts less is left out
    # The start takes observations this many s apart, and those of one link, while rivals remain.
    searching: tuple[float, float] = (0.0, 0.5)
    driving: tuple[float, float] = (1.0, 3.0)  # likewise with odometry,
    drifting: tuple[float, float] = (0.1, 0.5)  # and with none, which needs them denser
    line: int = 12  # observations before and after a pose, in whose neighbors' line it is mirrored
    refuted: float = 0.1  # share of a stretch's observations that may refute its mirror image
    trust: float = 0.5  # what rival tracks' evidence counts, since some of a bias never fades
    missing: float = 0.01  # share of a track's poses; with more lost, the online track fills in
    unnoticed: float = 6.0  # s for which a node may have been elsewhere before the filter looks


@dataclass(frozen=True)
class Limits:
    """What a user may want to set. Times are in s."""

    position_sd: float = 5.0  # m along the ellipse's longer axis; beyond it a node is unlocalized
    patience: float = 2.0  # without a measurement: then a node coasts, or else is unlocalized
    lateness: float = 5.0  # by which a measurement may lag
    earliness: float = 0.5  # by which a stamp may be ahead of the clock
    easing: float = 0.5  # the time constant with which map -> odom follows the estimate


RECKONING = ReckoningModel()
REST = RestModel()
SLIP = SlipModel()
ERRORS = ErrorModel()
RIVALS = RivalModel()
SMOOTHER = SmootherModel()
