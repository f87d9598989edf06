"""What a bag says of its types equals what rosidl generates."""

import json
from array import array
from pathlib import Path

import pytest
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from wsn_localization.files.bags.recordings import BagWriter, read_bag, read_messages, write_bag
from wsn_localization.files.bags.types import IMU, MEASUREMENT, same_fields

generated = pytest.importorskip("wsn_localization.msg", reason="the messages are not built")
packages = pytest.importorskip("ament_index_python.packages")
serialization = pytest.importorskip("rclpy.serialization")

OURS = ["Belief", "LinkReport", "MultipathMeasurement", "PathMeasurement"]
TYPES = [
    *(f"wsn_localization/msg/{name}" for name in OURS),
    "diagnostic_msgs/msg/DiagnosticArray",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
    "sensor_msgs/msg/Imu",
    "visualization_msgs/msg/MarkerArray",
]


@pytest.mark.parametrize("typename", TYPES)
def test_hash_and_definition_equal_rosidls(tmp_path, storage, typename):
    package, _, name = typename.split("/")
    share = Path(packages.get_package_share_directory(package))
    described = json.loads((share / "msg" / f"{name}.json").read_text())
    hashes = {entry["type_name"]: entry["hash_string"] for entry in described["type_hashes"]}
    message = getattr(__import__(f"{package}.msg", fromlist=[name]), name)()
    # For an empty float64[], Fast DDS can append four spare bytes, which rosbags refuses.
    for field in message.get_fields_and_field_types():
        if isinstance(values := getattr(message, field), array):
            values.append(1)
    with BagWriter(tmp_path / "bag", storage) as bag:
        bag.write("/topic", typename, 1, serialization.serialize_message(message))

    with Reader(bag.path) as reader:
        ((connection, _, data),) = reader.messages()
    assert connection.digest == hashes[typename]
    # The embedded text alone must give the same hashes, and decode what ROS serialized.
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(connection.msgdef.data, typename))
    assert {used: store.hash_rihs01(used) for used in hashes} == hashes
    decoded = store.deserialize_cdr(data, typename)
    again = bytes(store.serialize_cdr(decoded, typename))
    assert serialization.deserialize_message(again, type(message)) == message


@pytest.mark.parametrize("typename", [MEASUREMENT, IMU])
def test_definitions_as_the_ros_recorder_embeds_them_are_accepted(typename):
    def source(name, suffix):
        package, _, stem = name.split("/")
        share = Path(packages.get_package_share_directory(package))
        return (share / "msg" / f"{stem}{suffix}").read_text("utf-8")

    definition = source(typename, ".msg")
    for entry in json.loads(source(typename, ".json"))["type_hashes"]:
        if (used := entry["type_name"]) != typename:
            definition += f"\n{'=' * 80}\nMSG: {used.replace('/msg/', '/')}\n{source(used, '.msg')}"
    assert same_fields(typename, definition)
    assert not same_fields(typename, definition.replace("float64", "float32"))


def test_ros_decodes_our_measurements_and_we_decode_its(tmp_path, full_paths, assert_same_paths):
    write_bag(tmp_path / "ours", full_paths)
    with BagWriter(tmp_path / "theirs") as bag:
        for raw in read_messages(tmp_path / "ours", lambda *_: True):
            message = serialization.deserialize_message(raw.data, generated.MultipathMeasurement)
            bag.write(raw.topic, MEASUREMENT, 1, serialization.serialize_message(message))
    assert (message.node, message.neighbor, message.paths[0].power_db) == ("007", "=AP-1", 3)
    assert_same_paths(read_bag(bag.path)[0], full_paths)
