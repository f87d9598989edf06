"""Robots that drive among anchors, made with plain trigonometry and not with `sim`."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from wsn_localization.core.model import (
    HeadingLog,
    Network,
    NodeConfig,
    Noise,
    OdometryLog,
    OdometryNoise,
    Paths,
)
from wsn_localization.core.results import CHI2_95
from wsn_localization.core.tracking.log import movers
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.online import track_online
from wsn_localization.core.tracking.smoother import smooth

ANCHORS = {"a": (0.0, 0.0), "b": (14.0, 0.0), "c": (14.0, 10.0), "d": (0.0, 10.0)}
PARTS = {  # whether the robot measures the range, its own angle and the neighbor's
    "range": (1, 0, 0),
    "range-angle": (1, 1, 0),
    "range-their-angle": (1, 0, 1),
    "bearing": (0, 1, 0),
    "their-bearing": (0, 0, 1),
    "complete": (1, 1, 1),
}


def circle(radius=3.0, speed=1.0, center=(7.0, 5.0), phase=0.0):
    """Return the function from the time to the pose of a robot that drives in a circle."""

    def pose(time):
        angle = phase + speed * time / radius
        x, y = center[0] + radius * math.cos(angle), center[1] + radius * math.sin(angle)
        return np.array([x, y, angle + math.copysign(math.pi / 2, speed)])

    return pose


def eight(time):
    """Return the pose of a robot that drives a figure of eight, at about 0.6 m/s."""
    a = time / 7
    heading = math.atan2(5 * math.cos(2 * a), 4 * math.cos(a))
    return np.array([7 + 4 * math.sin(a), 5 + 2.5 * math.sin(2 * a), heading])


def halting(track, start, end):
    """Return a track that stands from `start` to `end`, and then goes on."""
    return lambda time: track(time - np.clip(time - start, 0, end - start))


def on_body(pose, place):
    """Return the pose of an antenna."""
    offset = complex(*place[:2]) * np.exp(1j * pose[2])
    return pose + np.array([offset.real, offset.imag, 0])


def warped(log, flaw):
    """Return odometry whose steps are `flaw(times, shifts, turns)`. Shifts are complex."""
    x, y, heading = log.pose.T
    shift, turn = flaw(
        log.time[1:], np.diff(x + 1j * y) / np.exp(1j * heading[:-1]), np.diff(heading)
    )
    heading = np.r_[0, np.cumsum(turn)]
    place = np.r_[0, np.cumsum(shift * np.exp(1j * heading[:-1]))]
    return OdometryLog(log.time, np.c_[place.real, place.imag, heading])


def wandering(seed):
    """Return the track of a tag whose velocity is a random walk, drawn back to the middle."""
    rng, place, velocity, places = (
        np.random.default_rng(seed),
        np.array([7.0, 5.0]),
        np.zeros(2),
        [],
    )
    for _ in range(2000):
        velocity += 0.05 * rng.normal(size=2) - 0.002 * (place - [7, 5] + velocity)
        place = place + 0.01 * velocity
        places.append([*place, 0.0])
    return lambda time: np.array(places[round(100 * time)])


def parking(track, stop):
    """Return a track that ends where it is at the time `stop`."""
    return lambda time: track(min(time, stop))


def repeating(paths, old, columns=("range", "aoa", "aod")):
    """Give the rows that are `old` the numbers of their link's row before, as drivers do."""
    source, last = np.arange(len(paths)), {}
    for row, link in enumerate(zip(paths.node, paths.neighbor, strict=True)):
        source[row] = last[link] = last.get(link, row) if old[row] else row
    return replace(paths, **{name: getattr(paths, name)[source] for name in columns})


def seen(pose, other):
    """Return the range and the angles at both ends of a direct path."""
    x, y = other[0] - pose[0], other[1] - pose[1]
    angles = math.atan2(y, x) - pose[2], math.atan2(-y, -x) - other[2]
    return np.array([math.hypot(x, y), *(math.remainder(a, math.tau) for a in angles)])


def odometry_of(rng, track, times, noise):
    """Return poses that start at zero and drift as `noise` says."""
    poses = [np.zeros(3)]
    for start, end in pairwise(times):
        way, root = track(end) - track(start), math.sqrt(end - start)
        shift = complex(*way[:2]) * np.exp(1j * (poses[-1][2] - track(start)[2]))
        step = np.array([shift.real, shift.imag, math.remainder(way[2], math.tau)])
        sd = np.array([noise.position_sd, noise.position_sd, noise.heading_sd])
        poses.append(poses[-1] + step + root * sd * rng.normal(size=3))
    return OdometryLog(time=times, pose=np.array(poses))


@dataclass
class Drive:
    """Each robot measures its next neighbor every `period`."""

    tracks: dict = field(default_factory=lambda: {"robot": circle()})
    radio: str = "range"
    seed: int = 0
    duration: float = 40.0
    period: float = 0.3
    noise: Noise = field(default_factory=Noise)
    bias: float = 0.0  # the share of the noise's variance that a link keeps for a while
    bias_time: float = 10.0
    blocked: float = 0.0  # the share of ranges that are 0.5 to 2.4 m too long
    anchors: dict = field(default_factory=lambda: ANCHORS)
    neighbors: dict = field(default_factory=dict)  # by robot; by default the anchors
    silent: tuple = (0.0, 0.0)
    wheels: dict | None = None  # the tracks that odometry follows; by default the true ones
    imu_zero: float | None = None
    antennas: dict = field(default_factory=dict)  # by robot; they take turns, a round each

    def __post_init__(self):
        rng, rows, times = np.random.default_rng(self.seed), [], np.arange(0, self.duration, 0.1)
        places = {name: lambda _, p=p: np.array([*p, 0.0]) for name, p in self.anchors.items()}
        places |= self.tracks
        for name, antennas in self.antennas.items():
            track = places.pop(name)
            places |= {a: lambda t, f=track, p=p: on_body(f(t), p) for a, p in antennas.items()}
        ids, sd = tuple(places), np.array([self.noise.range_sd, *[self.noise.angle_sd] * 2])
        for number, name in enumerate(self.tracks):
            radios = list(self.antennas.get(name, [name]))
            others = self.neighbors.get(name, list(self.anchors))
            biases = rng.normal(size=(len(others), 3))
            kept = math.exp(-self.period / self.bias_time)
            for turn, time in enumerate(np.arange(0.03 + 0.01 * number, times[-1], self.period)):
                biases = kept * biases + math.sqrt(1 - kept**2) * rng.normal(size=biases.shape)
                other, own = turn % len(others), radios[turn // len(others) % len(radios)]
                error = self.bias**0.5 * biases[other] + (1 - self.bias) ** 0.5 * rng.normal(size=3)
                value = seen(places[own](time), places[others[other]](time)) + sd * error
                value[0] += rng.uniform(0.5, 2.4) * (rng.random() < self.blocked)
                if not self.silent[0] <= time < self.silent[1]:
                    value = np.where(PARTS[self.radio], value, np.nan)
                    rows.append([ids.index(own), ids.index(others[other]), *value, time])
        node, neighbor, length, aoa, aod, time = np.array(rows).T
        self.paths = Paths.from_columns(
            ids, node, neighbor, range=length, aoa=aoa, aod=aod, time=time
        )
        nodes = {name: NodeConfig(anchor=place) for name, place in self.anchors.items()}
        nodes |= dict.fromkeys(self.tracks, NodeConfig(mobile=True, heading_sd=math.inf))
        nodes |= {name: replace(nodes[name], antennas=a) for name, a in self.antennas.items()}
        self.network = Network(nodes, self.noise)
        self.fixed = {
            name: NeighborBelief(
                mean=places[name](0), covariance=np.zeros((3, 3)), config=nodes[name]
            )
            for name in self.anchors
        }
        wheels = self.tracks if self.wheels is None else self.wheels
        self.odometry = {n: odometry_of(rng, t, times, OdometryNoise()) for n, t in wheels.items()}
        self.imus = {}
        for name, track in self.tracks.items() if self.imu_zero is not None else ():
            heading = [track(t)[2] - self.imu_zero + 0.01 * rng.normal() for t in times]
            self.imus[name] = HeadingLog(times, np.array(heading), np.full(len(times), 0.01))

    def stating(self, name="robot", **settings):
        """Change a node's settings."""
        self.network.nodes[name] = replace(self.network.nodes[name], **settings)
        return self

    def run(self, online=True):
        """Track the robots, and return the errors."""
        found = movers(self.paths, self.network, self.odometry, self.imus)
        if online:
            return Errors(self, track_online(found, lambda _: self.fixed, self.network))
        return Errors(self, smooth(found, self.fixed, self.network))


class Errors:
    """Arrays with an element for each pose; NaN or False where the robot is unlocalized."""

    def __init__(self, drive, tracked):
        self.reasons, self.time = tracked.reasons, tracked.tracks.time
        self.doubts = tracked.warnings
        self.estimates = found = tracked.tracks.estimates
        true = np.array([drive.tracks[n](t) for n, t in zip(found.ids, self.time, strict=True)])
        offset, self.node = found.position - true[:, :2], np.array(found.ids)
        self.error, self.localized = np.hypot(*offset.T), np.isfinite(offset[:, 0])
        self.turn = np.abs(np.angle(np.exp(1j * (found.heading - true[:, 2]))))
        covariance = np.where(self.localized[:, None, None], found.covariance, np.eye(2))
        squared = np.einsum("ni,nij,nj->n", offset, np.linalg.inv(covariance), offset)
        self.squared = squared
        self.inside, self.sd = squared <= CHI2_95, np.trace(found.covariance, 0, 1, 2) ** 0.5

    def during(self, start, end=math.inf):
        return (self.time >= start) & (self.time < end)

    def rmse(self, start, end=math.inf):
        """Return NaN unless the robot is localized all that time."""
        return math.sqrt(np.mean(self.error[self.during(start, end)] ** 2))
