import numpy as np
import pytest

from wsn_localization import InputWarning
from wsn_localization.files.bags.recordings import read_bag, write_bag
from wsn_localization.files.tables.odometry import read_odometry
from wsn_localization.files.tables.paths import read_paths
from wsn_localization.files.tables.results import read_truth

START = 1_765_000_000  # 2025-12-06 05:46:40 UTC


@pytest.fixture
def table(save):
    """Write a table that passes for paths, truth and odometry alike."""

    def write(column, cells):
        rows = "".join(f"a,b,1,0,0,0,{cell}\n" for cell in cells)
        return save(f"node,neighbor,range_m,x_m,y_m,heading_rad,{column}\n{rows}")

    return write


@pytest.mark.parametrize(
    ("column", "cells", "start"),
    [
        ("t_s", ["5", "5.1"], 5),
        ("Stamp (ms)", ["5000", "5100"], 5),
        ("timestampMicros", ["5000000", "5100000"], 5),
        ("time_ms", [f"{START}000", f"{START}100"], START),
        ("epoch", [f"{START}", f"{START}.1"], START),
        ("ts", [f"{START}000", f"{START}100"], START),
        ("t", [f"{START}000000", f"{START}100000"], START),
        ("%time", [f"{START}000000000", f"{START}100000000"], START),
        ("header.stamp.sec,header.stamp.nanosec", [f"{START},0", f"{START},100000000"], START),
        ("datetime", ["2025-12-06 05:46:40", "2025-12-06T05:46:40.100Z"], START),
        ("timestamp", ["2025-12-06T06:46:40+01:00", '"20251206T001640,1-0530"'], START),
        ("epoch,timestamp", [f"1,{START}", f"2,{START}.1"], START),
        ("timestamp,time_s", ["noon,5", f"{START},5.1"], 5),
    ],
)
def test_every_table_reads_the_same_time(table, column, cells, start):
    file = table(column, cells)
    found = read_paths(file, strict=True), read_truth(file), read_odometry(file, strict=True)["a"]
    assert [record.time.tolist() for record in found] == [[start, start + 0.1]] * 3


@pytest.mark.parametrize(
    ("column", "zeros", "likely"),
    [("time_s", 3, "milli"), ("time_ms", 9, "nano"), ("stamp_s", 6, "micro")],
)
def test_a_time_that_cannot_be_in_its_unit_names_the_likely_one(table, column, zeros, likely):
    with pytest.warns(InputWarning, match=f"'{column}' .* read as {likely}seconds"):
        assert read_paths(table(column, [START * 10**zeros])).time == [START]


def test_a_time_that_a_spreadsheet_has_rounded_gets_a_warning(table):
    with pytest.warns(InputWarning, match="spreadsheet had rounded it"):
        assert read_paths(table("timestamp", ["1.765E+12"])).time == [START]


def test_a_time_too_large_for_any_unit_is_left_with_a_warning(table):
    with pytest.warns(InputWarning, match="too large for seconds; if it counts in a smaller unit"):
        assert read_paths(table("time_s", [5e10])).time == [5e10]


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("t", ["los", "nlos"]),
        ("t,T", ["20.5,1", '"21,5",2']),
        ("epoch", ["1", "2"]),
        ("t_ms", ["fast", "slow"]),
        ("datetime", ["06/12/2025 10:00", "2025-13-06 10:00"]),
    ],
)
def test_a_column_that_is_no_time_costs_no_row(table, column, cells):
    with pytest.warns(InputWarning, match="ignored the column"):
        assert read_paths(table(column, cells), strict=True).time.tolist() == [0, 0]


def test_a_row_with_no_timestamp_has_that_of_the_row_above(table):
    with pytest.warns(InputWarning, match="row 3: 'stamp' holds no time; 2 such rows"):
        paths = read_paths(table("stamp", [START, "", START + 1, "?"]), strict=True)
    assert (paths.time - START).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("column", "start"),
    [("time_ns", START), ("stamp", f"{START}."), ("datetime", "2025-12-06T05:46:40.")],
)
def test_times_a_nanosecond_apart_stay_apart(table, tmp_path, column, start):
    paths = read_paths(table(column, [f"{start}{ns:09}" for ns in (2, 1, 3, 1)]))
    assert np.unique(paths.time, return_inverse=True)[1].tolist() == [1, 0, 2, 0]
    assert np.abs(paths.time - START).max() < 1e-6
    write_bag(tmp_path / "bag", paths)
    assert read_bag(tmp_path / "bag")[0].time.tolist() == sorted(paths.time)
