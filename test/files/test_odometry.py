"""Odometry in tables and bags, and tracks."""

import csv
import math

import numpy as np
import pytest

from wsn_localization import Estimates, InputError, InputWarning, load
from wsn_localization.cli.main import main
from wsn_localization.core.results import Tracks
from wsn_localization.files.bags.messages import decode, read_messages
from wsn_localization.files.bags.recordings import convert
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.tables.odometry import read_odometry
from wsn_localization.files.tables.tracks import write_tracks

HEADER = "node,time_s,x_m,y_m,heading_rad\n"
ODOMETRY = HEADER + "7,0.5,9,9,0\nb,0.25,0,0,0\n7,0,1,2,3\n7,0.5,1.5,2,-3\n"


@pytest.fixture
def source(save):
    save("nodes: {a: {anchor: [0, 0]}, 7: {mobile: true}, b: {mobile: true}}", "network.yaml")
    return save("node,neighbor,range_m,time_s\n7,a,3,0\nb,a,4,0.25\n7,a,5,0.5\n")


def assert_as_written(odometry):
    assert {i: log.time.tolist() for i, log in odometry.items()} == {"7": [0, 0.5], "b": [0.25]}
    np.testing.assert_allclose(odometry["7"].pose, [[1, 2, 3], [1.5, 2, -3]])


def test_odometry_is_beside_the_table_unless_it_is_named(source, save):
    assert read_inputs(source).odometry == {}
    assert_as_written(read_inputs(source, odometry=save(ODOMETRY, "wheels.csv")).odometry)
    save(ODOMETRY.replace(",", ";").replace(".", ",").encode("utf-16"), "odometry.csv")
    assert_as_written(read_inputs(source, strict=True).odometry)


def test_odometry_goes_through_a_bag_and_back_on_the_paths_clock(source, save, tmp_path, storage):
    bag, back = tmp_path / "bag", tmp_path / "back" / "paths.csv"
    words = [source, bag, "--storage", storage, "--odometry", save(ODOMETRY, "wheels.csv")]
    assert main(["convert", *map(str, words)]) == 0
    first, second = read_messages(bag, lambda *_: True)[:2]
    assert (first.topic, second.topic) == ("/id_7/odom", "/id_7/measurements")
    assert decode(first)[0].pose.pose.orientation.z == pytest.approx(math.sin(1.5))
    back.parent.mkdir()
    convert(bag, back)
    for converted in (bag, back):
        inputs = read_inputs(converted, strict=True)
        assert_as_written(inputs.odometry)
        assert inputs.paths.time.tolist() == [0, 0.25, 0.5]


def test_convert_keeps_other_odometry(source, save, tmp_path):
    save(ODOMETRY, "odometry.csv")
    convert(source, tmp_path / "bag")
    convert(tmp_path / "bag", tmp_path / "again.csv")
    other = save(HEADER + "7,1,1,1,1\n", "odometry.csv")
    with pytest.warns(InputWarning, match="holds other odometry and was kept"):
        convert(tmp_path / "bag", tmp_path / "again.csv")
    assert other.read_text() == HEADER + "7,1,1,1,1\n"


def test_another_programs_odometry_csv_stops_nothing(source, save):
    foreign = save("left,right\n1,2\n", "odometry.csv")
    assert len(load(source, strict=True)[0]) == 3
    with pytest.warns(InputWarning, match="went on without odometry"):
        assert read_inputs(source).odometry == {}
    with pytest.raises(InputError, match="no header row"):
        read_inputs(source, odometry=foreign)


@pytest.mark.parametrize(
    ("row", "message", "kept"),
    [
        ("B,0,0,0,0", "'B' has odometry, but is in no path; did you mean 'b'", []),
        ("a,0,0,0,0", "'a' has odometry, but not 'mobile: true'", ["a"]),
        ("b,1765000000,0,0,0", "they need one clock", ["b"]),
        ("b,,0,0,0\nb,0.25,0,0,0", "row 2: time_s holds no time", ["b"]),
        ("b,0,0,0,\nb,0.25,0,0,0", "row 2: heading_rad is empty", ["b"]),
    ],
)
def test_odometry_of_no_use_gets_a_warning(source, save, row, message, kept):
    save(f"{HEADER}{row}\n", "odometry.csv")
    with pytest.warns(InputWarning, match=message):
        assert list(read_inputs(source).odometry) == kept


def test_a_heading_may_count_whole_turns_but_not_in_degrees(save):
    def table(headings):
        return save(HEADER + "".join(f"r,{t},0,0,{h}\n" for t, h in enumerate(headings)))

    turns = np.arange(0, 50, 0.2)
    assert read_odometry(table(turns))["r"].pose[:, 2].tolist() == turns.tolist()
    for degrees in (np.degrees(turns[:20]), np.arange(300, 400) % 360):
        with pytest.raises(InputError, match="name it heading_deg"):
            read_odometry(table(degrees))


def tracks(ids):
    status = ("unlocalized", "localized", "localized")
    position, heading = np.array([[np.nan] * 2, [1, 2], [3, 4]]), np.array([np.nan, np.pi / 3, 0])
    estimates = Estimates(ids, status, position, heading, np.ones((3, 2, 2)), np.ones(3))
    return Tracks(1_765_000_000 + np.array([0.0, 0.125, 0.25]), estimates)


def test_a_track_has_the_time_and_the_estimates_columns(tmp_path):
    write_tracks(tmp_path / "t.csv", tracks(("=r", "=r", "q")))
    rows = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert [(r["time_s"], r["node"], r["status"], r["y_m"], r["cov_yy"]) for r in rows] == [
        ("1765000000.0", "'=r", "unlocalized", "", ""),
        ("1765000000.125", "'=r", "localized", "2", "1"),
        ("1765000000.25", "q", "localized", "4", "1"),
    ]


def test_tum_has_a_file_for_each_node_and_only_known_poses(tmp_path):
    file = tmp_path / "t.tum"
    assert write_tracks(file, tracks(("r", "r", "r"))) == [file]
    first = [1_765_000_000.125, 1, 2, 0, 0, 0, 0.5, math.sqrt(0.75)]
    np.testing.assert_allclose(np.loadtxt(file)[0], first, rtol=0, atol=1e-9)
    files = write_tracks(file, tracks(("r", "r", "../q")))
    assert files == [tmp_path / "t-r.tum", tmp_path / "t-id_x2ex2ex2fq.tum"]
    assert [np.loadtxt(own)[1] for own in files] == [1, 3]
