import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.files.bags.recordings import BagWriter, find_network, is_bag, read_bag
from wsn_localization.files.bags.types import IMU, MEASUREMENT, PATH, typestore
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.tables.results import read_truth

EXAMPLE = Path(__file__).parents[3] / "examples" / "bag"
SECOND = 10**9
TYPES = typestore().types


def header(stamp):
    return TYPES["std_msgs/msg/Header"](TYPES["builtin_interfaces/msg/Time"](stamp, 0), "")


def measurement(node, neighbor, ranges, stamp=0, aod=None):
    paths = [TYPES[PATH](r, 0.5, aod is not None, aod or 0, 0, 0, 0, 0, 0) for r in ranges]
    message = TYPES[MEASUREMENT](header(stamp), node, neighbor, paths)
    return "/site/radio", MEASUREMENT, bytes(typestore().serialize_cdr(message, MEASUREMENT))


def imu(topic, yaw, stamp, variance=0.0, first=0.0):
    turn = TYPES["geometry_msgs/msg/Quaternion"](0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    still, covariance = TYPES["geometry_msgs/msg/Vector3"](0, 0, 0), np.zeros(9)
    covariance[[0, 8]] = first, variance
    message = TYPES[IMU](header(stamp), turn, covariance, still, np.zeros(9), still, np.zeros(9))
    return topic, IMU, bytes(typestore().serialize_cdr(message, IMU))


@pytest.fixture
def record(tmp_path, storage):
    """Record messages, all at a bag time of 100 s."""

    def write(*messages):
        with BagWriter(tmp_path / "bag", storage) as bag:
            for topic, typename, data in messages:
                bag.write(topic, typename, 100 * SECOND, data)
        return bag.path

    return write


def test_the_example_bag_opens_for_ever():
    paths, headings = read_bag(EXAMPLE, strict=True)
    truth, network = read_truth(EXAMPLE / "truth.csv"), read_network(find_network(EXAMPLE))
    assert (len(paths), sorted(paths.ids), headings) == (36, sorted(truth.ids), {})
    assert network.nodes["base"].anchor == (1.5, 2.0)
    rows = [truth.ids.index(node_id) for node_id in paths.ids]
    position, heading = (truth.position @ [1, 1j])[rows], truth.heading[rows]
    assert heading == pytest.approx([network.nodes[node_id].heading for node_id in paths.ids])
    # Each link has a direct path, and one off each of the walls x = 0 and y = 0.
    for near, far, angle in (
        (paths.node, paths.neighbor, paths.aoa),
        (paths.neighbor, paths.node, paths.aod),
    ):
        image = position[far]
        image[1::3], image[2::3] = -image[1::3].conj(), image[2::3].conj()
        seen = position[near] + paths.range * np.exp(1j * (angle + heading[near]))
        assert seen == pytest.approx(image)


def test_later_messages_replace_and_withdraw_earlier_ones(record):
    bag = record(
        measurement("gone", "a", [9], stamp=1),
        measurement("a", "b", [1, 2], stamp=1),
        measurement("a", "b", [3, 4], stamp=2),
        measurement("a", "b", [5], stamp=2),
        measurement("b", "a", [6], stamp=1),
        measurement("b", "a", []),
        measurement("b", "a", [7]),
        measurement("gone", "a", []),
    )
    paths, _ = read_bag(bag)
    assert (paths.ids, list(paths.range)) == (("a", "b"), [1, 2, 5, 7])
    assert list(paths.time) == [1, 1, 2, 100]
    assert np.isnan(paths.aod).all()


def test_headings_come_from_the_imus_of_measured_nodes(record):
    bag = record(
        measurement("AP-1", "b", [1]),
        imu("/site/id_APx2d1/imu", -3.0, stamp=7, variance=0.04),
        imu("/site/id_APx2d1/imu", 1.0, stamp=5),
        imu("/site/id_APx2d1/imu", math.nan, stamp=6),
        imu("/b/imu", 0.0, stamp=5, first=-1),
        imu("/stranger/imu", 1.0, stamp=5),
        imu("/imu", 1.0, stamp=5),
    )
    with pytest.warns(InputWarning, match="skipped 1 of the headings"):
        _, headings = read_bag(bag)
    assert list(headings) == ["AP-1"]
    log = headings["AP-1"]
    np.testing.assert_allclose([log.time, log.heading, log.heading_sd], [[5, 7], [1, -3], [0, 0.2]])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (measurement("a", "b", [math.inf]), "range is not a finite number"),
        (measurement("a", "b", [-1]), "range is negative"),
        (measurement("a", "b", [1], aod=math.inf), "aod is not a finite number"),
        (measurement("a", "a", [1]), "node 'a' is linked to itself"),
        (measurement("", "b", [1]), "node is empty"),
        (measurement("a", "b", [1] * 65), "65 paths in one message"),
        (("/site/radio", MEASUREMENT, b"\0\1\0\0junk"), "the message cannot be decoded"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_messages_are_skipped_and_replace_nothing(record, message, cause):
    bag = record(measurement("a", "b", [2]), message)
    with pytest.warns(InputWarning, match=f"the first is '/site/radio' at 100.000 s: {cause}"):
        assert list(read_bag(bag)[0].range) == [2]
    with pytest.raises(InputError, match=cause):
        read_bag(bag, strict=True)


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([], "holds no message of type"),
        ([measurement("a", "b", [])], "the last message of every link has no paths"),
        ([measurement("", "", [1])], "node is empty; no path is usable"),
    ],
)
def test_a_bag_without_paths_is_refused(record, messages, cause):
    with pytest.raises(InputError, match=cause):
        read_bag(record(*messages))


def test_a_lone_storage_file_opens(record, tmp_path):
    (file,) = record(measurement("a", "b", [2])).glob("bag.*")
    lone = file.rename(tmp_path / f"run #1?{file.suffix}")
    assert is_bag(lone)
    assert list(read_bag(lone)[0].range) == [2]
    with pytest.raises(InputError, match=r"is listed in metadata\.yaml, but is missing"):
        read_bag(tmp_path / "bag")


def test_damaged_and_absent_bags_get_one_line(record, tmp_path):
    (file,) = record(measurement("a", "b", [2])).glob("bag.*")
    file.write_bytes(b"junk" * 100)
    with pytest.raises(InputError, match=r"not an MCAP file|cannot be read as a bag"):
        read_bag(file.parent)
    with pytest.raises(InputError, match="no such file or folder"):
        read_bag(tmp_path / "absent")
    with pytest.raises(InputError, match="not a bag"):
        read_bag(tmp_path)


@pytest.mark.parametrize("mode", ["NONE", "FILE", "MESSAGE"])
def test_a_jazzy_bag_opens_compressed_or_not(tmp_path, storage, mode):
    writer = Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    topic, typename, data = measurement("a", "b", [2])
    with writer:
        writer.write(writer.add_connection(topic, typename, typestore=typestore()), SECOND, data)
    assert list(read_bag(tmp_path / "bag")[0].range) == [2]


def test_another_definition_is_refused(tmp_path):
    topic, typename, data = measurement("a", "b", [2])
    with Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        other = writer.add_connection(topic, typename, msgdef="float64 x\n", rihs01="RIHS01_0")
        writer.write(other, SECOND, data)
    with pytest.raises(InputError, match="another definition of"):
        read_bag(tmp_path / "bag")


def humble_database(path, distance):
    """Write the tables that Humble has, without definitions, and leave them in the WAL."""
    database = sqlite3.connect(path)
    database.executescript(
        """
        PRAGMA journal_mode = WAL;
        CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT);
        INSERT INTO schema VALUES (3, 'humble');
        CREATE TABLE topics(
            id INTEGER PRIMARY KEY, name, type, serialization_format, offered_qos_profiles);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data);
        """
    )
    topic, typename, data = measurement("a", "b", [distance])
    database.execute("INSERT INTO topics VALUES (1, ?, ?, 'cdr', '')", (topic, typename))
    database.execute("INSERT INTO messages VALUES (1, 1, ?, ?)", (SECOND, data))
    database.commit()
    return database


def test_a_split_humble_bag_opens_even_while_unfinished(tmp_path):
    (live := tmp_path / "live").mkdir()
    humble_database(live / "bag_9.db3", 1).close()
    with closing(humble_database(live / "bag_10.db3", 2)):
        shutil.copytree(live, tmp_path / "crashed")
    assert (tmp_path / "crashed" / "bag_10.db3-wal").exists()
    for bag in (live, tmp_path / "crashed"):
        assert list(read_bag(bag)[0].range) == [2]
