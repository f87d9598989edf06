"""TDoA tags as state machines."""

import math
from dataclasses import replace

import numpy as np
import pytest

from blinks import HALL, blinks, carried_off
from drives import circle
from wsn_localization import NodeConfig, solve
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.sim.swarm import Channel, Swarm

STILL = {"tag": lambda _: (4.0, 3.0)}


def play(swarm, paths, stamped=True):
    """Hand out a log in its own time. With no stamps, the measurements come 2 ms apart."""
    start, clock = swarm.time, swarm.now.clock
    for measurement in split_measurements(paths):
        swarm.run(max(start + measurement.stamp - swarm.time, 0 if stamped else 0.002))
        swarm.measure(replace(measurement, stamp=(clock + measurement.stamp) * stamped))


@pytest.mark.parametrize("uplink", [False, True])
@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_one_blink_ends_where_central_does(uplink, loss):
    paths, network = blinks(STILL, uplink=uplink, ceiling=3.0)
    swarm = Swarm(network, Channel(loss))
    swarm.feed(paths)
    assert swarm.settle(30)
    belief, central = swarm.sensors["tag"].belief, solve(paths, network, "central").estimates
    assert belief.mean[:2] == pytest.approx(central.position[-1], abs=0.01)
    assert np.trace(belief.covariance[:2, :2]) == pytest.approx(
        np.trace(central.covariance[-1]), rel=0.6
    )
    assert not any(sensor.dropped or sensor.warnings.current for sensor in swarm.sensors.values())


@pytest.mark.parametrize(("uplink", "stamped"), [(False, True), (False, False), (True, True)])
def test_a_still_tag_averages_its_blinks(uplink, stamped):
    paths, network = blinks(STILL, np.arange(50) / 10, uplink=uplink, missed=0.2, sd=0.2)
    swarm = Swarm(network)
    play(swarm, paths, stamped)
    swarm.run(1.0)
    assert math.dist(swarm.sensors["tag"].belief.mean[:2], (4, 3)) < 0.1


def test_a_sensor_that_hears_a_tag_stays_where_central_has_it():
    paths, network = blinks(STILL)
    network.nodes["f"] = NodeConfig()
    rows = [(5, i, math.dist(HALL["f"], HALL[name])) for i, name in enumerate("abcd")]
    node, neighbor, length = np.r_[np.c_[paths.node, paths.neighbor, paths.range], rows].T
    paths = paths.from_columns(paths.ids, node, neighbor, range=length)
    swarm = Swarm(network)
    swarm.feed(paths)
    assert swarm.settle(30)
    central = solve(paths, network, "central").estimates
    assert swarm.positions(central.ids) == pytest.approx(central.position, abs=0.02)


@pytest.mark.parametrize(("uplink", "stamped"), [(False, True), (False, False), (True, True)])
def test_a_moving_tag_is_tracked(uplink, stamped):
    paths, network = blinks({"tag": circle()}, np.arange(40) / 10, uplink=uplink, mobile=True)
    swarm = Swarm(network)
    start = swarm.now.clock
    play(swarm, paths, stamped)
    swarm.run(0.2)
    fixes = [fix for fix in swarm.sensors["tag"].rover.fixes.ready if fix.stamp > start + 1.5]
    errors = [math.dist(fix.pose[:2], circle()(fix.stamp - start)[:2]) for fix in fixes]
    assert len(errors) > 20
    assert np.sqrt(np.mean(np.square(errors))) < 0.1


def test_a_still_tag_that_is_carried_to_other_anchors_forgets_the_old_ones():
    paths, network = carried_off()
    swarm = Swarm(network)
    play(swarm, paths)
    swarm.run(3.0)
    assert math.dist(swarm.sensors["tag"].belief.mean[:2], (34, 3)) < 0.2


def test_ranges_that_share_no_stamp_say_so():
    paths, network = blinks(STILL, np.arange(5) / 10)
    paths.time[:] += 1e-4 * paths.neighbor
    swarm = Swarm(network)
    play(swarm, paths)
    swarm.run(1.0)
    assert "exactly the same time" in swarm.sensors["tag"].reason
