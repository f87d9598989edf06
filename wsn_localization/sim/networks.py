"""Equip a scene with radios and anchors, and let them measure."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.model import Indices, Network, NodeConfig, Noise, Truth
from wsn_localization.sim import buildings, first_paths, paper, scenes
from wsn_localization.sim.case import Case
from wsn_localization.sim.kinds import KINDS, MULTIPATH, RANGE, RANGE_ANGLE, block, report
from wsn_localization.sim.radio import Radio, measure

MIXED = "mixed"
TAG_HEIGHTS = 0.3, 1.5  # m, under anchors on the ceiling
_BOTH_ENDS = 0.5  # the chance that both ends of a link measure its first path


@dataclass(frozen=True)
class Installation:
    """A scene, and the radios in it."""

    scene: str
    shape: str  # of a room or a floor plan
    nodes: int
    anchors: int
    radio: str  # one of `KINDS`, or `MIXED`
    radios: list[Radio]  # the faults of each of `KINDS`
    propagation: scenes.Propagation  # among walls
    bounces: list[int]  # of the paths between two multipath radios in a random network
    blocked: float  # the share of direct paths that give way to a reflection
    ceiling: float | None  # the anchors' height
    unknown_headings: bool


def stated_noise(radio: Radio, usual: Noise) -> Noise:
    """Return the noise for the network file. Noise-free data still need a scale to weigh by."""
    return Noise(radio.noise.range_sd or usual.range_sd, radio.noise.angle_sd or usual.angle_sd)


def _kinds(rng: np.random.Generator, setup: Installation) -> Indices:
    """Return each node's kind. In a mixed network the anchors have each kind in turn."""
    if setup.scene == "uwb":  # the tags have one antenna
        return np.where(np.arange(setup.nodes) < setup.anchors, RANGE_ANGLE, RANGE)
    if setup.radio != MIXED:
        return np.full(setup.nodes, list(KINDS).index(setup.radio))
    kinds = np.arange(setup.nodes) % len(KINDS)
    rng.shuffle(kinds[setup.anchors :])
    return kinds


def _layout(
    rng: np.random.Generator, setup: Installation, kinds: Indices
) -> tuple[scenes.Scene, Indices]:
    """Return the scene and its anchors, of which node 0 is one."""
    if setup.scene == "uwb":
        return first_paths.hall(rng, setup.nodes, setup.anchors), np.arange(setup.anchors)
    walled = setup.scene in ("room", "floor-plan")
    if setup.scene == "room":
        building = buildings.room(rng, setup.shape)
    elif walled:
        building = buildings.floor_plan(rng, setup.nodes, setup.shape)
    if setup.radio != "multipath":
        rich = kinds == MULTIPATH
        if walled:
            layout = first_paths.among_walls(rng, building, rich, setup.anchors, setup.propagation)
        else:
            layout = first_paths.in_the_open(rng, rich, setup.anchors, setup.bounces)
        return layout, np.arange(setup.anchors)
    if walled:
        layout = scenes.furnish(rng, setup.nodes, building, setup.propagation)
    elif setup.scene == "paper":
        layout = scenes.Scene(paper.POSITIONS, paper.rays())
    else:
        layout = scenes.random_network(rng, setup.nodes, setup.bounces)
    return layout, first_paths.spread(layout.positions, setup.anchors, first=0)


def measure_network(seed: int, setup: Installation) -> Case:
    """Simulate one measurement of every link."""
    rng = np.random.default_rng(seed)
    # With draws of their own, these settings leave the nodes and the noise as they are.
    block_rng, height_rng, facing_rng = (np.random.default_rng([seed, 2, i]) for i in range(3))
    kinds = _kinds(rng, setup)
    layout, anchors = _layout(rng, setup, kinds)
    count, positions, rays = setup.nodes, layout.positions, layout.rays
    ids = tuple(f"s{i}" for i in range(count))
    if setup.blocked:
        rays = block(block_rng, rays, positions, setup.blocked)
    heights = [None] * count
    if setup.ceiling is not None:
        height = height_rng.uniform(*TAG_HEIGHTS, count).round(2)
        height[anchors] = setup.ceiling
        slant = np.hypot(rays.length, height[rays.first] - height[rays.second])
        rays, heights = replace(rays, length=slant), height.tolist()

    headings = np.r_[0, rng.uniform(-math.pi, math.pi, count - 1) * setup.unknown_headings] + 0.0
    headings[anchors] = 0.0
    unknown = np.full(count, setup.unknown_headings)
    unknown[anchors] = False
    if setup.radio == "multipath":
        paths = measure(rng, ids, rays, headings, setup.radios[MULTIPATH])
    else:
        both_ends = 0.0 if setup.scene == "uwb" else _BOTH_ENDS
        paths = report(rng, ids, rays, headings, kinds, setup.radios, both_ends)
        has_angle = np.zeros(count, bool)
        has_angle[paths.node[~np.isnan(paths.aoa)]] = True
        has_angle[paths.neighbor[~np.isnan(paths.aod)]] = True
        headings = np.where(has_angle, headings, facing_rng.uniform(-math.pi, math.pi, count))
        unknown |= ~has_angle

    noises = [stated_noise(r, k.noise) for r, k in zip(setup.radios, KINDS.values(), strict=True)]
    common = noises[RANGE_ANGLE if setup.radio == MIXED else kinds[0]]
    listed = {
        node_id: NodeConfig(
            heading_sd=math.inf if is_unknown else 0.0,
            height=level,
            noise=None if noises[kind] == common else noises[kind],
        )
        for node_id, is_unknown, level, kind in zip(ids, unknown, heights, kinds, strict=True)
    }
    for index in anchors:
        listed[ids[index]] = replace(listed[ids[index]], anchor=tuple(positions[index].tolist()))
    truth = Truth(ids, positions, headings, np.zeros(count))
    return Case(paths, Network(listed, common), truth, {}, layout.walls, layout.scatterers)
