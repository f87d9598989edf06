"""Recording and replay."""

import math
import re
import signal
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool

from ros.results import positions, recorded, worst_error
from ros.rig import Rig, seconds
from ros.room import Radios, write_case
from wsn_localization import load, simulate, solve
from wsn_localization.files import cases
from wsn_localization.launching.plan import Process
from wsn_localization.msg import Belief, MultipathMeasurement

PAIR = {"a": (0.0, 0.0), "b": (3.0, 1.0)}


def solved(source):
    estimates = solve(*load(source)).estimates
    return dict(zip(estimates.ids, estimates.position, strict=True))


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_recording_replays_to_the_positions_of_solve(rig, storage):
    case, bag = simulate("room", nodes=4, seed=1, aoa_only=storage == "mcap"), rig.folder / "bag"
    source = cases.write_case(rig.folder, case.paths, case.network, case.truth)["paths"]
    record = "--record", bag, "--storage", storage
    assert rig.status_of(rig.wsn("run", source, *record, "--processes", 1)) == 0
    assert list(bag.glob("*.mcap" if storage == "mcap" else "*.db3"))
    assert recorded(bag, "/s1/belief", Belief)[-1].status == Belief.LOCALIZED
    assert rig.status_of(rig.wsn("run", bag, "--out", "out.csv", "--processes", 2)) == 0
    assert worst_error(positions(rig.folder / "out.csv"), solved(source)) < 0.03
    assert worst_error(solved(bag), solved(source)) < 0.001


@pytest.mark.filterwarnings("ignore::wsn_localization.InputWarning")
@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_killed_recorder_keeps_what_it_flushed(rig, storage):
    bag = rig.folder / "bag"
    recorder = rig.start(Process("recorder_node", "r", "/", {"bag": str(bag), "storage": storage}))
    Radios(rig, PAIR, [("b", "a")], reliable=storage == "mcap")

    def flushed():
        with suppress(OSError):
            counts = re.findall(r"message_count: (\d+)", (bag / "metadata.yaml").read_text())
            return int(counts[0])
        return 0

    rig.wait(lambda: flushed() >= 5)
    count = flushed()
    recorder.kill()
    assert rig.status_of(recorder) == -signal.SIGKILL
    messages = recorded(bag, "/b/measurements", MultipathMeasurement)
    assert len(messages) >= count
    assert messages[-1].paths[0].range == pytest.approx(math.sqrt(10))


def test_an_existing_bag_is_never_overwritten(rig):
    source, bag = write_case(rig.folder, PAIR, [("b", "a")]), rig.folder / "bag"
    bag.mkdir()
    (bag / "metadata.yaml").write_text("precious")
    for child in (
        rig.wsn("run", source, "--record", bag),
        rig.start(Process("recorder_node", "recorder", "/", {"bag": str(bag)})),
    ):
        assert rig.status_of(child) == 1
        (line,) = rig.output(child).splitlines()
        assert "already exists" in line
    assert [(file.name, file.read_text()) for file in bag.iterdir()] == [
        ("metadata.yaml", "precious")
    ]


def clock_times(rig):
    return [m.clock.sec + m.clock.nanosec / 1e9 for m in rig.heard(Clock, "/clock")]


def test_playback_waits_for_listeners_pauses_and_keeps_its_rate_with_a_slow_clock(rig):
    source = write_case(rig.folder, PAIR, [("b", "a")], times=range(100, 4100, 5))
    ticks = rig.heard(Clock, "/clock")
    rig.start(Process("feeder_node", "feeder", "/", {"paths": str(source), "speed": 10}))
    rig.call(SetBool, "/feeder/pause", data=False)
    assert ticks == []
    fed = rig.heard(MultipathMeasurement, "/b/measurements")
    rig.wait(lambda: len(fed) >= 3)
    assert [seconds(message) for message in fed[:3]] == [100, 105, 110]
    # A tick stands for 0.05 s, and for at most 0.1 s on a busy machine.
    steps = [step for step in np.diff(clock_times(rig)) if step > 0]
    assert 0.25 < np.mean(steps) < 1.01

    assert rig.call(SetBool, "/feeder/pause", data=True).success
    rig.wait(lambda: len(set(clock_times(rig)[-10:])) == 1)
    paused_at = clock_times(rig)[-1]
    rig.next(ticks, 10)
    assert clock_times(rig)[-1] == paused_at >= seconds(fed[-1])
    rig.call(SetBool, "/feeder/pause", data=False)
    rig.wait(lambda: seconds(fed[-1]) > paused_at)


def test_a_looping_log_is_followed_again_from_its_start(rig):
    places = {"a": (0.0, 0.0), "b": lambda time: (3.0, 1.0) if time < 102 else (5.0, 2.0)}
    source = write_case(rig.folder, places, [("b", "a")], times=(100, 101, 102, 103))
    run = rig.wsn("run", source, "--loop", "--rate", 2, "--out", "out.csv")
    first, poses = rig.found("b", (5, 2)), rig.poses("b")
    assert rig.found("b", (3, 1)).incarnation != first.incarnation
    rig.found("b", (5, 2))
    rig.wait(lambda: any(seconds(a) > seconds(b) for a, b in pairwise(poses)))
    run.send_signal(signal.SIGINT)
    assert rig.status_of(run) == 0


def test_a_robot_drives_out_of_the_anchors_reach_and_its_recording_replays():
    def track(time):
        return 4.0 + 0.8 * max(time - 2, 0), 5.0, 0.3 * time

    places = {"a": (0.0, 0.0), "b": (3.0, 1.0), "robot": track}
    times = [round(0.1 * i, 1) for i in range(1, 51)]
    with Rig() as rig:
        settings = {"robot": "heading_deg: unknown, mobile: true"}
        source = write_case(rig.folder, places, [("b", "a"), ("robot", "b")], times, settings)
        rows = ["{},{},{},{}".format("robot", time, *track(time)) for time in times]
        (rig.folder / "truth.csv").write_text("\n".join(["node,time_s,x_m,y_m", "b,0,3,1", *rows]))
        for words in ((source, "--record", "bag"), ("bag",)):
            run = rig.wsn("run", *words, "--truth", "truth.csv")
            assert rig.status_of(run) == 0
            report = re.search(r"track of robot: RMSE (\S+) m over (\d+)", rig.output(run))
            assert float(report[1]) < 0.3
            assert int(report[2]) >= 10
        poses = recorded(rig.folder / "bag", "/robot/pose", PoseWithCovarianceStamped)
        assert poses[-1].pose.pose.position.x == pytest.approx(track(5)[0], abs=0.05)
