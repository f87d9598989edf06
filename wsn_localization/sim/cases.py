"""A simulated case: the measurements, the network's settings and the truth."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import MAX_NODES, MAX_PATHS
from wsn_localization.core.model import Noise
from wsn_localization.sim import corner, robot, scenes
from wsn_localization.sim.buildings import OBLIQUE, RECTANGLE, SHAPES
from wsn_localization.sim.case import Case
from wsn_localization.sim.flaws import Flaws, with_flaws
from wsn_localization.sim.kinds import BLOCKED_SHARE, KINDS, MULTIPATH
from wsn_localization.sim.networks import MIXED, Installation, measure_network, stated_noise
from wsn_localization.sim.radio import Radio

SCENES = ("room", "floor-plan", "random", "paper", "robot", "uwb", "corner")
RADIOS = (*KINDS, MIXED)
_DEFAULT_NODES = {"room": 10, "floor-plan": 30, "random": 100, "paper": 5, "uwb": 8}
_MAX_NODES = {"room": 200, "floor-plan": 500, "random": MAX_NODES, "uwb": 200}
_SHAPES = {"room": SHAPES, "floor-plan": (RECTANGLE, OBLIQUE)}
_HALL_CEILING = 3.5  # m


def _check(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must lie between {low:,} and {high:,}, not {value}")


def _refuse(reason: str, **settings: object) -> None:
    """Refuse any of `settings` that was given."""
    for name, value in settings.items():
        if value is not None:
            raise InputError(f"{name.replace('_', ' ')} cannot be set: {reason}")


def _usual_anchors(scene: str, radio: str, nodes: int) -> int:
    """Return how many anchors such radios need, with some to spare against blocked links."""
    if radio == "multipath":
        return 1
    wanted = 3 if scene == "uwb" else max(4, round(math.sqrt(nodes) / 2))
    if radio == "range-angle" and scene != "uwb":
        wanted //= 2
    return min(wanted, nodes - 1)


def simulate(
    scene: str = "room",
    *,
    nodes: int | None = None,
    seed: int = 0,
    range_sd: float | None = None,
    angle_sd: float | None = None,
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
    radio: str | None = None,
    anchors: int | None = None,
    blocked: float | None = None,
    ceiling: float | None = None,
    linear_arrays: bool = False,
    delays: tuple[float, float] = (0.0, 0.0),
    askew: float = 0.0,
    unknown_clocks: bool = False,
    shape: str | None = None,
) -> Case:
    """Simulate a network. The same arguments give the same case.

    Args:
        scene: `room`, `floor-plan`, `random`, `paper` (its five nodes), `robot` (a floor plan
            with a robot driving through it), `uwb` (a hall whose anchors, on the ceiling,
            measure the range and angle to tags that range each other) or `corner` (a robot that
            leaves its one anchor's sight in an L-shaped room).
        nodes: how many, the anchors included, except in `paper`, `robot` and `corner`.
        seed: of all random draws.
        range_sd: noise in m. By default 0.1 for multipath radios, and 0.15 for others.
        angle_sd: noise in rad. By default 2 degrees, 8 for `range-angle` and 9 for `bearing`.
        uniform_angles: draw angle noise from a uniform distribution, not a Gaussian.
        direct: whether direct paths are heard. By default they are among walls, not in `random`.
        double_bounces: likewise. In `random`, each link gets one.
        paths: the most for each link among walls (6); single bounces for each in `random` (3).
        scatterers: point scatterers among the walls.
        missed: the chance that a path is missed.
        false: the share of reported paths that are false.
        aoa_only: each end reports its own ranges and angles of arrival only.
        power: report each path's power.
        unknown_headings: every node but the anchors faces a random, undisclosed way.
        radio: in the first three scenes, `multipath` (the default), or one that reports only a
            link's first path: `range-angle`, `range` or `bearing`. `mixed` has all four.
        anchors: how many, spread over the area. By default as many as the radios need.
        blocked: the share of direct paths that give way to a reflection, 0.5 to 2.4 m longer.
            By default 1/12, but 0 for multipath radios and in a floor plan, which has its walls.
        ceiling: the anchors' height in m. The others are at 0.3 to 1.5 m, and ranges are slant.
        linear_arrays: the radios mirror angles behind them to the front.
        delays: mean and standard deviation of each radio's undisclosed antenna delay, in m.
        askew: standard deviation in rad by which all but the first anchor are turned, undisclosed.
        unknown_clocks: the ranges of each measurement share an offset, except between anchors.
        shape: of a `room` or a `floor-plan`: `rectangle` (the default), `oblique` (with walls at
            any angle), or for a room `L`.
    """
    if scene not in SCENES:
        raise InputError(f"unknown scene {scene!r}: choose from {', '.join(SCENES)}")
    if radio is not None and radio not in RADIOS:
        raise InputError(f"unknown radio {radio!r}: choose from {', '.join(RADIOS)}")
    if scene not in _SHAPES:
        _refuse("only a room and a floor plan have a choice", shape=shape)
    elif shape is not None and shape not in _SHAPES[scene]:
        raise InputError(
            f"a {scene} has no shape {shape!r}: choose from {', '.join(_SHAPES[scene])}"
        )
    if nodes is not None:
        if scene not in _MAX_NODES:
            raise InputError(f"the {scene} scene has a fixed number of nodes")
        _check("nodes", nodes, 2, _MAX_NODES[scene])
    usual_radio = "range-angle" if scene == "uwb" else "multipath"
    radio = radio or usual_radio
    if scene in ("paper", "robot", "uwb", "corner") and radio != usual_radio:
        raise InputError(f"the {scene} scene has {usual_radio} radios")
    if radio not in ("multipath", MIXED):
        reason = f"{radio} radios report one path of each link"
        _refuse(reason, direct=direct, double_bounces=double_bounces, paths=paths)
        _refuse(reason, aoa_only=aoa_only or None)
    _check("seed", seed, 0, 2**63)
    _check("range noise", range_sd or 0, 0, 1000)
    _check("angle noise in degrees", math.degrees(angle_sd or 0), 0, 90)
    _check("paths", 1 if paths is None else paths, 1, MAX_PATHS // 2)
    _check("scatterers", scatterers, 0, 1000)
    _check("the share of missed paths", missed, 0, 0.9)
    _check("the share of false paths", false, 0, 0.9)
    _check("the share of blocked links", blocked or 0, 0, 1)
    _check("the ceiling's height", ceiling or 0, 0, 100)
    _check("the mean antenna delay", delays[0], -1000, 1000)
    _check("the antenna delays' standard deviation", delays[1], 0, 1000)
    _check("the degrees by which radios are askew", math.degrees(askew), 0, 180)

    radios = []
    for kind in KINDS.values():
        noise = Noise(
            range_sd=kind.noise.range_sd if range_sd is None else range_sd,
            angle_sd=kind.noise.angle_sd if angle_sd is None else angle_sd,
        )
        radios.append(Radio(noise, uniform_angles, missed, false, aoa_only, power))
    walled = scenes.Propagation(
        direct is not False, double_bounces is not False, scatterers, paths or 6
    )
    if scene in ("robot", "corner"):
        _refuse(f"the {scene} scene is fixed", anchors=anchors, blocked=blocked, ceiling=ceiling)
        rng, noise = np.random.default_rng(seed), stated_noise(radios[MULTIPATH], Noise())
        if scene == "robot":
            case = robot.drive(rng, walled, radios[MULTIPATH], noise, unknown_headings)
        else:
            case = corner.drive(rng, walled, radios[MULTIPATH], noise)
    else:
        nodes = nodes or _DEFAULT_NODES[scene]
        anchors = _usual_anchors(scene, radio, nodes) if anchors is None else anchors
        _check("anchors", anchors, 1, nodes)
        if blocked is None:
            blocked = 0.0 if radio == "multipath" or scene == "floor-plan" else BLOCKED_SHARE
        setup = Installation(
            scene=scene,
            shape=shape or RECTANGLE,
            nodes=nodes,
            anchors=anchors,
            radio=radio,
            radios=radios,
            propagation=walled,
            bounces=[0] * bool(direct) + [1] * (paths or 3) + [2] * bool(double_bounces),
            blocked=blocked,
            ceiling=_HALL_CEILING if ceiling is None and scene == "uwb" else ceiling,
            unknown_headings=unknown_headings,
        )
        case = measure_network(seed, setup)
    flaws = Flaws(
        delays=delays, askew=askew, linear_arrays=linear_arrays, unknown_clocks=unknown_clocks
    )
    flawed, network, truth = with_flaws(seed, flaws, case.paths, case.network, case.truth)
    return replace(case, paths=flawed, network=network, truth=truth)
