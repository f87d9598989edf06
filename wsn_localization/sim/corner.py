"""A robot that drives round the corner of an L-shaped room, out of its one anchor's sight."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from wsn_localization.core.model import Network, NodeConfig, Noise, OdometryNoise, Truth
from wsn_localization.sim.buildings import l_room
from wsn_localization.sim.case import Case
from wsn_localization.sim.radio import Radio, concatenate, measure
from wsn_localization.sim.robot import follow, odometry
from wsn_localization.sim.scenes import Propagation, heard

SPEED = 0.6  # m/s
PERIOD = 0.1  # s between the robot's measurements, and between its odometry's poses

# The anchor is at the end of one wing. The robot starts beside it, and ends far up the other.
_ROOM = l_room(np.array([11.0, 10.0]), np.array([4.5, 4.0]))
_ANCHOR = 9.0, 3.0
_ROUTE = np.array([[7.5, 1.4], [5.0, 1.5], [3.2, 2.3], [2.3, 4.2], [1.7, 8.4]])


def drive(rng: np.random.Generator, propagation: Propagation, radio: Radio, noise: Noise) -> Case:
    """Simulate the drive. The robot's heading is never disclosed."""
    ids = "s0", "robot"
    scatterers = _ROOM.scatter(rng, propagation.scatterers)
    propagation = replace(propagation, reach=math.inf)
    times, track, facing = follow(_ROUTE, 0.0, SPEED, PERIOD)
    tables = []
    for time, position, heading in zip(times, track, facing, strict=True):
        positions = np.array([_ANCHOR, position])
        rays = heard([(1, 0)], positions, _ROOM.walls, scatterers, propagation)
        table = measure(rng, ids, rays, np.array([0.0, heading]), radio)
        tables.append(replace(table, time=np.full(len(table), time)))

    listed = NodeConfig(anchor=_ANCHOR), NodeConfig(heading_sd=math.inf, mobile=True)
    network = Network(dict(zip(ids, listed, strict=True)), noise)
    names = (ids[0], *[ids[1]] * len(times))
    truth = Truth(names, np.r_[[_ANCHOR], track], np.r_[0.0, facing], np.r_[0.0, times])
    wheels = odometry(rng, times, np.c_[track, facing], OdometryNoise())
    return Case(concatenate(tables), network, truth, {ids[1]: wheels}, _ROOM.walls, scatterers)
