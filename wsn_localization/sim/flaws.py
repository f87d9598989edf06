"""What is wrong with radios as they are built and mounted, applied to what they would report."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import UNKNOWN_CLOCK, Floats, Network, Paths, Truth
from wsn_localization.sim.radio import DIRECT_LOSS

MAX_CLOCK_OFFSET = 30.0  # m, either way
_SHORTEST_RANGE = 0.01  # m, that a radio with a synchronized clock reports


@dataclass(frozen=True)
class Flaws:
    """The network file discloses linear arrays and unknown clocks, and nothing else."""

    delays: tuple[float, float] = (0.0, 0.0)  # mean and sd of each radio's antenna delay, in m
    askew: float = 0.0  # sd of how far each radio but the first anchor is turned, in rad
    linear_arrays: bool = False  # angles behind a radio are mirrored to its front
    unknown_clocks: bool = False  # of all but the anchors


def with_flaws(
    seed: int, flaws: Flaws, paths: Paths, network: Network, truth: Truth
) -> tuple[Paths, Network, Truth]:
    """Apply `flaws`. Each has its own random draws, so adding one changes nothing else."""
    delay_rng, askew_rng, clock_rng = (np.random.default_rng([seed, 1, i]) for i in range(3))
    ids, node, neighbor = paths.ids, paths.node, paths.neighbor
    nodes = dict(network.nodes)
    if any(flaws.delays):
        delay = delay_rng.normal(*flaws.delays, len(ids))
        longer = paths.range + delay[node] + delay[neighbor]
        paths = replace(paths, range=np.maximum(longer, _SHORTEST_RANGE))
    if flaws.askew:
        turn = np.r_[0, askew_rng.normal(0, flaws.askew, len(ids) - 1)]
        aoa, aod = wrap(paths.aoa - turn[node]), wrap(paths.aod - turn[neighbor])
        paths = replace(paths, aoa=aoa, aod=aod)
        turns = dict(zip(ids, turn.tolist(), strict=True))
        truth = replace(truth, heading=wrap(truth.heading + [turns[i] for i in truth.ids]))
    if flaws.linear_arrays:
        paths = replace(paths, aoa=_in_front(paths.aoa), aod=_in_front(paths.aod))
        for index in np.union1d(node[~np.isnan(paths.aoa)], neighbor[~np.isnan(paths.aod)]):
            nodes[ids[index]] = replace(nodes[ids[index]], linear_array=True)
    if flaws.unknown_clocks:
        free = np.array([nodes[i].anchor is None for i in ids])
        nodes.update(
            {i: replace(nodes[i], clock=UNKNOWN_CLOCK) for i, f in zip(ids, free, strict=True) if f}
        )
        keys = np.c_[node, neighbor, paths.time]
        measurement = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        offset = clock_rng.uniform(-MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET, len(paths))[measurement]
        paths = replace(paths, range=paths.range + offset * (free[node] | free[neighbor]))
        if paths.power_db.any():
            network = replace(network, path_loss=DIRECT_LOSS)
    return paths, replace(network, nodes=nodes), truth


def _in_front(angles: Floats) -> Floats:
    return np.where(np.abs(angles) > math.pi / 2, wrap(math.pi - angles), angles)
