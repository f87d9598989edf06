"""Mobile nodes of method bp among other nodes, on a simulated channel."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import SCATTERERS, link, table
from wsn_localization import Network, NodeConfig
from wsn_localization.core.results import CHI2_95
from wsn_localization.node.output.outputs import OutputSettings, tracked_outputs
from wsn_localization.node.protocol import wire
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.sim.swarm import Swarm

ANCHORS = {"a": (0, 0), "b": (9, 1), "c": (4, 9)}
ROBOT = NodeConfig(mobile=True, heading_sd=math.inf)
FAR_AHEAD = 1e5  # s
STEP = 0.05  # s


class Site:
    """Robots go along x at `speed`; their odometry's frame has its origin where they start."""

    def __init__(self, robots=None, fixed=None, odometry=True, speed=1.0, config=ROBOT, **settings):
        self.robots, self.fixed = robots or {"r": (0, 4)}, {**ANCHORS, **(fixed or {})}
        nodes = {name: NodeConfig(anchor=ANCHORS.get(name)) for name in self.fixed}
        self.swarm = Swarm(Network(nodes | dict.fromkeys(self.robots, config)), **settings)
        self.odometry, self.speed, self.odometry_lead = odometry, speed, 0.0
        self.swarm.run(0.2)
        self.start, self.sensor = self.clock, self.swarm.sensors["r"]
        self.poses, self.frames, self.rng = [], [], np.random.default_rng(0)

    @property
    def clock(self):
        return self.swarm.now.clock

    def place(self, time, name="r"):
        return np.add(self.robots[name], (self.speed * (time - self.start), 0))

    def measure(self, pairs, lead=0.0, age=0.0, only_range=False, scatterers=()):
        time = self.clock - age
        places = self.fixed | {name: tuple(self.place(time, name)) for name in self.robots}
        rows = [row for pair in pairs for row in link(*pair, places, scatterers, True)]
        rows = [(*row[:3], math.nan, math.nan) for row in rows] if only_range else rows
        paths = table(rows)
        paths.range[:] += self.rng.normal(0, 1e-4, len(paths))  # or they would pass for repeats
        for measurement in split_measurements(paths):
            self.swarm.measure(replace(measurement, stamp=time + lead))
        return time

    def wait(self, duration):
        for _ in range(round(duration / STEP)):
            for name in self.robots if self.odometry else ():
                pose = np.array([self.speed * (self.clock - self.start), 0, 0])
                self.swarm.drive(name, self.clock + self.odometry_lead, pose)
            self.swarm.run(STEP)
            settings = OutputSettings(tf="odom")
            poses, frames = tracked_outputs(self.sensor.rover, settings, self.sensor.warnings)
            self.poses += poses
            self.frames += frames

    def go(self, epochs, pairs=("ra", "rb"), period=0.1, **options):
        """Measure again and again, and return the true times."""
        times = []
        for _ in range(epochs):
            times.append(self.measure(pairs, **options))
            self.wait(period)
        return times

    def begin(self, pairs=("ra", "rb")):
        self.go(25, pairs)
        self.poses, self.frames = [], []
        return self

    @property
    def warnings(self):
        return [warning.summary for warning in self.sensor.warnings.current]

    def assert_poses_at(self, times, within=0.05):
        assert [pose.stamp for pose in self.poses] == pytest.approx(times, abs=0.002)
        for pose in self.poses:
            assert pose.mean[:2] == pytest.approx(self.place(pose.stamp), abs=within)


@pytest.mark.parametrize("pairs", [("ra", "rb"), ("ar", "br"), ("ra", "br")], ids="-".join)
def test_without_odometry_a_pose_goes_out_once_for_each_time_and_then_no_more(pairs):
    site = Site(odometry=False, link_timeout=60).begin(pairs)
    times = site.go(10, pairs)
    site.wait(4)
    site.assert_poses_at(times)
    assert site.sensor.belief.status == "unlocalized"
    assert "neither odometry nor a recent measurement" in site.sensor.reason
    assert (site.warnings, site.sensor.rover.late) == ([], 0)


def test_stamps_a_microsecond_apart_keep_the_velocity():
    site = Site(odometry=False).begin()
    times = []
    for _ in range(10):
        site.measure(["ra"], age=1e-6)
        times += site.go(1, ["rb"])
    site.assert_poses_at(times, within=0.02)


def test_a_new_neighbor_counts_at_once_however_slow_its_heartbeat():
    site = Site(odometry=False, heartbeat=60, neighbor_timeout=120)
    site.wait(5)
    site.go(1)
    site.poses.clear()
    site.assert_poses_at(site.go(1), within=0.1)


def test_a_backlog_is_thinned_on_every_link_and_still_ends_at_the_newest_pose():
    site = Site(odometry=False).begin()
    site.swarm.run(1.0)
    for age in np.linspace(0.99, 0, 100):
        newest = site.measure(("ra", "rb"), age=age)
    site.wait(0.2)
    assert site.sensor.rover.late == 150
    assert len({pose.stamp for pose in site.poses}) > 10
    assert site.poses[-1].stamp == pytest.approx(newest, abs=0.002)
    assert site.poses[-1].mean[:2] == pytest.approx(site.place(newest), abs=0.05)


def test_a_late_measurement_gives_a_pose_of_its_own_time():
    site = Site(odometry=False).begin()
    site.wait(3.5)
    site.assert_poses_at(site.go(2, age=3.0))


def test_a_robot_coasts_through_a_dropout_until_it_is_too_uncertain():
    site = Site(max_position_sd=0.6).begin()
    began = site.clock
    site.wait(4)
    site.assert_poses_at(began + STEP * np.arange(80))
    assert [frame.stamp - 0.5 for frame in site.frames] == pytest.approx(
        [p.stamp for p in site.poses]
    )
    assert max(math.dist(frame.pose, (0, 4, 0)) for frame in site.frames) < 0.05
    assert np.diff([np.trace(pose.covariance) for pose in site.poses]).min() > 0
    assert site.sensor.rover.estimate.coasting
    site.wait(12)
    assert site.sensor.reason == "its position is too uncertain"
    assert site.clock - site.frames[-1].stamp > 1
    site.go(3)
    assert site.poses[-1].mean[:2] == pytest.approx(site.place(site.clock - STEP), abs=0.05)


def test_the_pose_rate_thins_the_poses_but_not_the_transforms():
    site = Site(pose_rate=4).begin()
    site.go(20)
    assert (len(site.poses), len(site.frames)) == (8, 40)


def test_a_robot_that_does_not_know_its_heading_has_no_map_to_odom():
    site = Site(speed=0.0)
    site.go(25, ("ra", "rb", "rc"), only_range=True)
    assert site.poses[-1].mean[:2] == pytest.approx((0, 4), abs=0.1)
    assert site.poses[-1].covariance[2, 2] == pytest.approx(math.pi**2 / 3)
    assert site.frames == []


def test_the_pose_is_the_bases_and_the_belief_the_antennas():
    site = Site(config=replace(ROBOT, antennas={"r": (0.5, 0.25)})).begin()
    site.go(2)
    pose, belief = site.poses[-1], site.sensor.belief
    assert pose.mean[:2] == pytest.approx(site.place(pose.stamp) - (0.5, 0.25), abs=0.03)
    motion = wire.motion_of(belief)
    assert belief.mean[:2] == pytest.approx(site.place(motion.time), abs=0.03)
    assert motion.velocity == pytest.approx([1, 0, 0], abs=0.03)
    assert site.frames[-1].pose == pytest.approx([-0.5, 3.75, 0], abs=0.05)


def test_every_measurement_of_a_neighbor_reaches_the_robot_with_its_stamp():
    site = Site(odometry=False).begin(("ar", "br"))
    stamps = [site.measure(["ar"], age=age) for age in (0.04, 0.02, 0.0, 0.03)]
    site.wait(0.1)
    events = site.sensor.rover.tracker._timeline.events
    heard = [event.time for event in events if event.observation and event.time > stamps[0] - 0.01]
    assert heard == sorted(stamps)


@pytest.mark.parametrize("pair", ["ra", "ar"])
def test_one_stamp_from_the_future_blocks_nothing(pair):
    site = Site(odometry=False).begin()
    times = site.go(1, [pair], 0.3, lead=FAR_AHEAD) + site.go(3, ["rb"]) + site.go(3, [pair])
    site.assert_poses_at(times)
    assert site.warnings == []


def test_stamps_that_are_always_in_the_future_are_replaced_with_a_warning():
    site = Site(odometry=False).begin()
    times = site.go(5, lead=FAR_AHEAD)
    site.wait(0.1)
    site.assert_poses_at(times)
    assert site.warnings == ["measurements are stamped in the future"]


def test_stamps_that_stay_far_behind_take_over():
    site = Site(odometry=False).begin()
    times = site.go(35, lead=-500)
    assert [pose.stamp + 500 for pose in site.poses[-10:]] == pytest.approx(times[-10:], abs=1e-6)
    assert site.poses[-1].mean[:2] == pytest.approx(site.place(times[-1]), abs=0.05)


def test_one_odometry_stamp_from_the_future_reaches_no_transform():
    site = Site().begin()
    for site.odometry_lead in (0.0, FAR_AHEAD, 0.0):
        site.wait(STEP)
    site.go(3)
    assert np.diff([frame.stamp for frame in site.frames]) == pytest.approx([STEP] * 8, abs=1e-6)
    assert site.warnings == []


@pytest.mark.parametrize("lead", [-900.0, FAR_AHEAD])
def test_odometry_on_another_clock_is_paired_by_arrival_with_a_warning(lead):
    site = Site()
    site.odometry_lead = lead
    site.begin().go(5)
    assert site.warnings == ["measurements and odometry are on different clocks"]
    assert site.frames[-1].stamp == pytest.approx(site.clock - STEP + lead + 0.5, abs=1e-6)
    assert max(math.dist(frame.pose, (0, 4, 0)) for frame in site.frames) < 0.1


@pytest.mark.parametrize("jump", [-100.0, 1e8])
def test_a_robot_is_tracked_again_after_its_clock_has_jumped(jump):
    site = Site().begin()
    site.swarm.clock_offset += jump
    site.start += jump
    site.begin().go(1)
    site.assert_poses_at([site.clock - 2 * STEP, site.clock - STEP])


@pytest.mark.parametrize("pair", ["rs", "sr"])
def test_a_robot_that_hears_only_another_is_tracked_and_no_surer_than_that(pair):
    site = Site({"r": (0, 4), "s": (2, 2)})
    site.go(40, ("sa", "sb", pair))
    pose, helper = site.poses[-1], site.swarm.sensors["s"].belief
    miss = pose.mean[:2] - site.place(pose.stamp)
    assert np.hypot(*miss) < 0.1
    assert miss @ np.linalg.solve(pose.covariance[:2, :2], miss) < CHI2_95
    assert np.trace(pose.covariance[:2, :2]) > np.trace(helper.covariance[:2, :2])
    assert not helper.anchor  # no snapshot is solved


@pytest.mark.parametrize("chain", [("ra",), ("rs", "sa")], ids="-".join)
def test_a_fixed_node_behind_robots_is_localized_and_their_snapshots_end_with_the_need(chain):
    site = Site({"r": (0, 4), "s": (2, 2)}, {"f": (3, 7)}, speed=0.0)
    site.go(50, (*chain, "fr"), scatterers=SCATTERERS)
    behind = site.swarm.sensors["f"]
    assert behind.belief.mean[:2] == pytest.approx((3, 7), abs=0.02)
    assert (behind.belief.status, behind.belief.mobile_hops) == ("localized", len(chain))
    site.go(40, (*chain, "fr", "fc"), scatterers=SCATTERERS)
    assert (behind.belief.status, behind.belief.mobile_hops) == ("localized", 0)
    assert [site.swarm.sensors[name].belief.anchor for name in "rs"] == [0, 0]
    assert site.poses[-1].mean[:2] == pytest.approx((0, 4), abs=0.05)


def test_a_robot_that_is_carried_off_is_found_again_and_drags_nobody():
    site = Site(fixed={"f": (3, 7)}, speed=0.0).begin(("ra", "rb", "rf", "fa"))
    site.robots["r"] = (2, 4)
    for _ in range(40):
        site.go(1, ("ra", "rb", "rf"))
        assert site.swarm.sensors["f"].belief.mean[:2] == pytest.approx((3, 7), abs=0.01)
    assert site.poses[-1].mean[:2] == pytest.approx((2, 4), abs=0.05)


def test_a_trackers_belief_that_cannot_be_read_is_dropped():
    site = Site().begin()
    belief, anchor = site.sensor.belief, site.swarm.sensors["a"]
    for stages in (belief.doubles[1:], belief.doubles * np.nan):
        anchor.hear(replace(belief, sequence=10**6, doubles=stages), site.swarm.time)
    assert anchor.dropped == {"other method": 1, "invalid": 1}
