"""Simulated scenes that reach every estimator, and the figures that each gives."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from typing import Any

import numpy as np

from wsn_localization import Case, Estimates, Network, NodeConfig, Paths, Truth, simulate, solve
from wsn_localization.core.calibration.calibrate import calibrate
from wsn_localization.core.model import Floats, HeadingLog, OdometryNoise, take
from wsn_localization.core.results import CHI2_95, Tracks
from wsn_localization.core.tracking.solve import track
from wsn_localization.report.scores import score
from wsn_localization.report.track_scores import score_tracks
from wsn_localization.sim import ambiguous
from wsn_localization.sim.robot import odometry
from wsn_localization.sim.swarm import Channel, Swarm


@dataclass(frozen=True)
class Figures:
    """What a scene gives."""

    errors: Floats  # m, of each node or pose; NaN where it is unlocalized
    mahalanobis: Floats  # squared
    warnings: int = 0
    rounds: int = 0

    @classmethod
    def of_nodes(cls, estimates: Estimates, truth: Truth, rounds: int = 0) -> Figures:
        """Score fixed nodes."""
        found = score(estimates, truth)
        lost = np.full(found.unlocalized, np.nan)
        return cls(np.r_[found.errors, lost], np.r_[found.mahalanobis, lost], rounds=rounds)

    @classmethod
    def of_tracks(cls, tracks: Tracks, truth: Truth) -> Figures:
        """Score mobile nodes."""
        found = score_tracks(tracks, truth)[1]
        assert found is not None
        return cls(found.errors, found.mahalanobis)

    @property
    def summary(self) -> list[float]:
        """Return the RMSE, the mean Mahalanobis distance, and the shares inside and localized."""
        placed = np.isfinite(self.errors)
        if not placed.any():
            return [math.nan, math.nan, math.nan, 0.0]
        errors, squared = self.errors[placed], self.mahalanobis[placed]
        means = np.mean(errors**2) ** 0.5, np.mean(squared**0.5), np.mean(squared <= CHI2_95)
        return [*map(float, means), float(placed.mean())]


def counting_warnings(runs: Sequence[Callable[[], Figures]]) -> Figures:
    """Pool the figures of several runs."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parts = [run() for run in runs]
    return Figures(
        errors=np.concatenate([part.errors for part in parts]),
        mahalanobis=np.concatenate([part.mahalanobis for part in parts]),
        warnings=len(caught) + sum(part.warnings for part in parts),
        rounds=sum(part.rounds for part in parts),
    )


@cache
def _case(seed: int, **settings: Any) -> Case:
    doubt = settings.pop("heading_sd", 0.0)
    case = simulate(seed=2000 + seed, **settings)
    nodes = {
        name: config if config.anchor or not doubt else replace(config, heading_sd=doubt)
        for name, config in case.network.nodes.items()
    }
    return replace(case, network=replace(case.network, nodes=nodes))


@cache
def _side_by_side(count: int, **settings: Any) -> Case:
    """Return many small networks as one case, which is solved much faster."""
    cases = [_case(seed, **settings) for seed in range(count)]
    ids: tuple[str, ...] = ()
    nodes, tables = dict[str, NodeConfig](), []
    for number, case in enumerate(cases):
        paths, before = case.paths, len(ids)
        tables.append(replace(paths, node=paths.node + before, neighbor=paths.neighbor + before))
        ids += tuple(f"{number}-{name}" for name in paths.ids)
        nodes |= {f"{number}-{name}": case.network.nodes[name] for name in paths.ids}
    columns = (np.concatenate([getattr(t, f.name) for t in tables]) for f in fields(Paths)[1:])
    truth = (np.concatenate([getattr(c.truth, f.name) for c in cases]) for f in fields(Truth)[1:])
    return Case(Paths(ids, *columns), replace(cases[0].network, nodes=nodes), Truth(ids, *truth))


def _solved(case: Case, method: str = "central") -> Figures:
    solution = solve(case.paths, case.network, method)
    return Figures.of_nodes(solution.estimates, case.truth, len(solution.steps))


def _calibrated(case: Case) -> Figures:
    return _solved(replace(case, network=calibrate(case.paths, case.network).network))


def _live(case: Case, loss: float = 0.0) -> Figures:
    swarm = Swarm(case.network, Channel(loss=loss))
    swarm.feed(case.paths)
    swarm.settle(60, hold=0.5)
    beliefs = [sensor.belief for sensor in swarm.sensors.values() if sensor.belief]
    mean, cov = np.array([b.mean for b in beliefs]), np.array([b.covariance for b in beliefs])
    ids, status = tuple(b.node for b in beliefs), tuple(b.status for b in beliefs)
    estimates = Estimates(ids, status, mean[:, :2], mean[:, 2], cov[:, :2, :2], cov[:, 2, 2])
    said = sum(len(sensor.warnings.current) for sensor in swarm.sensors.values())
    return replace(Figures.of_nodes(estimates, case.truth, swarm.broadcasts.total()), warnings=said)


@cache
def _drive(seed: int, measured: tuple[str, ...], wheels: bool) -> Case:
    """Return a robot that circles among four anchors, is carried off once, and meets obstacles."""
    rng, time = np.random.default_rng(seed), np.arange(0, 40, 0.2)
    corners, turn = np.array([0, 14, 14 + 10j, 10j]), time / 3
    driven = 7 + 5j + 3 * np.exp(1j * turn)
    place, heading = driven + 2 * (time > 25), turn + math.pi / 2
    heard = np.arange(len(time)) % 4
    offset, noise = corners[heard] - place, rng.normal(size=(2, len(time)))
    blocked = rng.uniform(0.5, 2.4, len(time)) * (rng.random(len(time)) < 0.1)
    columns = {
        "range": np.abs(offset) + 0.1 * noise[0] + blocked,
        "aoa": np.angle(offset * np.exp(1j * (math.radians(2) * noise[1] - heading))),
    }
    ids = ("a", "b", "c", "d", "robot")
    paths = Paths.from_columns(
        ids, heard * 0 + 4, heard, time=time, **{name: columns[name] for name in measured}
    )
    nodes = {n: NodeConfig(anchor=(c.real, c.imag)) for n, c in zip(ids, corners, strict=False)}
    nodes["robot"] = NodeConfig(mobile=True, heading_sd=math.inf)
    truth = Truth(("robot",) * len(time), np.c_[place.real, place.imag], heading, time)
    log = odometry(rng, time, np.c_[driven.real, driven.imag, heading], OdometryNoise())
    return Case(paths, Network(nodes), truth, {"robot": log} if wheels else {})


@cache
def _stale(seed: int) -> Case:
    """Return a drive in which one anchor's range freezes, and the others are new half the time."""
    case = _drive(seed, ("range",), True)
    paths, length = case.paths, case.paths.range.copy()
    old = np.where(paths.neighbor == 0, paths.time > 10, np.arange(len(paths)) // 4 % 2 == 1)
    for row in np.flatnonzero(old):
        length[row] = length[row - 4]
    return replace(case, paths=replace(paths, range=length))


@cache
def _logged(seed: int, **settings: Any) -> Case:
    """Return 4 s of a still network's noisy log. Near its end, one link gives a failure value."""
    case, rng = _case(seed, **settings), np.random.default_rng(seed)
    count = len(case.paths)
    paths = take(case.paths, np.tile(np.arange(count), 40))
    paths.time[:] = np.arange(len(paths)) // count / 10
    paths.range[:] += rng.normal(0, 0.1, len(paths))
    paths.aoa[:] += rng.normal(0, 0.03, len(paths))
    paths.range[35 * count :: count] = 655.35
    return replace(case, paths=take(paths, rng.random(len(paths)) > 0.1))


@cache
def _in_feet(seed: int) -> Case:
    case = _case(seed, radio="range", scene="random", nodes=12)
    nodes = {
        name: replace(c, anchor=(c.anchor[0] / 0.3048, c.anchor[1] / 0.3048)) if c.anchor else c
        for name, c in case.network.nodes.items()
    }
    return replace(case, network=replace(case.network, nodes=nodes))


def _tracked(case: Case, online: bool, imu: bool = False) -> Figures:
    truth = case.truth
    imus = (
        {"robot": HeadingLog(truth.time, truth.heading + 0.03, truth.time * 0 + 0.02)}
        if imu
        else {}
    )
    found = track(case.paths, case.network, case.odometry, imus, solve, online=online)[1]
    return Figures.of_tracks(found, case.truth)


def _together(count: int, **settings: Any) -> Callable[[], Figures]:
    return lambda: counting_warnings([lambda: _solved(_side_by_side(count, **settings))])


def _each(
    run: Callable[[Case], Figures], count: int, make: Callable[..., Case] = _case, **settings: Any
) -> Callable[[], Figures]:
    return lambda: counting_warnings([partial(run, make(s, **settings)) for s in range(count)])


_BLOCKED: dict[str, Any] = {"nodes": 4, "direct": False}
_RANDOM: dict[str, Any] = {"scene": "random", "nodes": 20}
_BY_ROUNDS = partial(_solved, method="bp")
# Few nodes make for few loops, where doubts show.
LINKS = {
    "room": _together(30, nodes=5, paths=8, scatterers=3),
    "no direct path": _together(60, **_BLOCKED),
    "aoa only": _together(30, aoa_only=True, missed=0.1, **_BLOCKED),
    "false paths": _together(75, scene="random", nodes=4, false=0.25),
    "power": _together(45, false=0.2, power=True, **_BLOCKED),
    "sparse": _together(12, scene="floor-plan", nodes=15, paths=3, false=0.15),
    "unknown headings": _together(36, unknown_headings=True, **_BLOCKED),
    "doubted headings": _together(30, askew=0.1, heading_sd=0.1, **_BLOCKED),
    "unknown clocks": _together(24, nodes=4, power=True, unknown_clocks=True),
    "linear arrays": _together(9, nodes=4, anchors=3, linear_arrays=True),
}
PLACEMENT = {
    "ranges": _each(_solved, 3, radio="range", **_RANDOM),
    "ranges, two anchors": _each(_solved, 2, scene="random", nodes=8, radio="range", anchors=2),
    "sparse ranges": _each(_solved, 8, ambiguous.sparse_ranges),
    "bearings": _each(_solved, 2, radio="bearing", **_RANDOM),
    "ranges and angles": _each(_solved, 2, radio="range-angle", unknown_headings=True, **_RANDOM),
    "mixed radios": _each(_solved, 2, scene="floor-plan", nodes=20, radio="mixed"),
}
ROUNDS = {
    "rounds": _each(_BY_ROUNDS, 2, scene="random", nodes=100),
    "rounds, headings": _each(_BY_ROUNDS, 1, unknown_headings=True, paths=4, **_RANDOM),
    "rounds, ranges": _each(_BY_ROUNDS, 1, radio="range", **_RANDOM),
    "live, lossy": _each(partial(_live, loss=0.3), 1, scene="random", nodes=12),
    "live, ranges and angles": _each(_live, 1, scene="uwb", nodes=6),
}
CALIBRATION = {
    "delays": _each(_solved, 3, nodes=6, delays=(0.3, 0.1)),
    "askew": _each(_solved, 3, nodes=6, askew=0.2),
    "calibrated": _each(_calibrated, 2, nodes=8, delays=(0.3, 0.1), askew=0.05),
    "raw ranges": _each(_calibrated, 1, radio="range", delays=(77.0, 0.1), **_RANDOM),
}
TRACKS = {
    f"{name}, {'online' if online else 'smoothed'}": _each(
        partial(_tracked, online=online), 2, _drive, measured=measured, wheels=wheels
    )
    for name, measured, wheels in (
        ("robot", ("range",), True),
        ("tag", ("range",), False),
        ("camera", ("range", "aoa"), True),
        ("compass", ("aoa",), True),
    )
    for online in (True, False)
}
WALLS = {
    "among walls": _each(_solved, 3, shape="oblique", direct=False, scatterers=2, false=0.1),
    "among walls, no clocks": _each(_solved, 3, scatterers=3, unknown_clocks=True),
    "round a corner": _each(partial(_tracked, online=True), 2, scene="corner", direct=False),
}
HISTORY = {
    "a log of ranges": _each(_solved, 2, _logged, scene="random", nodes=10, radio="range"),
    "a log of paths": _each(_solved, 2, _logged, nodes=4),
    "anchors in feet": _each(_solved, 1, _in_feet),
    "an aisle": _each(partial(_tracked, online=False), 3, ambiguous.aisle),
    "repeats": _each(partial(_tracked, online=True), 2, _stale),
    "an IMU": _each(
        partial(_tracked, online=True, imu=True), 1, _drive, measured=("range",), wheels=True
    ),
    "a robot among walls": _each(partial(_tracked, online=False), 1, scene="robot"),
    "live, askew": _each(_live, 1, nodes=5, askew=0.4),
}
SCENES = HISTORY | LINKS | PLACEMENT | ROUNDS | CALIBRATION | TRACKS | WALLS
