"""A simulated case: the measurements, the network's settings and the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import MAX_NODES, MAX_PATHS
from wsn_localization.core.model import Network, NodeConfig, Noise, Paths, Truth
from wsn_localization.sim import paper, robot, scenes
from wsn_localization.sim.radio import Radio, measure

SCENES = ("room", "floor-plan", "random", "paper", "robot")
_DEFAULT_NODES = {"room": 10, "floor-plan": 30, "random": 100}
_MAX_NODES = {"room": 200, "floor-plan": 200, "random": MAX_NODES}


@dataclass(frozen=True)
class Case:
    """Everything that `wsn simulate` writes."""

    paths: Paths
    network: Network
    truth: Truth


def _check(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must lie between {low:,} and {high:,}, not {value}")


def simulate(
    scene: str = "room",
    *,
    nodes: int | None = None,
    seed: int = 0,
    range_sd: float = 0.1,
    angle_sd: float = math.radians(2.0),
    uniform_angles: bool = False,
    direct: bool | None = None,
    double_bounces: bool | None = None,
    paths: int | None = None,
    scatterers: int = 0,
    missed: float = 0.0,
    false: float = 0.0,
    aoa_only: bool = False,
    power: bool = False,
    unknown_headings: bool = False,
) -> Case:
    """Simulate a network. The same arguments give the same case.

    Args:
        scene: `room`, `floor-plan`, `random`, `paper` (its five nodes) or `robot` (a floor plan
            with a robot driving through it).
        nodes: how many, the anchor included, in the first three scenes.
        seed: of all random draws.
        range_sd: noise in m.
        angle_sd: noise in rad.
        uniform_angles: draw angle noise from a uniform distribution, not a Gaussian.
        direct: whether direct paths are heard. By default they are among walls, not in `random`.
        double_bounces: likewise. In `random`, each link gets one.
        paths: the most for each link among walls (6); single bounces for each in `random` (3).
        scatterers: point scatterers among the walls.
        missed: the chance that a path is missed.
        false: the share of reported paths that are false.
        aoa_only: each end reports its own ranges and angles of arrival only.
        power: report each path's power.
        unknown_headings: every node but the anchor faces a random, undisclosed way.
    """
    if scene not in SCENES:
        raise InputError(f"unknown scene {scene!r}: choose from {', '.join(SCENES)}")
    if nodes is not None:
        if scene not in _DEFAULT_NODES:
            raise InputError(f"the {scene} scene has a fixed number of nodes")
        _check("nodes", nodes, 2, _MAX_NODES[scene])
    _check("seed", seed, 0, 2**63)
    _check("range noise", range_sd, 0, 1000)
    _check("angle noise in degrees", math.degrees(angle_sd), 0, 90)
    _check("paths", 1 if paths is None else paths, 1, MAX_PATHS // 2)
    _check("scatterers", scatterers, 0, 1000)
    _check("the share of missed paths", missed, 0, 0.9)
    _check("the share of false paths", false, 0, 0.9)

    rng = np.random.default_rng(seed)
    radio = Radio(Noise(range_sd, angle_sd), uniform_angles, missed, false, aoa_only, power)
    # Noise-free data still need a scale to weigh paths by.
    noise = Noise(range_sd or Noise().range_sd, angle_sd or Noise().angle_sd)
    walled = scenes.Propagation(
        direct is not False, double_bounces is not False, scatterers, paths or 6
    )
    if scene == "robot":
        return Case(*robot.drive(rng, walled, radio, noise, unknown_headings))
    if scene == "paper":
        layout = scenes.Scene(paper.POSITIONS, paper.rays())
    elif scene == "random":
        count = nodes or _DEFAULT_NODES[scene]
        layout = scenes.random_network(rng, count, paths or 3, bool(double_bounces), bool(direct))
    else:
        build = scenes.room if scene == "room" else scenes.floor_plan
        layout = build(rng, nodes or _DEFAULT_NODES[scene], walled)

    count = len(layout.positions)
    ids = tuple(f"s{i}" for i in range(count))
    headings = np.r_[0, rng.uniform(-math.pi, math.pi, count - 1) * unknown_headings] + 0.0
    listed = dict.fromkeys(ids, NodeConfig(heading_sd=math.inf if unknown_headings else 0.0))
    listed[ids[0]] = NodeConfig(anchor=tuple(layout.positions[0].tolist()))
    return Case(
        measure(rng, ids, layout.rays, headings, radio),
        Network(listed, noise),
        Truth(ids, layout.positions, headings, np.zeros(count)),
    )
