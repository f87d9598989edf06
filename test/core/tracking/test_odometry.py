"""Odometry that is scaled, drifts or slips, and robots that stand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, Drive, eight, halting, odometry_of, warped
from wsn_localization.core.model import NO_PATHS, NodeConfig, Noise, OdometryNoise
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.reckoning import Reckoning
from wsn_localization.core.tracking.tracker import Tracker

MODES = pytest.mark.parametrize("online", [True, False], ids=["online", "smoothed"])
HELD = halting(eight, 12, 20)
NIGHT = 10 * 3600
DOCKED = NodeConfig(mobile=True, start=(4.0, 3.0), start_sd=0.1, heading=0.5)


def during(times):
    return (times > 12) & (times <= 20)


def flawed(track, flaw, **options):
    drive = Drive({"robot": track}, period=0.1, duration=30, **options)
    drive.odometry["robot"] = warped(drive.odometry["robot"], flaw)
    return drive


@MODES
@pytest.mark.parametrize(
    "flaw",
    [
        lambda _, shift, turn: (1.1 * shift, turn),
        lambda _, shift, turn: (shift, 1.5 * turn),
        lambda _, shift, turn: (shift, turn + math.radians(0.1)),
    ],
    ids=["large wheels", "skid steering", "a degree a second"],
)
def test_what_odometry_repeats_is_learned_and_carries_it_through_a_dropout(flaw, online):
    drive = Drive({"robot": eight}, period=0.2, duration=48, silent=(42, 48))
    exact = odometry_of(np.random.default_rng(0), eight, np.arange(480) / 10, OdometryNoise(0, 0))
    drive.odometry["robot"] = warped(exact, flaw)
    found = drive.run(online)
    assert found.rmse(10, 42) < 0.08
    assert found.rmse(42) < 0.2
    assert found.inside[found.during(10)].mean() > 0.9
    assert found.doubts["robot"].of_motion == []


@MODES
@pytest.mark.parametrize(
    ("track", "flaw"),
    [
        (HELD, lambda t, shift, turn: (shift + 0.05 * during(t), turn)),
        (HELD, lambda t, shift, turn: (shift + 0.04 * during(t), turn + 0.03 * during(t))),
        (eight, lambda t, shift, turn: (shift * ~during(t), turn * ~during(t))),
        (eight, lambda _, shift, turn: (3 * shift, turn)),
    ],
    ids=["held", "held in a curve", "dead encoders", "wrong gear"],
)
def test_bad_odometry_does_not_overrule_the_ranges_and_is_named(track, flaw, online):
    found = flawed(track, flaw).run(online)
    assert found.localized[found.during(5)].mean() > 0.97
    assert np.sqrt(np.nanmean(found.error[found.during(5)] ** 2)) < (0.17 if online else 0.1)
    assert found.inside[found.during(5)].mean() > 0.85
    assert np.nanmax(found.error[found.during(5)]) < 1
    (warning,) = found.doubts["robot"].of_motion
    assert "the odometry of 'robot' is distrusted" in warning


def test_blocked_ranges_are_not_blamed_on_the_wheels():
    found = Drive({"robot": eight}, period=0.1, blocked=0.1, bias=0.6).run()
    assert found.doubts["robot"].of_motion == []
    assert found.rmse(10) < 0.13


class Dock:
    def __init__(self, config=DOCKED):
        self.tracker, self.rng = Tracker(config, Noise()), np.random.default_rng(0)
        for name, place in ANCHORS.items():
            self.tracker.hear(name, NeighborBelief(np.array([*place, 0]), np.zeros((3, 3))))

    def range_to(self, name, time, place=(4, 3), excess=0.0):
        path = np.full((1, NO_PATHS.shape[1]), 0.0)
        path[0, :3] = (
            math.dist(place, ANCHORS[name]) + excess + self.rng.normal(0, 0.07),
            *[np.nan] * 2,
        )
        self.tracker.measure(time, name, path, time, own=True)

    def frame(self, time, pose):
        self.tracker.add_odometry(time, pose, time)
        self.found = self.tracker.estimate(time)
        return self.tracker.map_to_odom(self.found)


def test_the_transform_has_no_gap_through_a_slip_and_the_wheels_are_trusted_again():
    dock, slipping = Dock(replace(DOCKED, heading=0.0, heading_stated=True)), []
    for count, time in enumerate(np.arange(300) / 10):
        place = 4 + 0.4 * (time - np.clip(time - 8, 0, 10)), 3
        dock.range_to("abcd"[count % 4], time, place)
        assert dock.frame(time, [0.4 * time, 0, 0]) is not None
        assert abs(dock.found.pose[2]) < 0.25
        slipping.append(dock.found.slipping)
    assert not any(slipping[:80] + slipping[240:])
    assert all(slipping[110:180])


@pytest.mark.parametrize("imu", [False, True], ids=["wheels", "imu"])
def test_a_night_of_jitter_and_of_a_drifting_gyro_neither_turns_a_robot_nor_unsettles_it(imu):
    reckoning, rng = Reckoning(DOCKED), np.random.default_rng(0)
    for time in np.arange(0, NIGHT, 1.0).tolist():
        x, y, turn = rng.normal(0, 1e-3, 3).tolist()
        drift = math.radians(0.8) * time
        reckoning.add_odometry(time, x, y, turn + drift * (not imu))
        if imu:
            reckoning.add_heading(time, math.remainder(drift + 10 * turn, math.tau), 0.01)
    step = reckoning.step(0, NIGHT - 1)
    assert abs(step.turn) < math.radians(3)
    assert step.turn_var < math.radians(3) ** 2
    assert step.shift_var < 1


@pytest.mark.parametrize("rate", [0.1, 0.02], ids=["brisk", "as slow as a gyro may drift"])
def test_a_turn_on_the_spot_is_no_drift(rate):
    reckoning = Reckoning(DOCKED)
    for time in np.arange(0, 30, 0.02):
        reckoning.add_odometry(time, 0, 0, rate * np.clip(time - 8, 0, 20))
    step = reckoning.step(0, 29)
    assert step.turn == pytest.approx(20 * rate, rel=0.03)
    assert step.driven == pytest.approx(20, abs=1.5)


def test_a_robot_keeps_its_transform_on_a_dock_that_no_radio_reaches():
    dock = Dock()
    for time in np.arange(0, 1500, 2.0):
        assert dock.frame(time, [0, 0, 0]) == pytest.approx([4, 3, 0.5], abs=1e-6)
    assert dock.found.coasting
    assert dock.found.covariance[2, 2] < math.radians(3.1) ** 2


def test_an_obstacle_before_most_anchors_does_not_move_a_robot_that_stands():
    dock = Dock()
    for count, time in enumerate(np.arange(0, 90, 0.25)):
        excess = {"a": 1.0, "b": 0.7, "d": 1.6}.get(name := "abcd"[count % 4], 0) * (time > 15)
        dock.range_to(name, time, excess=excess)
        assert dock.frame(time, [0, 0, 0]) == pytest.approx([4, 3, 0.5], abs=0.15)


def test_a_robot_that_is_lifted_off_its_dock_is_found_and_has_no_transform_until_it_drives():
    dock = Dock()
    for count, time in enumerate(np.arange(0, 20, 0.1)):
        dock.range_to("abcd"[count % 4], time, (4, 3) if time < 12 else (11, 8))
        frame = dock.frame(time, [0, 0, 0])
    assert dock.found.pose[:2] == pytest.approx((11, 8), abs=0.2)
    assert frame is None
