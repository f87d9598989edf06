"""Paths that are measured in part, in tables and bags."""

from math import nan

import numpy as np
import pytest

from wsn_localization import InputError, InputWarning, Paths, load
from wsn_localization.files.bags.recordings import convert, read_bag, write_bag
from wsn_localization.files.tables.paths import read_paths, write_paths


def measured(paths):
    return np.c_[paths.range, paths.aoa, paths.aod]


@pytest.mark.parametrize(
    ("columns", "rows", "expected"),
    [
        ("range_cm", ["250"], [[2.5, nan, nan]]),
        ("aoa_rad", ["0"], [[nan, 0, nan]]),
        ("aod_rad,true_range_m,angle_fom", ["1,2,3"], [[nan, nan, 1]]),
        ("range_m,elevation_angle,rssi,change", ["1,2,3,4"], [[1, nan, nan]]),
        ("range_m,aoa_rad", ["2,", "n/a,1", "3"], [[2, nan, nan], [nan, 1, nan], [3, nan, nan]]),
    ],
)
def test_an_absent_column_or_an_empty_cell_is_not_measured(save, columns, rows, expected):
    table = save(f"node,neighbor,{columns}\n" + "".join(f"a,b,{row}\n" for row in rows))
    np.testing.assert_array_equal(measured(read_paths(table, strict=True)), expected)


@pytest.mark.parametrize(
    ("good", "doubtful"),
    [
        *(("aoa_rad", c) for c in ("range", "rnage_m", "range_ft", "Distance (m)", "distMeters")),
        *(("range_m", c) for c in ("AoA", "aoa_dge", "aao", "azimuth_deg", "angle", "aod_dge")),
    ],
)
def test_a_doubtful_column_is_never_taken_for_an_absent_one(save, good, doubtful):
    with pytest.raises(InputError) as error:
        read_paths(save(f"node,neighbor,{good},{doubtful}\na,b,1,1\n"))
    assert repr(doubtful) in str(error.value)


def test_a_row_that_a_crash_cut_short_is_no_range_alone(save):
    with pytest.warns(InputWarning, match="row 3: the file ends within this row"):
        assert len(read_paths(save("node,neighbor,range_m,aoa_rad\na,b,12.5,1\na,c,1"))) == 1


def test_partial_paths_survive_a_bag_and_a_table(tmp_path, storage, assert_same_paths):
    columns = {"range": [2, nan, nan, 3], "aoa": [nan, 0, nan, 1], "aod": [nan, nan, 0, nan]}
    paths = Paths.from_columns(("a", "b"), [0] * 4, [1] * 4, **columns)
    write_bag(tmp_path / "bag", paths, storage=storage)
    write_paths(tmp_path / "paths.csv", read_bag(tmp_path / "bag", strict=True)[0])
    assert_same_paths(read_paths(tmp_path / "paths.csv", strict=True), paths)


@pytest.mark.parametrize("as_bag", [False, True])
def test_only_an_unknown_clock_allows_a_range_of_zero_or_less(save, tmp_path, as_bag):
    save("nodes: {a: {anchor: [0, 0]}, u: {clock: unknown}}", "network.yaml")
    source = save("node,neighbor,range_m\nu,a,-4\na,u,0\nb,a,-1\nb,a,2\n")
    if as_bag:
        paths = Paths.from_columns(
            ("u", "a", "b"), [0, 1, 2, 2], [1, 0, 1, 1], range=[-4, 0, -1, 2]
        )
        write_bag(source := tmp_path / "bag", paths)
    with pytest.warns(InputWarning, match="skipped 1 bad .* is negative"):
        assert list(load(source)[0].range) == [-4, 0, 2]
    with pytest.warns(InputWarning, match="skipped 1 bad"):
        convert(source, tmp_path / "copy.csv")
    assert list(load(tmp_path / "copy.csv", strict=True)[0].range) == [-4, 0, 2]
