"""What a robot's stack gets: poses, headings and transforms."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from visualization_msgs.msg import MarkerArray

from ros import tf_interface
from ros.rig import QUICK, Rig, seconds
from ros.room import Radios, face, planar, yaw
from wsn_localization.launching.plan import Process
from wsn_localization.msg import Belief, MultipathMeasurement, PathMeasurement

ROOT = Path(__file__).parents[2]
PLACES = {"a": (0, 0), "wall": (3, 1, -3.1), "rover": (2, 5, math.pi / 2)}
ROVER_BASE = (2.25, 4.5, math.pi / 2)  # its antenna is 0.5 m ahead and 0.25 m to the left


@pytest.fixture(scope="module")
def site(tf_package):
    """An anchor, a fixed sensor of unknown heading, and a robot with an IMU and odometry."""
    with Rig() as rig:
        rig.environment |= tf_package[1]
        rig.tf = rig.heard(tf_package[0], "/tf")
        rig.radios = Radios(rig, PLACES, [("wall", "a"), ("rover", "a")])
        patient = {"heartbeat": 0.2, "neighbor_timeout": 60, "link_timeout": 60}
        rig.anchor("a", **patient)
        rig.sensor("wall", heading_deg="unknown", tf="fixed", **patient)
        rig.sensor("rover", mobile=True, antenna_x=0.5, antenna_y=0.25, tf="odom", **patient)
        rig.start(Process("markers_node", "markers", "/", {}))
        rig.imu, rig.odometry, rig.odometry_lead, rig.driven = Imu(), Odometry(), 0, []
        face(rig.imu.orientation, math.pi / 2)
        rig.imu.orientation_covariance[8] = 0.01**2
        rig.odometry.header.frame_id = "rover/odom"
        rig.odometry.pose.pose.position.x = 1.0
        face(rig.odometry.pose.pose.orientation, -math.pi / 2)

        def drive():
            rig.odometry.header.stamp = rig.node.get_clock().now().to_msg()
            rig.odometry.header.stamp.sec += rig.odometry_lead
            rig.driven.append(seconds(rig.odometry))
            rig.publisher(Odometry, "/rover/odom").publish(rig.odometry)
            rig.publisher(Imu, "/rover/imu", reliable=False).publish(rig.imu)

        rig.repeat(drive, 0.05)
        for name, place in PLACES.items():
            rig.found(name, place)
        yield rig


def transforms(messages, child):
    return [t for message in messages for t in message.transforms if t.child_frame_id == child]


def next_transform(rig, child):
    known = len(rig.tf)
    transform = rig.wait(lambda: transforms(rig.tf[known:], child))[-1]
    assert transform.header.frame_id == "map"
    shift = transform.transform.translation
    return shift.x, shift.y, yaw(transform.transform.rotation)


def test_the_pose_is_that_of_the_base_with_the_heading_of_the_imu(site):
    pose = site.next(site.poses("rover"))[-1].pose
    assert planar(pose.pose) == pytest.approx(ROVER_BASE, abs=0.01)
    assert 0.01**2 < pose.covariance[35] < math.radians(3.1) ** 2  # with the doubt of its zero


@pytest.mark.parametrize("name", PLACES)
def test_poses_suit_a_filter_and_hold_no_placeholder_variance(site, name):
    poses = site.next(site.poses(name), 3)
    stamps = list(map(seconds, poses))
    assert stamps[0] > 0
    assert np.diff(stamps).min() > 0
    assert poses[-1].header.frame_id == "map"
    covariance = poses[-1].pose.covariance.reshape(6, 6)
    spread = np.linalg.eigvalsh(covariance[np.ix_([0, 1, 5], [0, 1, 5])])
    assert 0 < spread.min() <= spread.max() < 1
    assert not covariance[2:5].any()


def test_an_estimated_heading_reaches_the_pose_the_transform_and_the_markers(site):
    pose = site.next(site.poses("wall"))[-1].pose
    assert planar(pose.pose) == pytest.approx(PLACES["wall"], abs=0.01)
    assert 1e-5 < pose.covariance[35] < 0.01
    assert next_transform(site, "wall") == pytest.approx(PLACES["wall"], abs=0.01)
    arrays, expected = site.heard(MarkerArray, "/markers"), pytest.approx(PLACES["wall"], abs=0.01)

    def arrows():
        return [planar(m.pose) for a in arrays[-1:] for m in a.markers if m.ns == "headings"]

    assert site.wait(lambda: expected in arrows())


def test_map_to_odom_puts_the_odometry_at_the_base(site):
    # The base is at (1, 0) facing -y in odom, which is therefore turned by half a circle.
    x, y, heading = next_transform(site, "rover/odom")
    assert (x, y, abs(heading)) == pytest.approx((3.25, 4.5, math.pi), abs=0.01)


def test_a_robot_is_posed_at_the_stamps_of_its_odometry(site):
    stamps = [seconds(pose) for pose in site.next(site.poses("rover"), 10)]
    assert np.abs(np.subtract.outer(stamps, site.driven)).min(axis=1).max() < 1e-6


def test_transforms_are_dated_ahead(site):
    known, pose = len(site.tf), site.next(site.poses("wall"), 3)[-1]
    ahead = pytest.approx(seconds(pose) + 0.5, abs=1e-5)
    assert site.wait(lambda: ahead in map(seconds, transforms(site.tf[known:], "wall")))
    ahead = pytest.approx(seconds(site.odometry) + 0.5, abs=0.06)
    assert site.wait(lambda: ahead in map(seconds, transforms(site.tf[known:], "rover/odom")))


def test_a_fixed_transform_is_renewed_between_heartbeats(rig, tf_package):
    rig.environment |= tf_package[1]
    messages = rig.heard(tf_package[0], "/tf")
    rig.anchor("a", tf="fixed", heartbeat=200, neighbor_timeout=400)
    rig.wait(lambda: len(messages) > 20)
    assert np.median(np.diff([seconds(t) for t in transforms(messages, "a")])) < 0.5


def test_odometry_on_another_clock_is_warned_of(site):
    site.odometry_lead = -1000
    warning = "measurements and odometry are on different clocks"
    site.diagnosis("rover", lambda values: warning in values["message"])
    site.odometry_lead = 0
    assert sum(warning in site.output(child) for child in site.children) == 1


def test_only_the_nodes_that_were_asked_publish_transforms(site):
    for child in ("wall", "rover/odom"):
        next_transform(site, child)
    assert {t.child_frame_id for m in site.tf for t in m.transforms} == {"wall", "rover/odom"}
    assert site.node.count_publishers("/tf") == 2


def test_nan_odometry_is_counted_and_never_reaches_tf(site):
    site.odometry.pose.pose.position.x = math.nan
    site.diagnosis("rover", lambda values: "dropped: invalid" in values)
    site.odometry.pose.pose.position.x = 1.0
    assert next_transform(site, "rover/odom")[:2] == pytest.approx((3.25, 4.5), abs=0.01)
    assert all(math.isfinite(t.transform.translation.x) for t in transforms(site.tf, "rover/odom"))


def test_a_robot_that_turns_on_the_spot_keeps_its_antenna_there(site):
    # The turn is a leap that the odometry misses. At the default noise, the pose before it would
    # rightly keep a pull of up to a centimetre, by the order in which the IMU and the radio tell.
    def as_exact_as_they_are(message):
        for path in message.paths:
            path.range_sd, path.aoa_sd, path.aod_sd = 0.02, 0.007, 0.007

    site.radios.alter = as_exact_as_they_are
    for heading in (-2.0, math.pi / 2):
        face(site.imu.orientation, heading)
        site.radios.places["rover"] = (2, 5, heading)
        expected = pytest.approx([2, 5, heading], abs=0.01)
        assert site.belief("rover", lambda belief, e=expected: belief.mean.tolist() == e)


def test_asking_for_tf_without_tf2_msgs_is_a_clear_error(rig):
    rig.environment |= tf_interface.hide(rig.folder)
    sensor = rig.sensor("b", tf="fixed")
    assert rig.status_of(sensor) == 1
    (line,) = rig.output(sensor).splitlines()
    assert "parameter tf needs the package tf2_msgs" in line


def test_a_heading_that_the_links_cannot_fix_is_never_guessed(rig):
    rig.anchor("a", **QUICK)
    rig.sensor("b", heading_deg="unknown", **QUICK)
    poses, driver = rig.poses("b"), rig.publisher(MultipathMeasurement, "/b/measurements")
    path = PathMeasurement(range=9.0, aoa=-2.0)
    rig.repeat(lambda: driver.publish(MultipathMeasurement(node="b", neighbor="a", paths=[path])))
    message = "unlocalized: its links cannot fix its heading"
    rig.diagnosis("b", lambda values: values["message"] == message)
    assert (rig.belief("b").status, poses) == (Belief.UNLOCALIZED, [])


@pytest.mark.parametrize("radio", [[], ["range-angle"]])
def test_the_example_driver_localizes_its_node(rig, radio):
    driver = ROOT / "examples" / "driver.py"
    assert len(driver.read_text().splitlines()) < 40
    rig.anchor("base")
    rig.sensor("door")
    rig.command(sys.executable, driver, *radio)
    rig.found("door", (4, 3))
    assert rig.diagnosis("door")["rejected paths"] == "0"


def test_the_example_filter_takes_the_planar_pose_in_the_map():
    (node,) = yaml.safe_load((ROOT / "config" / "ekf.yaml").read_text()).values()
    values = node["ros__parameters"]
    assert values["pose0_config"] == [True, True, False, False, False, True] + [False] * 9
    assert len(values["odom0_config"]) == 15
    assert (values["world_frame"], values["pose0_differential"]) == ("map", False)
