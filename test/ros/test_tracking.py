"""A robot that ranges one anchor at a time, on real nodes."""

import csv
import math

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from ros.results import recorded
from ros.rig import seconds
from ros.room import face, planar, write_case, yaw
from wsn_localization.core.model import OdometryNoise
from wsn_localization.core.network.status import TWO_PLACES
from wsn_localization.core.results import CHI2_95
from wsn_localization.launching.plan import Process
from wsn_localization.msg import MultipathMeasurement, PathMeasurement
from wsn_localization.sim.robot import odometry

ANCHORS = {"a": (0.0, 0.0), "b": (12.0, 0.0), "c": (12.0, 10.0), "d": (0.0, 10.0)}
TIMES = np.round(100 + 0.1 * np.arange(300), 1)
FOUND, DROPOUT = 108.0, (118.0, 124.0)
RANGE_SD = 0.05  # m


def circle(time):
    """Return the poses of a robot that goes round at 1 m/s."""
    angle = (np.asarray(time) - 100) / 3.5
    return np.stack([6 + 3.5 * np.cos(angle), 5 + 3.5 * np.sin(angle), angle + math.pi / 2], -1)


def stamp_of(time):
    return Time(sec=int(time), nanosec=round(time % 1 * 1e9))


def test_a_robot_that_ranges_one_anchor_at_a_time_rides_out_a_dropout(rig, tf_package):
    """The test sets the clock, and goes on only when the robot has answered."""
    tf_message, environment = tf_package
    rig.environment |= environment
    rng, patient = np.random.default_rng(0), {"use_sim_time": True, "neighbor_timeout": 600}
    wheels = odometry(rng, TIMES, circle(TIMES), OdometryNoise()).pose
    nodes = [f"  {name}: {{anchor: {list(place)}}}" for name, place in ANCHORS.items()]
    (rig.folder / "network.yaml").write_text("\n".join(["nodes:", *nodes]))
    network = str(rig.folder / "network.yaml")
    rig.start(Process("host_node", "host", "/", {"network": network, "heartbeat": 0.3, **patient}))
    rig.sensor("robot", mobile=True, heading_deg="unknown", tf="odom", **patient)
    rig.start(Process("markers_node", "markers", "/", {"use_sim_time": True}))
    poses, tf, beliefs = rig.poses("robot"), rig.heard(tf_message, "/tf"), rig.beliefs("robot")
    clock = Clock(clock=stamp_of(TIMES[0]))
    ticks, driver = rig.publisher(Clock, "/clock"), rig.publisher(Odometry, "/robot/odom")
    radio = rig.publisher(MultipathMeasurement, "/robot/measurements")
    rig.repeat(lambda: ticks.publish(clock))

    def measure(name, time):
        length = math.dist(circle(time)[:2], ANCHORS[name]) + rng.normal(0, RANGE_SD)
        path = PathMeasurement(range=length, aoa=math.nan, range_sd=RANGE_SD)
        message = MultipathMeasurement(node="robot", neighbor=name, paths=[path])
        message.header.stamp = stamp_of(time)
        radio.publish(message)

    rig.belief("robot", lambda belief: seconds(belief) == TIMES[0])
    rig.wait(lambda: driver.get_subscription_count() and radio.get_subscription_count() == 2)
    for name in ANCHORS:
        measure(name, TIMES[0])
    rig.belief("robot", lambda belief: belief.heard == 4)
    for step, (time, (x, y, heading)) in enumerate(zip(TIMES, wheels.tolist(), strict=True)):
        clock.clock, known = stamp_of(time), len(beliefs)
        ticks.publish(clock)
        if step and step % 3 == 0 and not DROPOUT[0] <= time < DROPOUT[1]:
            measure("abcd"[step // 3 % 4], time)
        message = Odometry()
        message.header.stamp, message.header.frame_id = stamp_of(time), "odom"
        message.pose.pose.position.x, message.pose.pose.position.y = x, y
        face(message.pose.pose.orientation, heading)
        driver.publish(message)
        rig.wait(lambda k=known, t=time: len(beliefs) > k and seconds(beliefs[-1]) > t - 0.15)
        if time == DROPOUT[1] - 1:
            rig.diagnosis("robot", lambda v: v["message"] == "localized: coasting on odometry")
    rig.wait(lambda: tf and seconds(tf[-1].transforms[0]) > TIMES[-1] + 0.45)
    rig.wait(lambda: seconds(poses[-1]) > TIMES[-1] - 0.05)

    poses = [pose for pose in poses if seconds(pose) > FOUND - 0.05]
    times = np.round([seconds(pose) for pose in poses], 1)
    assert times.tolist() == TIMES[TIMES >= FOUND].tolist()
    miss = np.array([planar(pose.pose.pose) for pose in poses])[:, :2] - circle(times)[:, :2]
    covariance = np.array([pose.pose.covariance.reshape(6, 6)[:2, :2] for pose in poses])
    squared = np.einsum("ni,nij,nj->n", miss, np.linalg.inv(covariance), miss)
    coasting = (times >= DROPOUT[0]) & (times < DROPOUT[1] + 1)  # until three ranges are in
    assert np.hypot(*miss[~coasting].T).max() < 0.25
    assert squared[coasting].max() < CHI2_95

    frames = [m.transforms[0] for m in tf if seconds(m.transforms[0]) > FOUND + 0.45]
    assert [seconds(frame) - 0.5 for frame in frames] == pytest.approx(times, abs=1e-6)
    shifts = np.array(
        [complex(f.transform.translation.x, f.transform.translation.y) for f in frames]
    )
    turns = np.exp(1j * np.array([yaw(frame.transform.rotation) for frame in frames]))
    base = shifts + turns * (wheels[TIMES >= FOUND, :2] @ [1, 1j])
    assert np.abs(np.diff(base - circle(times)[:, :2] @ [1, 1j])).max() < 0.1

    arrays = rig.heard(MarkerArray, "/markers")
    (track,) = rig.wait(lambda: [m for a in arrays[-1:] for m in a.markers if m.ns == "tracks"])
    assert np.median([math.dist((p.x, p.y), (6, 5)) for p in track.points]) == pytest.approx(
        3.5, abs=0.1
    )


def test_odometry_goes_through_run_and_its_recording_into_the_track(rig):
    def place(time):
        return 2.0 + time, 5.0

    times = [round(0.1 * i, 1) for i in range(1, 51)]
    settings = {"robot": "heading_deg: unknown, mobile: true"}
    places = {"a": (0.0, 0.0), "robot": place}
    source = write_case(rig.folder, places, [("robot", "a")], times[:40], settings)
    rows = [f"robot,{time},0,{time},{math.pi / 2}" for time in times]
    (rig.folder / "wheels.csv").write_text("\n".join(["node,time_s,x_m,y_m,heading_rad", *rows]))
    for words in ((source, "--odometry", "wheels.csv", "--record", "bag"), ("bag",)):
        run = rig.wsn("run", *words, "--track", "track.csv", "--processes", 1)
        assert rig.status_of(run) == 0
        with (rig.folder / "track.csv").open() as file:
            last = list(csv.DictReader(file))[-1]
        found = [float(last[key]) for key in ("time_s", "x_m", "y_m")]
        assert found == pytest.approx([5, *place(5)], abs=0.05)
    assert seconds(recorded(rig.folder / "bag", "/robot/odom", Odometry)[-1]) == pytest.approx(5)


def test_run_gives_a_nodes_own_reason_and_places_a_robot_in_a_still_scene(rig):
    nodes = ["a: {anchor: [0, 0]}", "b: {anchor: [6, 0]}", "c: {anchor: [0, 8]}"]
    nodes += ["robot: {mobile: true}"]
    (rig.folder / "network.yaml").write_text(f"nodes: {{{', '.join(nodes)}}}")
    rows = ["node,neighbor,range_m", "tag,a,5", "tag,b,5", "robot,a,5", "robot,b,5", "c,robot,5"]
    (rig.folder / "paths.csv").write_text("\n".join(rows))
    run = rig.wsn("run", "paths.csv", "--out", "out.csv", "--processes", 1)
    assert rig.status_of(run) == 0
    reason = TWO_PLACES.format("(3.0, -4.0) and (3.0, 4.0)")
    assert f"1 of 5 nodes unlocalized, the first being 'tag': {reason}" in rig.output(run)
    with (rig.folder / "out.csv").open() as file:
        (robot,) = (row for row in csv.DictReader(file) if row["node"] == "robot")
    assert (float(robot["x_m"]), float(robot["y_m"])) == pytest.approx((3, 4), abs=0.1)
