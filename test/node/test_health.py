"""Live nodes check their own links, and average those that are measured again."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import link, network, table
from radios_by_hand import TAG, anchored, measured
from wsn_localization import NodeConfig, simulate
from wsn_localization.core.results import CHI2_95
from wsn_localization.node.protocol.messages import Measurement, split_measurements
from wsn_localization.sim.swarm import Swarm


def squared_error(swarm, name, place):
    belief = swarm.sensors[name].belief
    miss = belief.mean[:2] - place
    return miss @ np.linalg.solve(belief.covariance[:2, :2], miss)


def warned(swarm):
    return {n: s.warnings.current[0] for n, s in swarm.sensors.items() if s.warnings.current}


def turned(paths, node, angle):
    aoa, aod = (
        paths.aoa - angle * (paths.node == node),
        paths.aod - angle * (paths.neighbor == node),
    )
    return replace(paths, aoa=aoa, aod=aod)


@pytest.mark.parametrize(("node", "cause"), [(3, "knocked"), (0, "knocked"), (5, "imu")])
def test_a_turned_radio_warns_stays_inside_its_ellipse_and_drags_nobody(node, cause):
    case, name = simulate("room", nodes=7, seed=1), f"s{node}"
    swarm = Swarm(case.network)
    if cause == "imu":
        swarm.sensors[name].set_heading(math.radians(25), 0.0)
    swarm.feed(case.paths)
    assert swarm.settle(60)
    if cause == "knocked":
        assert not warned(swarm)
        swarm.feed(turned(case.paths, node, math.radians(25)))
    swarm.run(15)  # a neighbor's passing warning ends
    assert swarm.settle(60)
    assert warned(swarm).keys() == {name}
    assert "IMU" in warned(swarm)[name].detail
    errors = np.linalg.norm(swarm.positions(case.truth.ids) - case.truth.position, axis=1)
    assert errors.max() < 0.35
    inside = [squared_error(swarm, f"s{i}", case.truth.position[i]) < CHI2_95 for i in range(1, 7)]
    assert sum(inside) >= 5


def test_the_warning_ends_when_the_radio_is_put_right():
    case = simulate("room", nodes=6, seed=1)
    swarm = Swarm(case.network)
    swarm.feed(turned(case.paths, 2, 0.5))
    assert swarm.run(20, lambda: "s2" in warned(swarm))
    swarm.feed(case.paths)
    assert swarm.run(40, lambda: not warned(swarm))
    assert swarm.sensors["s2"].config.heading_sd == 0


def remeasure(swarm, rows, rng, seconds):
    for _ in range(round(10 * seconds)):
        paths = table(rows)
        for column, sd in ((paths.range, 0.1), (paths.aoa, 0.035), (paths.aod, 0.035)):
            column += rng.normal(0, sd, len(paths))
        swarm.feed(paths)
        swarm.run(0.1)


@pytest.mark.parametrize("radio", ["multipath", "range"])
def test_a_still_network_that_is_remeasured_improves_settles_and_follows_a_move(radio):
    places, rng = {"a": (0, 0), "c": (9, 0), "d": (3, 8), "b": (4, 1)}, np.random.default_rng(0)

    def rows(places):
        if radio == "range":
            return measured("ab cb db", places, "range")
        return link("b", "a", places, direct=True)

    swarm = Swarm(anchored("acd", places, b=TAG) if radio == "range" else network(b=NodeConfig()))
    swarm.feed(table(rows(places)))
    assert swarm.settle(20)
    single = swarm.sensors["b"].belief.covariance[:2, :2]
    remeasure(swarm, rows(places), rng, 20)
    sent = swarm.broadcasts["b"]
    remeasure(swarm, rows(places), rng, 5)
    belief = swarm.sensors["b"].belief
    assert belief.settled
    assert swarm.broadcasts["b"] - sent <= 7
    assert np.linalg.norm(belief.mean[:2] - places["b"]) < 0.04
    assert np.trace(belief.covariance[:2, :2]) == pytest.approx(np.trace(single), rel=0.25)
    remeasure(swarm, rows({**places, "b": (5, 2.5)}), rng, 1)
    assert np.linalg.norm(swarm.sensors["b"].belief.mean[:2] - (5, 2.5)) < 0.4


@pytest.mark.parametrize("method", ["bp", "paper"])
def test_neighbors_learn_each_others_radios(method):
    places = {"a": (0, 0), "b": (4, 1)}
    slant = [(*r[:2], math.hypot(r[2], 2) + 0.3, r[3], -r[4]) for r in link("b", "a", places)]
    anchor = NodeConfig((0, 0), height=3.0, clockwise=True, range_offset=0.3)
    swarm = Swarm(network(a=anchor, b=NodeConfig(height=1.0)), method=method)
    swarm.feed(table(slant))
    assert swarm.settle(20)
    assert swarm.positions(("b",))[0] == pytest.approx(places["b"], abs=0.01)


def test_a_node_that_loses_its_third_anchor_stops_claiming_a_side():
    places = {"a": (0, 0), "b": (6, 0), "c": (3, -9), "t": (3, 7)}
    swarm, paths = (
        Swarm(anchored("abc", places, t=TAG)),
        table(measured("ta tb tc", places, "range")),
    )
    swarm.feed(paths)
    assert swarm.settle(20)
    assert swarm.positions(("t",))[0] == pytest.approx(places["t"], abs=0.01)
    swarm.measure(Measurement("t", "c", 0.0, split_measurements(paths)[0].paths[:0]))
    assert swarm.run(2, lambda: swarm.sensors["t"].belief.status == "unlocalized")
    assert "third anchor" in swarm.sensors["t"].reason
