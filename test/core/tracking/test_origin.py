"""What the user says of a robot's pose: its start, its heading, and its IMU's zero."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, Drive, circle, eight
from wsn_localization.core.model import NodeConfig, Noise
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.origin import Origin
from wsn_localization.core.tracking.tracker import Tracker

MODES = pytest.mark.parametrize("online", [True, False], ids=["online", "smoothed"])
ROBOT = NodeConfig(mobile=True)
STANDING = {"robot": lambda _: np.array([4, 3, 1.0])}


def started(drive, name="robot", turn=0.0, shift=0.0):
    x, y, heading = drive.tracks[name](0)
    return drive.stating(
        name, start=(x + shift, y), start_sd=0.1, heading=heading + turn, heading_sd=0.0
    )


class Stand:
    """A robot stands at (4, 3), and ranges the anchors."""

    def __init__(self, config):
        self.tracker, self.rng, self.count = Tracker(config, Noise()), np.random.default_rng(0), 0
        for name, place in ANCHORS.items():
            self.tracker.hear(name, NeighborBelief(np.array([*place, 0]), np.zeros((3, 3))))

    def wait(self, seconds, odometry=True, ranges=True, imu=None):
        """Return the last map -> odom. The odometry's frame has its origin at the robot."""
        self.said = []
        for _ in range(round(10 * seconds)):
            self.time, name, self.count = self.count / 10, "abcd"[self.count % 4], self.count + 1
            length = math.dist((4, 3), ANCHORS[name]) + self.rng.normal(0, 0.05)
            if imu is not None:
                self.tracker.add_heading(self.time, imu, 0.01, self.time)
            if ranges:
                path = np.array([[length, math.nan, math.nan, 0, 0, 0, 0, 0]])
                self.tracker.measure(self.time, name, path, self.time, own=True)
            if odometry:
                self.tracker.add_odometry(self.time, [0, 0, 0], self.time)
            frame = self.tracker.map_to_odom(self.tracker.estimate(self.time))
            self.said += filter(None, [self.tracker.start_warning("r")])
        return frame


@pytest.mark.parametrize("radio_first", [0, 1, 12])
def test_a_start_and_a_heading_give_a_transform_with_the_first_odometry(radio_first):
    stand = Stand(replace(ROBOT, start=(4.0, 3.0), heading=1.0))
    if radio_first:
        stand.wait(radio_first, odometry=False)
    assert stand.wait(0.1, ranges=False) == pytest.approx([4, 3, 1], abs=1e-6)
    assert stand.wait(3) == pytest.approx([4, 3, 1], abs=0.1)
    assert stand.said == []


def test_a_heading_of_zero_counts_only_if_it_was_stated():
    assert Stand(replace(ROBOT, heading_stated=True)).wait(3) == pytest.approx([4, 3, 0], abs=0.1)
    assert Stand(ROBOT).wait(3) is None
    assert Stand(replace(ROBOT, start=(4.0, 3.0))).wait(3) is None


def test_an_initial_pose_counts_at_any_time_and_the_ranges_overrule_a_wrong_one():
    stand = Stand(ROBOT)
    stand.wait(8)
    for start, heading in (((4.2, 3.1), 2.0), ((9.0, 7.0), -1.0)):
        stand.wait(0.1, ranges=False)
        origin = Origin.of(replace(ROBOT, start=start, start_sd=0.5, heading=heading))
        stand.tracker.relocate(stand.time, origin, stand.time + 0.02)
        assert stand.wait(0.1, ranges=False) == pytest.approx([*start, heading], abs=1e-6)
        assert stand.wait(4) == pytest.approx([4, 3, heading], abs=0.15)
        assert bool(stand.said) == (start[0] > 5)
    assert "the start of 'r' is overruled" in stand.said[0]


@MODES
def test_robots_with_starts_are_tracked_from_one_beacon_and_each_other(online):
    tracks, neighbors = {"p": eight, "q": circle(2, -0.5)}, {"p": ["a", "q"], "q": ["p", "a"]}
    drive = Drive(tracks, neighbors=neighbors, duration=12)
    found = started(started(drive, "p"), "q").run(online)
    assert found.rmse(0) < 0.5  # only odometry shows a common turn about the beacon
    assert found.inside.mean() > 0.9


def test_a_first_range_that_is_blocked_does_not_cost_the_start():
    drive = started(Drive({"robot": eight}, anchors={"a": (0.0, 0.0)}, duration=6))
    drive.paths.range[0] += 2
    assert drive.run().rmse(0) < 0.25


@MODES
def test_a_wrong_heading_is_overruled_with_a_warning(online):
    found = started(Drive({"robot": eight}, period=0.1, duration=12), turn=2.0).run(online)
    assert found.turn[found.during(6)].max() < 0.3
    assert "the heading at the start of 'robot' is overruled" in found.doubts["robot"].overruled


@pytest.mark.parametrize(
    ("settings", "heading", "warns"),
    [
        ({}, 2.0, True),
        ({"imu_zero": "map"}, 2.0, False),
        ({"imu_zero": "any"}, None, False),
        ({"imu_zero": "any", "heading": 1.0}, 1.0, False),
        ({"heading": 1.0}, 1.0, False),
        ({"heading": 1.0, "imu_zero": "map"}, 2.0, False),
        ({"heading_sd": 0.1}, 2.0, True),
    ],
    ids=str,
)
def test_an_imus_zero_counts_as_the_user_says_and_else_with_a_warning(settings, heading, warns):
    stand = Stand(replace(ROBOT, **settings))
    frame = stand.wait(3, imu=2.0)
    assert frame is None if heading is None else frame[2] == pytest.approx(heading, abs=0.01)
    assert bool(stand.tracker.imu_warning("r")) == warns


def test_an_imu_that_comes_late_does_not_replace_a_known_heading():
    stand = Stand(replace(ROBOT, heading=1.0))
    stand.wait(8)
    assert stand.wait(2, imu=2.0)[2] == pytest.approx(1.0, abs=0.01)
    assert stand.tracker.imu_warning("r") is None


@pytest.mark.parametrize("late", [1, 8])
@pytest.mark.parametrize("settings", [{}, {"start": (4.0, 3.0), "heading": 1.0}], ids=len)
def test_a_compass_counts_whenever_it_begins(settings, late):
    stand = Stand(replace(ROBOT, imu_zero="map", **settings))
    assert (stand.wait(late) is None) == (not settings)
    assert stand.wait(3, imu=2.0) == pytest.approx([4, 3, 2], abs=0.1)
    assert stand.said == []


def test_an_imu_that_restarts_does_not_turn_a_robot_whose_wheels_stand():
    stand = Stand(replace(ROBOT, heading=1.0, imu_zero="any"))
    stand.wait(3, imu=2.0)
    assert stand.wait(2, imu=0.0)[2] == pytest.approx(1.0, abs=0.01)


def test_a_compass_that_has_jumped_is_overruled_by_driving():
    drive = Drive({"robot": eight}, period=0.1, duration=25, imu_zero=0.0).stating(imu_zero="map")
    drive.imus["robot"].heading[100:] += 2.5
    found = drive.run()
    assert found.turn[found.during(20)].max() < 0.2


@pytest.mark.parametrize("zero", [0.0, 1.0])
def test_driving_settles_the_zero_and_standing_does_not(zero):
    driven = Drive({"robot": eight}, period=0.1, duration=10, imu_zero=zero)
    assert driven.run().doubts["robot"].of_motion == []
    overruled = driven.stating(imu_zero="map").run().doubts["robot"].overruled
    assert ("does not count from the map's x axis" in (overruled or "")) == bool(zero)
    stood = Drive(STANDING, duration=4, imu_zero=zero, wheels={})
    (warning,) = stood.run(online=False).doubts["robot"].of_motion
    assert "nothing has confirmed" in warning
