"""Nodes with antennas, initial poses and missing transforms, on a simulated channel."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, on_body
from wsn_localization import Network, NodeConfig, Noise
from wsn_localization.node.output.missing import MissingTransform
from wsn_localization.node.output.outputs import OutputSettings, tracked_outputs
from wsn_localization.node.protocol.messages import Measurement, Refused
from wsn_localization.sim.swarm import Swarm

TWO = {"front": (0.6, 0.1), "rear": (-0.3, -0.2)}
POSE = np.array([4.0, 3.0, 2.0])
ROBOT = NodeConfig(mobile=True)


class Hall:
    """A node stands among anchors."""

    def __init__(self, config, anchors="abcd"):
        self.anchors, self.rng = anchors, np.random.default_rng(0)
        nodes = {name: NodeConfig(anchor=ANCHORS[name]) for name in anchors}
        self.swarm = Swarm(Network(nodes | {"r": config}, Noise(0.03)))
        self.body, self.antennas = self.swarm.bodies["r"], config.antennas or {"r": (0, 0)}
        self.swarm.run(0.2)

    def wait(self, seconds, odometry=True, by_anchors=False, tf="odom"):
        for _ in range(round(5 * seconds)):
            for antenna, place in self.antennas.items():
                for name in self.anchors:
                    length = math.dist(on_body(POSE, place)[:2], ANCHORS[name]) + self.rng.normal(
                        0, 0.01
                    )
                    path = np.array([[length, math.nan, math.nan, 0, 0, 0, 0, 0]])
                    ends = (name, antenna) if by_anchors else (antenna, name)
                    self.swarm.measure(Measurement(*ends, self.swarm.now.clock, path))
            if odometry and self.body.lead.rover:
                self.swarm.drive("r", self.swarm.now.clock, np.zeros(3))
            self.swarm.run(0.2)
        lead = self.body.lead
        return lead.rover and tracked_outputs(lead.rover, OutputSettings(tf=tf), lead.warnings)


@pytest.mark.parametrize("by_anchors", [False, True])
def test_a_robots_antennas_share_one_tracker_and_each_tells_its_own_place(by_anchors):
    hall = Hall(replace(ROBOT, antennas=TWO))
    poses, frames = hall.wait(3, by_anchors=by_anchors)
    assert poses[-1].mean == pytest.approx(POSE, abs=0.05)
    assert frames[-1].pose == pytest.approx(POSE, abs=0.05)
    for name, place in TWO.items():
        assert hall.swarm.sensors[name].belief.mean == pytest.approx(on_body(POSE, place), abs=0.05)
    hall.swarm.clock_offset -= 500
    assert hall.wait(3, by_anchors=by_anchors)[1][-1].pose == pytest.approx(POSE, abs=0.05)


def test_a_fixed_node_has_the_pose_that_its_antennas_give():
    hall = Hall(NodeConfig(heading_sd=math.inf, antennas=TWO))
    hall.wait(4)
    assert hall.body.estimate.mean == pytest.approx(POSE, abs=0.05)
    assert hall.body.estimate is hall.body.estimate


def test_an_initial_pose_decides_between_a_fixed_nodes_two_places():
    hall = Hall(NodeConfig(), anchors="ab")
    hall.wait(3)
    assert hall.body.estimate is None
    hall.body.relocate(0.0, np.array([4.5, 2.0, 0]), np.zeros((3, 3)), hall.swarm.now)
    hall.wait(3)
    assert hall.body.estimate.mean[:2] == pytest.approx(POSE[:2], abs=0.1)


@pytest.mark.parametrize(
    ("x", "var"), [(math.nan, 1), (1e9, 1), (0, -1), (0, math.nan), (0, math.inf)]
)
def test_an_initial_pose_that_is_none_is_refused(x, var):
    hall = Hall(ROBOT)
    with pytest.raises(Refused):
        hall.body.relocate(0.0, np.array([x, 0, 0]), np.diag([1, var, 1]), hall.swarm.now)


def test_a_robot_that_has_left_its_start_is_not_put_back_by_a_reset():
    hall = Hall(replace(ROBOT, start=(9.0, 9.0), heading=1.0), anchors="")
    assert hall.wait(0.4)[1]
    hall.body.reset()
    assert hall.wait(0.4) == ([], [])
    hall.swarm.clock_offset -= 500  # as when a bag loops
    assert hall.wait(0.4)[1]


def test_a_robot_whose_odometry_and_radio_sleep_on_the_dock_wakes_with_its_transform():
    hall = Hall(replace(ROBOT, start=(4.0, 3.0), heading=2.0))
    hall.wait(2)
    hall.swarm.clock_offset += 3600
    hall.swarm.run(1)
    assert hall.wait(2)[1][-1].pose == pytest.approx(POSE, abs=0.05)
    assert hall.body.lead.warnings.current == []


def test_the_transform_to_a_moving_node_is_not_dated_ahead():
    poses, frames = Hall(ROBOT).wait(2, tf="fixed")
    assert [frame.stamp for frame in frames] == [pose.stamp for pose in poses] != []


def test_a_robot_that_nobody_leans_on_says_little():
    hall = Hall(ROBOT)
    hall.wait(2)
    before = hall.swarm.broadcasts["r"]
    for _ in range(100):
        hall.swarm.drive("r", hall.swarm.now.clock, np.zeros(3))
        hall.swarm.run(0.02)
    assert 4 <= hall.swarm.broadcasts["r"] - before <= 12


def test_each_cause_of_a_missing_transform_is_named_while_it_lasts():
    hall = Hall(ROBOT)
    missing = MissingTransform(hall.body, "odom", "/r/odom")

    def said(driven=True, sent=False):
        now = hall.swarm.now
        missing.driven_at = now.steady if driven else -math.inf
        missing.sent_at = now.steady if sent else -math.inf
        missing.update(now)
        return [warning.summary for warning in hall.body.lead.warnings.current]

    assert (said(), missing.reason) == ([], "the node is unlocalized")
    hall.wait(2, odometry=False)
    assert said(driven=False) == ["no transform: no odometry comes on /r/odom"]
    hall.wait(2)
    assert said() == ["no transform: its heading is unknown"]
    assert said(sent=True) == []
