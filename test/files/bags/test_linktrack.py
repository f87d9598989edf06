"""Bags of LinkTrack's own messages, from ROS 1 and ROS 2."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from wsn_localization import InputError, InputWarning
from wsn_localization.files.bags.reader import read_recording

RADIO = "uint8 role;uint8 id;"
TIMES = "uint32 local_time;uint32 system_time;float32 voltage;"
POSE = "float32[3] pos_3d;float32[3] eop_3d;float32[3] vel_3d;"
IMU = "float32[3] angle_3d;float32[4] quaternion;float32[3] imu_gyro_3d;float32[3] imu_acc_3d;"
POWERS = "float32 fp_rssi;float32 rx_rssi"
PARTS = {
    "Tag": f"{RADIO}float32[3] pos_3d;float32[8] dis_arr",
    "Node2": f"{RADIO}float32 dis;{POWERS}",
    "Node5": f"uint8 role;uint32 id;float32 dis;{POWERS}",
    "AoaNode0": f"{RADIO}float32 dis;float32 angle;{POWERS}",
    "Node4Anchor": "uint8 id;float32 dis",
    "Node4Tag": "uint8 id;float32 voltage;LinktrackNode4Anchor[] anchors",
}
FRAMES = {
    "Tagframe0": f"{RADIO}{TIMES}{POSE}float32[8] dis_arr;{IMU}",
    "Anchorframe0": f"{RADIO}{TIMES}LinktrackTag[] nodes",
    "Nodeframe2": f"{RADIO}{TIMES}{POSE}{IMU}LinktrackNode2[] nodes",
    "Nodeframe3": f"{RADIO}{TIMES}LinktrackNode2[] nodes",
    "Nodeframe4": f"{RADIO}{TIMES}LinktrackNode4Tag[] tags",
    "Nodeframe5": f"uint8 role;uint32 id;{TIMES}LinktrackNode5[] nodes",
    "AoaNodeframe0": f"{RADIO}{TIMES}LinktrackAoaNode0[] nodes",
}
START = 1_700_000_000
DELAYS = (0, 7, 3)  # ms


def message(store, typename, values):
    """Return a message in which tag 2 is 3.125 m from anchor 1, and whatever else is zero."""
    fields = {}
    for name, (_, kind) in store.fielddefs[typename][1]:
        if isinstance(kind, str):
            fields[name] = message(store, kind, {})
        elif kind[0] == "string":
            fields[name] = "uwb"
        elif isinstance(kind[0], str):
            fields[name] = values.get(name, 0)
        elif isinstance(part := kind[0][1], str):
            of_tag = part.endswith("Tag")
            own = {"role": 2, "id": 2} if of_tag else {"role": 1, "id": 1, "dis": 3.125}
            fields[name] = [message(store, part, {**own, "angle": 30})]
        else:
            fields[name] = np.float32([0, 3.125, *[0] * 6] if name == "dis_arr" else [9] * kind[1])
    return store.types[typename](**fields)


def write(folder, form, kind, package="nlink_parser", header="", spoil=False):
    store = get_typestore(Stores.ROS1_NOETIC if form == "ros1" else Stores.ROS2_HUMBLE)
    for name, text in {**PARTS, kind: header + FRAMES[kind]}.items():
        typename = f"{package}/msg/Linktrack{name}"
        store.register(get_types_from_msg(text.replace(";", "\n"), typename))
    path = folder / ("log.bag" if form == "ros1" else "log")
    with rosbag1.Writer(path) if form == "ros1" else rosbag2.Writer(path, version=8) as bag:
        topic = bag.add_connection("/uwb/frames", typename, typestore=store)
        serialize = store.serialize_ros1 if form == "ros1" else store.serialize_cdr
        for i, delay in enumerate(DELAYS):
            made = message(store, typename, {"role": 2, "id": 2, "local_time": 5000 + 20 * i})
            data = bytes(serialize(made, typename))[: 9 if spoil and i else None]
            bag.write(topic, START * 10**9 + (20 * i + delay) * 10**6, data)
    if form == "humble":  # whose bags hold no definitions
        with closing(sqlite3.connect(path / "log.db3")) as database:
            database.executescript(
                "DELETE FROM message_definitions; UPDATE schema SET schema_version = 3"
            )
    return path


def assert_read(path, aod=math.nan):
    paths, *_, roster, _ = read_recording(path)
    assert (paths.ids, roster.tags) == (("T2", "A1"), ("T2",))
    assert paths.range.tolist() == [3.125] * 3
    assert paths.aod.tolist() == pytest.approx([aod] * 3, nan_ok=True)
    assert paths.time - START == pytest.approx([0, 0.02, 0.04], abs=1e-5)


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("form", ["ros1", "humble"])
def test_every_frame_with_ranges_is_read_on_the_kits_clock(tmp_path, form, kind):
    assert_read(write(tmp_path, form, kind), math.radians(30) if "Aoa" in kind else math.nan)


@pytest.mark.parametrize("form", ["ros1", "jazzy", "humble"])
def test_a_port_of_the_driver_may_add_a_header(tmp_path, form):
    assert_read(write(tmp_path, form, "Nodeframe3", "nlink_msgs", "std_msgs/Header header;"))


@pytest.mark.parametrize("form", ["ros1", "jazzy"])
def test_damaged_messages_are_counted(tmp_path, form):
    path = write(tmp_path, form, "Tagframe0", spoil=True)
    with pytest.warns(InputWarning, match="read 1 frame, and skipped 2 cut-off or damaged"):
        assert len(read_recording(path, node="robot").paths) == 1
    with pytest.raises(InputError, match="2 cut-off or damaged frames"):
        read_recording(path, strict=True)


def test_a_ros_1_bag_has_its_robots_odometry_too(tmp_path):
    store, typename = get_typestore(Stores.ROS1_NOETIC), "nav_msgs/msg/Odometry"
    odometry = message(store, typename, {})
    odometry.pose.covariance = odometry.twist.covariance = np.zeros(36)
    odometry.pose.pose.position.x, odometry.pose.pose.orientation.z = 1.5, 1.0
    with rosbag1.Reader(write(tmp_path, "ros1", "Tagframe0")) as frames:
        (own,), rows = frames.connections, list(frames.messages())
    with rosbag1.Writer(tmp_path / "both.bag") as bag:
        topic = bag.add_connection(
            own.topic, own.msgtype, msgdef=own.msgdef.data, md5sum=own.digest
        )
        bag.write(topic, *rows[0][1:])
        topic = bag.add_connection("/T2/odom", typename, typestore=store)
        bag.write(topic, rows[0][1], store.serialize_ros1(odometry, typename))
    log = read_recording(tmp_path / "both.bag").odometry["T2"]
    assert (*log.time, *log.pose[0]) == pytest.approx((START, 1.5, 0, math.pi))


def test_a_ros_1_bag_that_is_cut_off_says_so(tmp_path):
    path = write(tmp_path, "ros1", "Tagframe0")
    path.write_bytes(path.read_bytes()[:4500])
    with pytest.raises(InputError, match="cannot be read as a bag"):
        read_recording(path)
