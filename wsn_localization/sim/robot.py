"""A robot that drives through a floor plan among fixed sensors, out of the anchor's sight."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import (
    Floats,
    Network,
    NodeConfig,
    Noise,
    OdometryLog,
    OdometryNoise,
    Truth,
    take,
)
from wsn_localization.core.variables.body import apart
from wsn_localization.sim.buildings import floor_walls
from wsn_localization.sim.case import Case
from wsn_localization.sim.radio import Radio, concatenate, measure
from wsn_localization.sim.scenes import Propagation, heard

SPEED = 0.8  # m/s
PERIOD = 0.08  # s between the robot's measurements, and between its odometry's poses
START = 10.0  # s; the fixed sensors measure each other at 0, and have time to settle
LINKS_HEARD = 4  # the robot's radio takes turns among the near neighbors with the most paths
DROPOUT = START + 13.0, START + 17.0  # s; it hears nothing round the second corner

# Three rooms by two. The anchor is in a corner of the first; the robot circles the last four.
_WALLS = floor_walls(np.array([0.0, 6, 12, 18]), np.array([0.0, 6, 12]), [0.5] * 7)
_SENSORS = np.array(
    [
        *([1.0, 5.4], [3.0, 2.6], [4.6, 3.6], [3.4, 4.8], [2.6, 8.0], [4.2, 9.4]),
        *([7.6, 2.4], [10.6, 3.6], [8.4, 4.6], [7.6, 9.6], [10.4, 8.4], [9.6, 7.4]),
        *([13.6, 2.4], [15.6, 4.4], [13.4, 9.6], [14.4, 7.6]),
    ]
)
_ROUTE = np.array([[9.0, 3.0], [15.0, 3.0], [15.0, 9.0], [9.0, 9.0]])


def follow(
    route: Floats, start: float, speed: float, period: float
) -> tuple[Floats, Floats, Floats]:
    """Return the times, positions and headings along a route (points, 2)."""
    legs = np.diff(route, axis=0)
    distance = np.r_[0, np.cumsum(np.linalg.norm(legs, axis=1))]
    driven = np.arange(0, distance[-1], speed * period)
    position = np.stack([np.interp(driven, distance, axis) for axis in route.T], axis=1)
    middles = (distance[1:] + distance[:-1]) / 2
    heading = np.interp(driven, middles, np.unwrap(np.arctan2(legs[:, 1], legs[:, 0])))
    return np.round(start + driven / speed, 6), position, heading


def odometry(
    rng: np.random.Generator, time: Floats, pose: Floats, noise: OdometryNoise
) -> OdometryLog:
    """Return what odometry makes of true poses (times, 3): it starts at zero, and drifts."""
    sd = np.sqrt(np.diff(time))[:, None] * [noise.position_sd, noise.position_sd, noise.heading_sd]
    x, y, turn = (apart(pose[1:], pose[:-1]) + rng.normal(0, sd)).T
    heading = np.r_[0, np.cumsum(turn)]
    place = np.r_[0, np.cumsum((x + 1j * y) * np.exp(1j * (heading - pose[:, 2])[:-1]))]
    return OdometryLog(time=time, pose=np.stack([place.real, place.imag, wrap(heading)], axis=1))


def drive(
    rng: np.random.Generator,
    propagation: Propagation,
    radio: Radio,
    noise: Noise,
    unknown_headings: bool,
) -> Case:
    """Simulate the drive. The robot's heading is never disclosed."""
    fixed = len(_SENSORS)
    ids = (*(f"s{i}" for i in range(fixed)), "robot")
    headings = np.r_[0, rng.uniform(-math.pi, math.pi, fixed - 1) * unknown_headings] + 0.0
    scatterers = rng.uniform(0, _WALLS.max(axis=(0, 1)), (propagation.scatterers, 2))
    rays = heard(combinations(range(fixed), 2), _SENSORS, _WALLS, scatterers, propagation)
    tables = [measure(rng, ids, rays, headings, radio)]
    times, track, facing = follow(_ROUTE, START, SPEED, PERIOD)
    heard_at = np.zeros(fixed)
    for time, position, heading in zip(times, track, facing, strict=True):
        if DROPOUT[0] <= time < DROPOUT[1]:
            continue
        positions = np.r_[_SENSORS, [position]]
        distance = np.linalg.norm(_SENSORS - position, axis=1)
        pairs = [(fixed, sensor) for sensor in np.argsort(distance)[: LINKS_HEARD + 1]]
        rays = heard(pairs, positions, _WALLS, scatterers, propagation)
        best = np.lexsort((distance, -np.bincount(rays.second, minlength=fixed)))[:LINKS_HEARD]
        best = best[np.isin(best, rays.second)]
        due = best[np.argsort(heard_at[best], kind="stable")[:1]]
        heard_at[due], rays = time, take(rays, np.isin(rays.second, due))
        table = measure(rng, ids, rays, np.r_[headings, heading], radio)
        tables.append(replace(table, time=np.full(len(table), time)))

    listed = dict.fromkeys(ids, NodeConfig(heading_sd=math.inf if unknown_headings else 0.0))
    listed[ids[0]] = NodeConfig(anchor=tuple(_SENSORS[0].tolist()))
    listed[ids[-1]] = NodeConfig(heading_sd=math.inf, mobile=True)
    truth = Truth(
        (*ids[:-1], *[ids[-1]] * len(times)),
        np.r_[_SENSORS, track],
        np.r_[headings, facing],
        np.r_[np.zeros(fixed), times],
    )
    wheels = odometry(rng, times, np.c_[track, facing], OdometryNoise())
    network = Network(listed, noise)
    return Case(concatenate(tables), network, truth, {ids[-1]: wheels}, _WALLS, scatterers)
