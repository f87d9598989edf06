"""Estimated heights and scaled ranges, on state machines."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import solve
from wsn_localization.core.tracking.solve import track
from wsn_localization.node.output.outputs import OutputSettings, tracked_outputs
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.sim.heights import Hall
from wsn_localization.sim.swarm import Channel, Swarm

STILL = {
    "star": (Hall().still(0, 4), 0.0),
    "both sides": (Hall((1.25,) * 4).still(0, 3), 0.0),
    "among each other, with loss": (Hall().still(1, 8, 7.0), 0.2),
    "locator": (Hall((3.2,), size=(4, 4), measured=("range", "aoa", "elevation")).still(0, 3), 0.0),
}


@pytest.mark.parametrize("name", STILL)
def test_fixed_nodes_end_where_central_does(name):
    case, loss = STILL[name]
    network = replace(case.network, range_scale=1.25)
    swarm = Swarm(network, Channel(loss))
    swarm.feed(replace(case.paths, range=1.25 * case.paths.range))
    assert swarm.settle(60)
    central = solve(case.paths, case.network, "central").estimates
    assert swarm.positions(central.ids) == pytest.approx(central.position, abs=0.03)
    for name, (height, var) in zip(central.ids, central.heights, strict=True):
        if found := swarm.sensors[name].belief.height:
            assert abs(found.mean - height) < 0.3 * var**0.5
            assert 0.4 < found.var / var < 2.5
        assert bool(found) == bool(var)
    assert not any(sensor.dropped or sensor.warnings.current for sensor in swarm.sensors.values())


def played(case):
    swarm, poses = Swarm(case.network), []
    swarm.run(0.5)
    start, clock, sensor = swarm.time, swarm.now.clock, swarm.sensors["tag"]
    for each in split_measurements(case.paths):
        swarm.run(max(start + each.stamp - swarm.time, 0))
        swarm.measure(replace(each, node="tag", neighbor=each.node, stamp=clock + each.stamp))
        poses += tracked_outputs(sensor.rover, OutputSettings(), sensor.warnings)[0]
    return sensor, [replace(pose, stamp=pose.stamp - clock) for pose in poses]


def test_a_tracked_node_has_the_heights_of_the_online_track():
    case = Hall().carried(0, seconds=8, rate=5)
    poses = [pose for pose in played(case)[1] if pose.stamp > 2]
    online = track(case.paths, case.network, {}, {}, solve, online=True)[1]
    expected = np.interp([pose.stamp for pose in poses], online.time, online.estimates.height)
    assert len(poses) > 20
    assert [pose.height.mean for pose in poses] == pytest.approx(expected, abs=0.05)


def test_a_tracked_node_warns_that_its_stated_height_changes():
    case = Hall().carried(0, seconds=32, rate=5)
    case.network.nodes["tag"] = replace(case.network.nodes["tag"], height_range=None, height=1.2)
    sensor, poses = played(case)
    assert "the height is not as stated" in str(sensor.warnings.current)
    assert poses[-1].height is None
