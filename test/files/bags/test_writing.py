import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from rosbags.highlevel import AnyReader

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Network, NodeConfig, Paths, take
from wsn_localization.files import limits
from wsn_localization.files.bags import recordings as bags
from wsn_localization.files.bags.recordings import (
    BagWriter,
    convert,
    find_network,
    read_bag,
    write_bag,
)
from wsn_localization.files.bags.types import MEASUREMENT
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.tables.paths import read_paths, write_paths

NETWORK = Network({"007": NodeConfig((1.0, 2.0))}, walls=False)
NETWORK_TEXT = "# surveyed\nwalls: false\nnodes: {007: {anchor: [1, 2]}}\n"
RECORDER = """
import sys
from wsn_localization.files.bags.recordings import BagWriter, read_messages

source, target, storage = sys.argv[1:]
first, second, third = read_messages(source, lambda *_: True)
bag = BagWriter(target, storage)
for message in (second, first):
    bag.write(*message)
    bag.flush()
# More than either storage keeps in memory, so that part of it is on the disk.
for _ in range(30):
    bag.write("/other", "std_msgs/msg/String", 1, bytes(100_000))
bag.write(*third)
print("flushed", flush=True)
sys.stdin.read()
"""


def python(code, *arguments, **options):
    environment = {**os.environ, "PYTHONPATH": str(Path(bags.__file__).parents[3])}
    return subprocess.Popen([sys.executable, "-c", code, *arguments], env=environment, **options)


@pytest.mark.parametrize("name", ["bag", "run #1? 50% é"])
def test_a_written_bag_reads_back_exactly(tmp_path, storage, full_paths, assert_same_paths, name):
    write_bag(tmp_path / name, full_paths, storage=storage, network=NETWORK)
    assert_same_paths(read_bag(tmp_path / name, strict=True)[0], full_paths)
    assert read_network(find_network(tmp_path / name)) == NETWORK
    assert os.listdir(tmp_path) == [name]


def test_another_reader_needs_nothing_but_the_bag(tmp_path, storage, full_paths):
    write_bag(tmp_path / "bag", take(full_paths, [3, 0, 2, 1]), storage=storage)
    with AnyReader([tmp_path / "bag"]) as reader:
        found = [
            (c.topic, time_ns, len(reader.deserialize(data, c.msgtype).paths))
            for c, time_ns, data in reader.messages()
        ]
    assert found == [
        ("/id_007/measurements", 1_100_000_000, 2),
        ("/id_x23xc3xa9/measurements", 1_100_000_000, 1),
        ("/id_007/measurements", pytest.approx(1_750_000_000_123_456_000, abs=256), 1),
    ]


def test_metadata_has_all_that_the_player_parses(tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage) as bag:
        for time_ns in (9, 4):
            bag.write("/tf", "tf2_msgs/msg/TFMessage", time_ns, b"\0\1\0\0\0\0\0\0")
    file = "bag.mcap" if storage == "mcap" else "bag.db3"
    extent = {
        "starting_time": {"nanoseconds_since_epoch": 4},
        "duration": {"nanoseconds": 5},
        "message_count": 2,
    }
    topic = {
        "name": "/tf",
        "type": "tf2_msgs/msg/TFMessage",
        "serialization_format": "cdr",
        "offered_qos_profiles": "",
        "type_description_hash": (
            "RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"
        ),
    }
    assert yaml.safe_load((bag.path / "metadata.yaml").read_text()) == {
        "rosbag2_bagfile_information": {
            "version": 8,
            "storage_identifier": storage,
            **extent,
            "topics_with_message_count": [{"topic_metadata": topic, "message_count": 2}],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file],
            "files": [{"path": file, **extent}],
            "custom_data": {},
            "ros_distro": "rosbags",
        }
    }


@pytest.mark.filterwarnings("ignore:.*the recording was cut off")
def test_a_killed_recorder_keeps_what_it_flushed(tmp_path, storage, full_paths):
    source, target = tmp_path / "source", tmp_path / "killed"
    write_bag(source, full_paths)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with python(RECORDER, source, target, storage, **pipes) as recorder:
        assert recorder.stdout.readline() == b"flushed\n"
        recorder.kill()
    assert recorder.returncode == -signal.SIGKILL
    before = {file: file.read_bytes() for file in target.iterdir()}
    assert sorted(read_bag(target)[0].range) == sorted(full_paths.range[:3])
    assert {file: file.read_bytes() for file in target.iterdir()} == before


def test_an_mcap_cut_anywhere_keeps_its_whole_chunks(tmp_path, full_paths):
    write_bag(tmp_path / "source", full_paths)
    file, flushed = tmp_path / "bag" / "bag.mcap", []
    with BagWriter(file.parent) as bag:
        for message in bags.read_messages(tmp_path / "source", lambda *_: True):
            bag.write(*message)
            bag.flush()
            flushed.append(file.stat().st_size)
    whole = file.read_bytes()
    cuts = [(flushed[0] + 3, 2), (flushed[0] + 50, 2), (flushed[1], 3), (len(whole) - 1, 4)]
    for size, count in cuts:
        file.write_bytes(whole[:size])
        with pytest.warns(InputWarning, match="cut off"):
            assert len(read_bag(file)[0]) == count


def test_nothing_is_overwritten(tmp_path, storage, full_paths, save):
    write_bag(tmp_path / "bag", full_paths, storage=storage)
    write_paths(tmp_path / "paths.csv", full_paths)
    for target in (tmp_path / "bag", save("mine", "notes")):
        with pytest.raises(InputError, match="already exists"):
            write_bag(target, take(full_paths, [0]), storage=storage)
        with pytest.raises(InputError, match="already exists"):
            convert(tmp_path / "paths.csv", target, storage=storage)
    assert len(read_bag(tmp_path / "bag")[0]) == 4
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_failed_bag_is_not_left_behind(tmp_path, full_paths, monkeypatch):
    with pytest.raises(InputError, match=r"cannot hold the time -1\.1 s"):
        write_bag(tmp_path / "bag", replace(full_paths, time=-full_paths.time))
    with pytest.raises(InputError, match="use mcap or sqlite3"):
        write_bag(tmp_path / "bag", full_paths, storage="zip")
    monkeypatch.setattr(limits, "MAX_MCAP_TOPICS", 1)
    with pytest.raises(InputError, match="at most 1 topics; use sqlite3"):
        write_bag(tmp_path / "bag", full_paths)
    assert not os.listdir(tmp_path)


def test_a_closed_bag_takes_no_more(tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage) as bag:
        with pytest.raises(InputError, match="unknown type"):
            bag.write("/x", "other/msg/Thing", 0, b"")
        bag.close()
    with pytest.raises(ValueError, match="closed"):
        bag.write("/x", MEASUREMENT, 0, b"")


def test_convert_goes_there_and_back_with_the_network(tmp_path, storage, save, assert_same_paths):
    paths = Paths.from_columns(("b", "007", "a"), [0, 2, 0], [1, 1, 2], range=[1, 2, 3])
    write_paths(tmp_path / "paths.csv", paths)
    save(NETWORK_TEXT, "network.yaml")
    (tmp_path / "back").mkdir()
    convert(tmp_path / "paths.csv", tmp_path / "bag", storage=storage)
    convert(tmp_path / "bag", tmp_path / "back" / "paths.CSV")
    assert_same_paths(read_paths(tmp_path / "back" / "paths.CSV"), paths)
    assert (tmp_path / "back" / "network.yaml").read_text() == NETWORK_TEXT


def test_convert_keeps_a_different_network_and_its_source(tmp_path, full_paths, save):
    write_bag(tmp_path / "bag", full_paths, network=NETWORK)
    save(NETWORK_TEXT, "network.yaml")
    convert(tmp_path / "bag", tmp_path / "paths.csv")
    other = save("nodes: {x: {anchor: [0, 0]}}", "network.yaml")
    with pytest.warns(InputWarning, match="differs from .* and was kept"):
        convert(tmp_path / "bag", tmp_path / "paths.csv")
    assert list(read_network(other).nodes) == ["x"]
    with pytest.raises(InputError, match="would overwrite the input"):
        convert(tmp_path / "paths.csv", tmp_path / "paths.csv")


def test_the_network_is_inside_a_bag_or_else_beside_it(tmp_path, full_paths, save):
    bag, beside = tmp_path / "bag", tmp_path / "network.yaml"
    write_bag(bag, full_paths)
    sources = [bag, bag / "bag.mcap", tmp_path / "lone.mcap", tmp_path / "paths.csv"]
    assert [find_network(source) for source in sources] == [beside] * 4
    inside = save(NETWORK_TEXT, "bag/network.yaml")
    assert [find_network(source) for source in sources] == [inside, inside, beside, beside]


@pytest.mark.parametrize(
    "part",
    ["rosbag2.storage_mcap.McapWriter", "rosbag2.storage_mcap.McapWriter.add_msgtype"],
)
def test_a_rosbags_that_lacks_a_part_is_named(tmp_path, full_paths, monkeypatch, part):
    monkeypatch.delattr(f"rosbags.{part}")
    with pytest.raises(InputError, match=r"rosbags \d.* lacks .*: pip install rosbags==\d"):
        write_bag(tmp_path / "bag", full_paths)
    assert not os.listdir(tmp_path)


def test_rosbags_is_needed_only_for_a_bag():
    code = (
        "import sys; sys.modules['rosbags'] = None\n"
        "from wsn_localization.files.bags.recordings import read_bag\n"
        "print('imported'); read_bag('bag')"
    )
    with python(code, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        out, errors = child.communicate()
    assert out == "imported\n"
    assert errors.endswith("pip install rosbags\n")
