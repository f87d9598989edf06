"""A release's files solve near their truth, into results that its users' programs can read."""

import math

import numpy as np
import pytest

from release.contents import numbers, poses, records
from release.releases import sources
from wsn_localization.cli.main import main

TURNED = math.radians(15)  # the most by which a heading may miss the truth
SOLVED = sources("SOLVED")
TRACKED = [case for case in SOLVED if case.values[0].with_name("track.csv").exists()]


@pytest.fixture
def solve(alone, capsys, source, expected):
    def run(*words):
        status = main(["solve", str(alone(source)), "--strict", *map(str, words)])
        out, err = capsys.readouterr()
        assert status == 0, err
        for line in err.splitlines():
            assert "warning" not in line or any(name in line for name in expected.warns_of), line
        return out

    return run


def true_pose(truth, time):
    """Return x, y and heading from a node's rows of the truth, whose last holds for ever."""
    times, x, y, heading = np.transpose(truth)
    return [np.interp(time, times, column) for column in (x, y, np.unwrap(heading))]


def assert_near(pose, true, within, has_heading=True):
    assert math.dist(pose[:2], true[:2]) < within
    assert not has_heading or abs(math.remainder(pose[2] - true[2], math.tau)) < TURNED


def assert_like_released(file, source, within):
    """Compare estimates or a track with the release's: columns, rows and statuses, not digits."""
    rows, released = records(file), records(source.with_name(file.name))
    columns = list(released[0])
    assert list(rows[0])[: len(columns)] == columns

    def keys(table):
        return sorted((row["node"], *numbers(row, ["time_s"]), row["status"]) for row in table)

    assert keys(rows) == keys(released)
    truth = poses(source.with_name("truth.csv"))
    headed = {row["node"] for row in released if float(row["heading_var"] or "inf") < TURNED**2}
    for row in rows:
        cells = [row[column] for column in columns[columns.index("x_m") :]]
        if row["status"] == "unlocalized":
            assert set(cells) == {""}
            continue
        *pose, xx, xy, yy, heading_var = map(float, cells[:7])
        true = true_pose(truth[row["node"]], float(row.get("time_s", "inf")))
        assert_near(pose, true, within, row["node"] in headed)
        assert row["status"] == "anchor" or (xx > 0 and xx * yy > xy**2), row
        assert heading_var >= 0


@pytest.mark.parametrize(("source", "expected"), [case for case in SOLVED if case not in TRACKED])
def test_piped_estimates_keep_their_form(solve, tmp_path, source, expected):
    estimates = tmp_path / "estimates.csv"
    estimates.write_text(solve(), encoding="utf-8")
    assert_like_released(estimates, source, expected.within)


@pytest.mark.parametrize(("source", "expected"), TRACKED)
def test_a_track_and_its_estimates_keep_their_form(solve, tmp_path, source, expected):
    estimates, track = tmp_path / "estimates.csv", tmp_path / "track.csv"
    solve("--out", estimates, "--track", track)
    assert_like_released(estimates, source, expected.within)
    assert_like_released(track, source, expected.within)


@pytest.mark.parametrize(("source", "expected"), TRACKED)
def test_tum_files_keep_their_names_and_form(solve, tmp_path, source, expected):
    solve("--track", tmp_path / "track.tum")
    names = sorted(file.name for file in source.parent.glob("*.tum"))
    assert names
    assert sorted(file.name for file in tmp_path.glob("*.tum")) == names
    for name in names:
        lines, released = (np.loadtxt(folder / name) for folder in (tmp_path, source.parent))
        assert lines.shape == released.shape
        # The times, z, qx and qy.
        np.testing.assert_array_equal(lines[:, [0, 3, 4, 5]], released[:, [0, 3, 4, 5]])
        np.testing.assert_allclose(np.hypot(lines[:, 6], lines[:, 7]), 1)
        for pair in zip(lines, released, strict=True):
            new, old = ([x, y, 2 * math.atan2(qz, qw)] for _, x, y, *_, qz, qw in pair)
            assert_near(new, old, expected.within)
