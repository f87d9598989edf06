"""The stamps of poses and transforms, on nodes with no tracker."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import link, network, table
from wsn_localization import NodeConfig
from wsn_localization.node.output.outputs import Outputs, OutputSettings
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.sim.swarm import Swarm

ANCHORS = {"a": (0, 0), "b": (6, 1)}
FAR_AHEAD = 1e5  # s


class Drive:
    """Node r among two anchors, with odometry. If mobile, it goes along x at 1 m/s."""

    def __init__(self, mobile=True, **settings):
        nodes = network(b=NodeConfig(anchor=ANCHORS["b"]), r=NodeConfig(mobile=mobile))
        method, self.speed = "pairwise" if mobile else "bp", float(mobile)
        self.swarm = Swarm(replace(nodes, link_timeout=60), method=method)
        self.sensor, self.start = self.swarm.sensors["r"], self.swarm.now.clock
        self.outputs = Outputs(OutputSettings(**settings), self.sensor.warnings)
        self.poses, self.frames, self.corrections, self.odometry_lead = [], [], [], 0.0
        self.measure()
        self.swarm.run(2.5)

    @property
    def clock(self):
        return self.swarm.now.clock

    def place(self, time):
        return self.speed * (time - self.start), 4.0

    def measure(self, pairs=("ra", "rb"), lead=0.0, age=0.0):
        places = {**ANCHORS, "r": self.place(self.clock - age)}
        for m in split_measurements(table([row for p in pairs for row in link(*p, places)])):
            self.swarm.measure(replace(m, stamp=self.clock - age + lead))
        return self.clock - age

    def wait(self, duration):
        """The odometry's frame has its origin at (0, 4)."""
        for _ in range(round(duration / 0.01)):
            self.swarm.run(0.01)
            now, base = self.swarm.now, np.array([self.place(self.clock)[0], 0, 0])
            pose, frame = self.outputs.poll(self.sensor.estimate, now)
            correction = self.outputs.odometry(self.clock + self.odometry_lead, base, now)
            self.poses += [pose] if pose else []
            self.frames += [(self.clock, frame.stamp)] if frame else []
            self.corrections += [correction] if correction else []

    def go(self, epochs, period=0.1, **options):
        """Measure again and again, and return the true times."""
        times = []
        for _ in range(epochs):
            times.append(self.measure(**options))
            self.wait(period)
        return times

    def begin(self):
        self.go(5)
        self.poses.clear()
        self.corrections.clear()
        return self

    @property
    def warnings(self):
        return [warning.summary for warning in self.sensor.warnings.current]

    def assert_poses_at(self, times):
        assert [pose.stamp for pose in self.poses] == pytest.approx(times, abs=0.002)
        for pose in self.poses:
            assert pose.mean[:2] == pytest.approx(self.place(pose.stamp), abs=0.01)


@pytest.mark.parametrize("speed", [1.0, 0.0])
@pytest.mark.parametrize("pairs", [("ra", "rb"), ("ar", "br"), ("ra", "br")], ids="-".join)
def test_a_mobile_pose_goes_out_once_for_each_measurement_with_its_stamp(pairs, speed):
    drive = Drive().begin()
    drive.speed = speed
    drive.go(5, pairs=pairs)
    drive.poses.clear()
    times = drive.go(20, pairs=pairs)
    drive.wait(5)
    assert drive.sensor.belief.status == "localized"
    drive.assert_poses_at(times)
    assert drive.warnings == []


def test_poses_keep_up_with_measurements_just_under_the_pose_rate():
    drive = Drive(pose_rate=40).begin()
    times = drive.go(30, period=0.03)
    drive.wait(0.2)
    drive.assert_poses_at(times)


def test_a_measurement_that_comes_late_gives_a_pose_of_its_own_time():
    drive = Drive().begin()
    drive.wait(5)
    drive.assert_poses_at(drive.go(2, age=3.0))


def test_a_mobile_pose_has_the_heading_of_its_time():
    drive = Drive()
    drive.sensor.set_heading(0.0, 0.0)
    drive.begin().measure()
    drive.sensor.set_heading(1.0, 0.0)
    drive.wait(0.2)
    assert [pose.mean[2] for pose in drive.poses] == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("pair", ["ra", "ar"])
def test_one_stamp_from_the_future_blocks_nothing(pair):
    drive = Drive().begin()
    drive.wait(0.3)
    times = drive.go(1, 0.3, pairs=[pair], lead=FAR_AHEAD)
    times += drive.go(3, 0.3, pairs=["rb"]) + drive.go(3, 0.3, pairs=[pair])
    drive.assert_poses_at(times)
    assert drive.warnings == []


def test_nor_does_one_in_a_neighbors_report_alone():
    drive = Drive().begin()
    drive.swarm.skew["a"] = FAR_AHEAD
    drive.wait(0.3)
    drive.go(1, 0.3, pairs=["ar"], lead=FAR_AHEAD)
    drive.poses.clear()
    drive.assert_poses_at(drive.go(5, pairs=["rb"]))


def test_stamps_that_stay_behind_a_wrong_one_take_over():
    drive = Drive().begin()
    times = drive.go(50, pairs=["rb"], lead=-500)
    assert [pose.stamp + 500 for pose in drive.poses[-25:]] == pytest.approx(times[-25:], abs=1e-6)


def test_stamps_that_are_always_in_the_future_are_replaced_with_a_warning():
    drive = Drive().begin()
    drive.assert_poses_at(drive.go(5, lead=FAR_AHEAD))
    assert "measurements are stamped in the future" in drive.warnings


def test_map_to_odom_is_dated_ahead_and_pairs_a_late_measurement_with_its_odometry():
    drive = Drive(transform_tolerance=0.7).begin()
    drive.go(15, age=0.4)
    assert drive.corrections[-1].stamp == pytest.approx(drive.clock + 0.7, abs=1e-6)
    assert max(math.dist(c.pose, (0, 4, 0)) for c in drive.corrections) < 0.02
    assert drive.warnings == []


def test_one_odometry_stamp_from_the_future_reaches_no_transform():
    drive = Drive().begin()
    for drive.odometry_lead in (0.0, FAR_AHEAD, 0.0):
        drive.wait(0.01)
    drive.go(3)
    assert np.diff([c.stamp for c in drive.corrections]) == pytest.approx([0.01] * 32, abs=1e-6)
    assert drive.warnings == []


@pytest.mark.parametrize("lead", [-900.0, -5.0, FAR_AHEAD])
def test_odometry_on_another_clock_is_paired_by_arrival_with_a_warning(lead):
    drive = Drive()
    drive.odometry_lead = lead
    drive.begin().go(5)
    assert drive.warnings == ["measurements and odometry are on different clocks"]
    assert drive.corrections[-1].stamp == pytest.approx(drive.clock + lead + 0.5, abs=1e-6)
    assert max(math.dist(c.pose, (0, 4, 0)) for c in drive.corrections) < 0.02
    drive.odometry_lead = 0.0
    drive.go(25, period=0.5)
    assert drive.warnings == []


def test_a_lag_after_the_clocks_have_agreed_is_warned_of_only_if_it_lasts():
    drive = Drive()
    drive.begin().go(5)
    drive.odometry_lead = -3.0
    drive.go(20, period=0.5)
    assert drive.warnings == []
    drive.go(15, period=0.5)
    assert drive.warnings == ["measurements and odometry are on different clocks"]


@pytest.mark.parametrize("tolerance", [0.5, 0.15])
def test_a_fixed_node_is_posed_at_its_heartbeat_and_its_transform_never_runs_out(tolerance):
    drive = Drive(mobile=False, tf="fixed", transform_tolerance=tolerance)
    assert drive.swarm.settle(30)
    drive.wait(6)
    assert np.diff([pose.stamp for pose in drive.poses[1:]]) == pytest.approx([1] * 5, abs=0.1)
    sent, stamps = np.array(drive.frames).T
    assert stamps - sent == pytest.approx(np.full(len(sent), tolerance), abs=1e-5)
    assert (stamps[:-1] - sent[1:]).min() > tolerance / 2


def test_stamps_increase_while_the_clock_stands_still():
    drive = Drive(mobile=False)
    stopped, stamps = drive.clock, []
    for _ in range(4):
        drive.swarm.run(1.1)
        now = drive.swarm.now._replace(clock=stopped)
        stamps.append(drive.outputs.poll(drive.sensor.estimate, now)[0].stamp)
    assert stamps == pytest.approx([stopped] * 4, abs=1e-4)
    assert np.diff(stamps).min() > 0
