"""The state machines, on a simulated channel."""

import gc
import math
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geometry_by_hand import link, network, table
from wsn_localization import NodeConfig, simulate, solve
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.node.protocol.messages import Now, split_measurements
from wsn_localization.node.sensor import Sensor
from wsn_localization.node.settings import Settings
from wsn_localization.sim.swarm import Channel, Swarm

PLACES = {"a": (0, 0), "b": (4, 1), "c": (2, -3), "d": (6, -2), "e": (-1, 3)}
PAIRS = ["ab", "ac", "bc", "bd", "cd", "eb", "ec", "ed"]
IDS = tuple(PLACES)


def links(pairs=PAIRS, places=PLACES):
    return table([row for pair in pairs for row in link(*pair, places)])


def settled(pairs=PAIRS, link_timeout=0.0, **nodes):
    listed = network(**{**dict.fromkeys("bcde", NodeConfig()), **nodes})
    swarm = Swarm(replace(listed, link_timeout=link_timeout))
    swarm.feed(links(pairs))
    assert swarm.settle(60, hold=0.5)
    return swarm


def errors(swarm, places=PLACES):
    return np.linalg.norm(swarm.positions(IDS) - list(places.values()), axis=1)


def lost(swarm):
    return {name for name, s in swarm.sensors.items() if s.belief.status == "unlocalized"}


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10_000),
    loss=st.sampled_from([0.5, 0.3, 0.0]),
    delay=st.sampled_from([0.1, 0.005, 1.5]),
    scene=st.sampled_from(
        [
            {"scene": "random", "nodes": 6, "false": 0.25},
            {"scene": "paper"},
            {"scene": "room", "nodes": 4, "aoa_only": True, "missed": 0.1},
            {"scene": "room", "nodes": 4, "unknown_headings": True},
        ]
    ),
)
def test_on_any_channel_bp_stays_bounded_and_ends_at_central(seed, loss, delay, scene):
    case = simulate(seed=seed, **scene)
    central = solve(case.paths, case.network, "central").estimates
    swarm = Swarm(case.network, Channel(loss, duplicates=0.3, delay=delay), seed)
    swarm.feed(case.paths)

    def done():
        apart = np.abs(swarm.positions(central.ids) - central.position)
        assert not (apart > 2 * case.paths.range.max()).any()
        return (apart < 0.01).all() and all(s.belief.settled for s in swarm.sensors.values())

    assert swarm.run(1500, done)


@pytest.mark.parametrize("method", ["bp", "paper", "pairwise"])
def test_the_nodes_and_solve_agree_on_means_and_covariances(method):
    case = simulate("paper", seed=4)
    expected = solve(case.paths, case.network, method).estimates
    swarm = Swarm(case.network, method=method)
    swarm.feed(case.paths)
    assert swarm.settle(120)
    assert swarm.positions(expected.ids) == pytest.approx(expected.position, abs=0.02)
    found = np.array([swarm.sensors[name].belief.covariance[:2, :2] for name in expected.ids])
    assert found == pytest.approx(expected.covariance, rel=0.15, abs=5e-3)


def test_a_settled_network_slows_to_its_heartbeat():
    swarm = settled()
    swarm.run(2)
    swarm.broadcasts.clear()
    swarm.run(20)
    assert all(19 <= count <= 23 for count in swarm.broadcasts.values())
    assert errors(swarm).max() < 1e-3


def test_repeating_a_measurement_changes_nothing():
    swarm = settled()
    before = swarm.sensors["d"].belief
    for _ in range(20):
        swarm.feed(links())
        swarm.run(0.2)
    assert swarm.sensors["d"].belief.round == before.round
    assert (swarm.sensors["d"].belief.covariance == before.covariance).all()


def test_a_move_is_followed_within_a_second_and_drags_nobody():
    swarm = settled(link_timeout=100)
    moved = {**PLACES, "e": (1, 3)}
    swarm.feed(links(PAIRS[-3:], moved))
    for step in range(1, 101):
        swarm.run(0.05)
        assert errors(swarm, moved)[:4].max() < 0.02
        assert step < 20 or errors(swarm, moved)[4] < 0.02


def test_a_loop_cut_off_from_the_anchor_goes_unlocalized_and_recovers():
    swarm = settled()
    swarm.cut = {frozenset("ab"), frozenset("ac")}
    assert swarm.run(15, lambda: lost(swarm) == set("bcde"))
    assert not swarm.run(20, lambda: lost(swarm) != set("bcde"))
    assert "no route" in swarm.sensors["d"].reason
    swarm.cut = set()
    assert swarm.run(5, lambda: errors(swarm).max() < 0.01)


def test_a_second_anchor_takes_over():
    swarm = settled(d=NodeConfig(anchor=PLACES["d"]))
    del swarm.sensors["a"]
    assert not swarm.run(20, lambda: bool(lost(swarm)))
    assert errors(swarm)[1:].max() < 0.01


@pytest.mark.parametrize("name", ["a", "d"])
def test_a_restarted_node_is_taken_back(name):
    swarm = settled()
    swarm.start(name)
    swarm.feed(links())
    swarm.run(0.2)
    assert swarm.settle(30)
    assert errors(swarm).max() < 0.01


def test_links_expire_unless_they_are_repeated():
    swarm = settled(link_timeout=8)
    for _ in range(12):
        swarm.feed(links(PAIRS[:-3]))
        swarm.run(1)
    assert lost(swarm) == {"e"}
    swarm.run(8)
    assert lost(swarm) == set("bcde")


def test_a_clock_that_jumps_back_forgets_the_old_data_but_not_the_new():
    swarm = settled()
    swarm.clock_offset -= 100
    swarm.feed(links(["ab"]))
    swarm.run(10)
    assert lost(swarm) == set("cde")


def test_an_imu_heading_applies_to_the_measurements_of_its_time():
    swarm = Swarm(network(b=NodeConfig(heading_sd=math.inf)))
    swarm.feed(table(link("a", "b", PLACES, headings={"b": 2.0})[:2]))
    swarm.sensors["b"].set_heading(2.0, 0.0)
    assert swarm.settle(30)
    swarm.sensors["b"].set_heading(-1.0, 0.0)
    swarm.run(3)
    assert swarm.sensors["b"].belief.mean == pytest.approx([*PLACES["b"], -1.0], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"mean": np.array([np.nan, 0, 0])}, "invalid"),
        ({"covariance": np.diag([1.0, -1.0, 0.0])}, "invalid"),
        ({"covariance": np.diag([np.inf, 1.0, 0.0])}, "invalid"),
        ({"doubles": np.full(2, np.inf)}, "invalid"),
        ({"singles": np.zeros(5, np.float32)}, "other method"),
        ({"method": "paper"}, "other method"),
        ({"node": "stranger"}, "stranger"),
    ],
    ids=str,
)
def test_a_bad_belief_is_dropped_and_counted(change, kind):
    swarm = settled(["ab", "bc"])
    belief = swarm.sensors["b"].belief
    swarm.sensors["c"].hear(replace(belief, sequence=10**6, round=10**6, **change), swarm.time)
    swarm.run(2)
    assert swarm.sensors["c"].dropped == {kind: 1}
    assert errors(swarm)[2] < 1e-3


@pytest.mark.slow
def test_floods_and_endless_neighbors_are_bounded():
    sensor, (good,) = Sensor(Settings("a")), split_measurements(links(["ab"]))
    sizes = []
    tracemalloc.start()
    for number in range(4000):
        now = Now(number / 1000, number / 1000)
        sensor.measure(replace(good, paths=good.paths * (1 + number % 2 / 1000)), now)
        sensor.measure(replace(good, neighbor=f"n{number}"), now)
        if number % 200 == 0:
            sensor.step(now)
        if number % 2000 == 1999:
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(sensor.link_table.links) == MAX_NEIGHBORS
    assert sensor.dropped.keys() == {"flood", "too many neighbors"}
    assert sizes[1] < 1.2 * sizes[0]


def test_a_sensor_does_not_load_scipy():
    code = "import sys, wsn_localization.node.sensor; assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
