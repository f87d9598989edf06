"""Live nodes with two places, with a `start`, and in a network that has folded."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import table
from radios_by_hand import anchored, measured
from wsn_localization import NodeConfig
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.sim.ambiguous import sparse_ranges
from wsn_localization.sim.swarm import Swarm

PLACES = {"a": (0, 0), "b": (8, 0), "c": (4, -9), "t": (3, 4), "u": (7, 6)}


def warned(swarm):
    return {w.summary: n for n, sensor in swarm.sensors.items() for w in sensor.warnings.current}


def settled(pairs, anchors, **nodes):
    swarm = Swarm(anchored(anchors, PLACES, **nodes))
    swarm.feed(table(measured(pairs, PLACES, "range")))
    assert swarm.settle(30)
    return swarm


def test_a_node_with_two_places_names_them():
    assert (
        "(3.0, -4.0) and (3.0, 4.0)" in settled("at bt", "ab", t=NodeConfig()).sensors["t"].reason
    )


@pytest.mark.parametrize("side", [1, -1])
def test_a_start_decides_for_a_node_and_its_neighbor(side):
    swarm = settled("at bt au bu tu", "ab", t=NodeConfig(start=(3.5, 3.5 * side)), u=NodeConfig())
    expected = np.array([PLACES["t"], PLACES["u"]]) * (1, side)
    assert swarm.positions(("t", "u")) == pytest.approx(expected, abs=0.1)
    assert not warned(swarm)


def test_a_fixed_node_overrules_a_wrong_start_and_goes_on_warning():
    swarm = settled("at bt ct", "abc", t=NodeConfig(start=(3, -4)))
    swarm.run(15)
    assert swarm.positions(("t",))[0] == pytest.approx(PLACES["t"], abs=0.05)
    assert warned(swarm) == {"start overruled": "t"}


@pytest.mark.parametrize(
    ("pairs", "start", "warning"),
    [("ta tb", (3, 3.5), set()), ("ta tb tc", (3, -4), {"start overruled"})],
)
def test_a_tracked_node_takes_its_start_unless_it_is_wrong(pairs, start, warning):
    tag = NodeConfig(mobile=True, heading_sd=math.inf, start=start)
    swarm, rng = Swarm(anchored("abc", PLACES, t=tag)), np.random.default_rng(0)
    said = set()
    for _ in range(30):
        paths = table(measured(pairs, PLACES, "range"))
        paths.range[:] += rng.normal(0, 0.05, len(paths))
        for measurement in split_measurements(paths):
            swarm.measure(replace(measurement, stamp=swarm.now.clock))
        swarm.run(0.1)
        said |= {alert.summary for alert in swarm.sensors["t"].rover.alerts()}
    assert swarm.positions(("t",))[0] == pytest.approx(PLACES["t"], abs=0.2)
    assert said == warning


@pytest.mark.slow
def test_a_network_that_wrong_starts_have_folded_warns_and_leaves_the_fold():
    case = sparse_ranges(2, nodes=14)
    ids, (x, y) = case.paths.ids, case.truth.position.T
    crease = np.median(x[4:])
    folded = np.c_[crease - np.abs(x - crease), y]
    nodes = {name: NodeConfig(start=tuple(at)) for name, at in zip(ids, folded, strict=True)}
    swarm = Swarm(replace(case.network, nodes=nodes | case.network.nodes))
    swarm.feed(case.paths)
    assert swarm.run(10, lambda: "network folded" in warned(swarm))
    assert swarm.settle(30)
    assert np.hypot(*(swarm.positions(ids) - case.truth.position).T).max() < 0.4
    assert "start overruled" in warned(swarm)
