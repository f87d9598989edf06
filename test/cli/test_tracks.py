import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drives import Drive, circle
from wsn_localization import NodeConfig, Noise, Truth, simulate
from wsn_localization.core.model import take
from wsn_localization.core.tracking.movement import undeclared_movers
from wsn_localization.files.cases import write_case

TRACK = "solve", "paths.csv", "--track"
SCORE = r"RMSE (\S+) m over \d+ poses, (\d+)% inside their 95% ellipse, localized (\S+)% of the"


def save(drive):
    times = np.arange(0, drive.duration, 0.25)
    poses = np.array([track(time) for track in drive.tracks.values() for time in times])
    ids = tuple(name for name in drive.tracks for _ in times)
    truth = Truth(ids, poses[:, :2], poses[:, 2], np.tile(times, len(drive.tracks)))
    write_case(Path(), drive.paths, drive.network, truth, drive.odometry)


def rows(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


def scored(result):
    """Return the last score's RMSE, and its percentages inside and localized."""
    return tuple(map(float, re.findall(SCORE, result.err)[-1]))


@pytest.mark.parametrize("mode", [(), ("--online",)])
def test_a_track_has_a_row_for_each_odometry_time_and_ends_in_the_estimate(wsn, mode):
    save(Drive(duration=12))
    result = wsn(*TRACK, "track.csv", *mode, "--truth", "truth.csv", "--out", "out.csv")
    track = rows("track.csv")
    assert [float(row.pop("time_s")) for row in track] == pytest.approx(np.arange(120) / 10)
    assert track[-1] == rows("out.csv")[-1]
    assert track[0]["status"] == ("unlocalized" if mode else "localized")
    rmse, inside, localized = scored(result)
    assert (rmse < 0.2, inside > 80, localized > 90) == (True, True, True)
    assert float(re.search(r"bp: RMSE (\S+)", result.err)[1]) < 0.2
    assert "hint" not in result.err


def test_a_log_of_a_robot_alone_leads_with_its_track(wsn):
    drive = Drive(duration=12)
    drive.paths.range[[10, 20]] += 5
    save(drive)
    said = wsn(*TRACK, "t.csv", "--truth", "truth.csv", "--report", "r.html").err
    rmse = re.match(rf"track of robot: {SCORE}", said)[1]
    facts = re.findall(r"<dt>(.*?)<dd>(.*?)</div>", Path("r.html").read_text())
    assert facts[0] == ("track RMSE", f"{rmse} m")
    assert (dict(facts)["links"], dict(facts)["paths accepted"]) == ("4", "38 of 40")
    assert [name for name, _ in facts if "RMSE" in name] == ["track RMSE"]


def test_poses_after_the_truth_has_ended_do_not_count_as_unlocalized(wsn):
    drive = Drive(duration=12)
    drive.duration = 6
    save(drive)
    result = wsn(*TRACK, "t.csv", "--truth", "truth.csv")
    assert "over 58 poses" in result.err
    assert scored(result)[2] == 100


def test_a_fixed_node_that_only_a_robot_measures_is_not_said_to_have_no_measurements(wsn):
    drive = Drive(duration=6)
    drive.network.nodes["d"] = NodeConfig()
    save(drive)
    said = wsn(*TRACK, "t.csv", warns=True).err
    assert "'d': its only way to an anchor is over a mobile node" in said


def test_without_odometry_a_track_has_a_row_for_each_measurement(wsn):
    drive = Drive(duration=4, period=0.1, wheels={})
    save(drive)
    wsn(*TRACK, "track.csv")
    assert [float(row["time_s"]) for row in rows("track.csv")] == pytest.approx(drive.paths.time)


def test_odometry_may_be_named_and_is_never_written_over(wsn):
    save(Drive(duration=4))
    assert "overwrite" in wsn(*TRACK, "odometry.csv", status=1).err
    Path("odometry.csv").rename("wheels.csv")
    assert "overwrite" in wsn(*TRACK, "wheels.csv", "--odometry", "wheels.csv", status=1).err
    wsn(*TRACK, "track.csv", "--odometry", "wheels.csv")
    assert len(rows("track.csv")) == 40


def test_each_robot_gets_a_tum_file_and_a_score(wsn):
    save(Drive({"one": circle(), "two": circle(2, -1)}, duration=6))
    result = wsn(*TRACK, "t.tum", "--truth", "truth.csv")
    assert np.loadtxt("t-one.tum").shape == np.loadtxt("t-two.tum").shape == (60, 8)
    assert all(text in result.err for text in ("t-one.tum", "track of two", "all 2 tracks"))
    assert "same file" in wsn(*TRACK, "t.tum", "--out", "t-two.tum", status=1).err


def test_a_robot_that_is_never_placed_has_a_reason(wsn):
    save(Drive(duration=4, anchors={"a": (0.0, 0.0)}))
    pictures = "--report", "r.html", "--plot", "p.png"
    result = wsn(*TRACK, "t.csv", "--truth", "truth.csv", *pictures, warns=True)
    assert "several places fit" in result.err
    assert "never localized" in result.err
    assert {row["status"] for row in rows("t.csv")} == {"unlocalized"}


@pytest.mark.parametrize("mode", [(), ("--online",)])
def test_a_log_of_one_moment_gives_a_track_of_one_pose(wsn, mode):
    Path("network.yaml").write_text("nodes: {a: {anchor: [0, 0]}, tag: {mobile: true}}")
    Path("paths.csv").write_text("node,neighbor,range_m,aoa_deg,aod_deg\ntag,a,5,180,0\n")
    wsn(*TRACK, "t.csv", *mode)
    assert [float(row["x_m"]) for row in rows("t.csv")] == pytest.approx([5], abs=0.01)


def test_a_moving_node_gets_a_hint_whether_it_is_declared_or_not(wsn):
    drive = Drive(duration=15, period=0.1, wheels={})
    save(drive)
    assert re.search("hint: .*'robot'; --track", wsn("solve", "paths.csv").err)
    assert "--online needs --track" in wsn("solve", "paths.csv", "--online", status=1).err
    drive.network.nodes["robot"] = replace(drive.network.nodes["robot"], mobile=False)
    save(drive)
    said = wsn("solve", "paths.csv", warns=True).err
    assert "'robot' seems to move: give it 'mobile: true'" in said
    assert "'robot' seems to move" in wsn(*TRACK, "t.csv", status=1).err


@pytest.mark.parametrize("radio", ["range", "their-bearing"])
def test_motion_is_told_from_noise_blocked_ranges_and_one_move(radio):
    def movers(track, **options):
        drive = Drive({"tag": track}, radio, period=0.1, wheels={}, **options)
        drive.network.nodes["tag"] = NodeConfig()
        if "noise" in options:
            drive.network = replace(drive.network, noise=Noise())
        return undeclared_movers(drive.paths, drive.network)

    assert movers(circle()) == ["tag"]
    assert movers(lambda _: np.array([4, 3, 0]), blocked=0.3) == []
    assert movers(lambda _: np.array([4, 3, 0]), noise=Noise(0.5, 0.2)) == []
    assert movers(lambda time: np.array([4 + 5 * (time > 20), 3, 0])) == []


def test_online_poses_do_not_use_later_links_among_the_fixed_nodes(wsn):
    drive = Drive(duration=8, radio="complete")
    drive.network.nodes["b"] = NodeConfig()
    later = take(drive.paths, [0, 0])
    later.node[:], later.neighbor[:], later.time[:] = 1, 0, (0, 6)
    later.range[:], later.aoa[:], later.aod[:] = (14.1, 13.9), np.pi, 0
    tracks = []
    for kept in (1, 2):
        columns = {
            name: np.r_[column, getattr(later, name)[:kept]]
            for name, column in vars(drive.paths).items()
            if name != "ids"
        }
        both = replace(drive.paths, **columns)
        write_case(Path(), both, drive.network, simulate("paper").truth, drive.odometry)
        wsn(*TRACK, "t.csv", "--online")
        tracks.append(rows("t.csv"))
    assert tracks[0][:60] == tracks[1][:60]
    assert tracks[0][-1] != tracks[1][-1]


@pytest.mark.parametrize("mode", [(), ("--online",)])
def test_the_robot_scene_has_one_link_at_a_time_and_is_tracked_through_its_dropout(wsn, mode):
    wsn("simulate", "robot")
    own = {(row["time_s"], row["neighbor"]) for row in rows("paths.csv") if row["node"] == "robot"}
    steps = np.diff(sorted(float(time) for time, _ in own))
    assert steps.min() > 0
    assert steps.max() > 3
    result = wsn(*TRACK, "t.csv", *mode, "--truth", "truth.csv", "--method", "central")
    rmse, inside, localized = scored(result)
    assert (rmse < 0.12, inside >= 88, localized > 98) == (True, True, True)


@pytest.mark.parametrize(
    ("case", "mode", "target"),
    [
        ("mower", (), 0.23),
        ("mower", ("--online",), 0.42),
        ("five-robots", (), 0.115),
        pytest.param("five-robots", ("--online",), 0.23, marks=pytest.mark.slow),
    ],
)
def test_measured_logs_meet_their_targets(wsn, shared_data, case, mode, target):
    folder = shared_data / case
    words = folder / "paths.csv", "--truth", folder / "truth.csv", "--track", "t.csv", *mode
    rmse, inside, _ = scored(wsn("solve", *words))
    assert rmse <= target
    assert inside >= 80
    lost = [float(row["time_s"]) for row in rows("t.csv") if row["status"] == "unlocalized"]
    assert max(lost, default=0) < float(rows("t.csv")[-1]["time_s"]) / 10
