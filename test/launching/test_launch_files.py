"""The launch files, under the real `ros2 launch`."""

import os
import signal
from pathlib import Path

import pytest

from ros.results import children_of, is_running, proc
from ros.rig import Rig
from ros.room import Radios
from wsn_localization.launching.arguments import ARGUMENTS

pytestmark = pytest.mark.launch
BAG = Path(__file__).parents[2] / "examples" / "bag"


def launch(rig, file, *words):
    return rig.launch("wsn_localization", f"{file}.launch.py", *words)


def assert_ends_cleanly(rig, launcher):
    children = children_of(launcher)
    assert children
    launcher.send_signal(signal.SIGINT)
    assert rig.status_of(launcher) == 0
    assert "[ERROR]" not in rig.output(launcher)
    assert not any(map(is_running, children))


def test_the_demo_localizes_the_papers_network():
    with Rig() as rig:
        launcher = launch(rig, "demo")
        assert rig.found("s4", (4.2, -6), within=1.0).hops == 2
        assert_ends_cleanly(rig, launcher)


@pytest.mark.parametrize("processes", [0, 1])
def test_a_network_runs_under_a_namespace(folder, processes):
    with Rig("/site") as rig:
        files = f"network:={folder / 'network.yaml'}", f"paths:={folder / 'paths.csv'}"
        launcher = launch(rig, "network", *files, "namespace:=site", f"processes:={processes}")
        rig.found("007", (5, 0))
        rig.found("extra", (0, 2))
        assert_ends_cleanly(rig, launcher)


def test_two_devices_find_each_other():
    with Rig() as rig:
        launchers = (
            launch(rig, "sensor", "id:=1e3", "anchor:=1,2"),
            launch(rig, "sensor", "id:=007", "heading_deg:=unknown", "rate:=20"),
        )
        Radios(rig, {"1e3": (1, 2), "007": (4, 3, 1.0)}, [("007", "1e3")])
        assert rig.found("007", (4, 3)).mean[2] == pytest.approx(1.0, abs=0.01)
        for launcher in launchers:
            assert_ends_cleanly(rig, launcher)


def test_the_example_bag_replays():
    with Rig() as rig:
        launcher = launch(rig, "replay", f"bag:={BAG}")
        rig.found("lamp", (10.5, 6.5))
        assert_ends_cleanly(rig, launcher)


@pytest.mark.parametrize("file", ARGUMENTS)
def test_the_arguments_are_listed(file):
    with Rig() as rig:
        launcher = launch(rig, file, "--show-args")
        assert rig.status_of(launcher) == 0
        assert all(f"'{name}':" in rig.output(launcher) for name in ARGUMENTS[file])


def test_bad_input_gets_one_line_and_starts_nothing():
    with Rig() as rig:
        launcher = launch(rig, "network", "network:=absent.yaml")
        assert rig.status_of(launcher) == 1
        assert rig.output(launcher).splitlines()[-1].endswith("absent.yaml: no such file")
        assert "process started" not in rig.output(launcher)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sensor id:=b heartbeat:=5", "twice the heartbeat"),
        ("sensor id:=b path_loss_exponent:=2", "the path loss lacks parameter"),
        ("sensor id:=b anchor:=0,0 mobile:=true", "an anchor cannot be mobile"),
        ("demo params_file:=slow.yaml processes:=1", "twice the heartbeat"),
        ("network params_file:=slow.yaml network:={}/network.yaml", "twice the heartbeat"),
        ("replay params_file:=slow.yaml bag:={}/timed.csv", "twice the heartbeat"),
    ],
)
def test_what_a_node_would_refuse_starts_nothing(folder, words, cause):
    with Rig() as rig:
        (rig.folder / "slow.yaml").write_text("/**: {ros__parameters: {heartbeat: 5}}")
        launcher = launch(rig, *(word.format(folder) for word in words.split()))
        assert rig.status_of(launcher) == 1
        assert cause in rig.output(launcher).splitlines()[-1]
        assert "process started" not in rig.output(launcher)


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("params_file:=odd.yaml", "error: ROS cannot start"),
        ("record:=odd.yaml/bag", "recorder_node: error: "),
    ],
)
def test_a_node_that_cannot_start_ends_the_launch(folder, word, cause):
    with Rig() as rig:
        (rig.folder / "odd.yaml").write_text("heartbeat: 1")  # YAML, but not as ROS wants it
        launcher = launch(rig, "network", f"network:={folder / 'network.yaml'}", "only:=a", word)
        assert rig.status_of(launcher) == 1
        assert cause in rig.output(launcher)
        assert "cannot start; its error is above" in rig.output(launcher)
        with pytest.raises(ProcessLookupError):
            os.killpg(launcher.pid, 0)  # its process group is empty


def test_the_network_outlasts_a_node_that_dies_later(folder):
    with Rig() as rig:
        launcher = launch(rig, "network", f"network:={folder / 'network.yaml'}", "only:=a,007")
        rig.belief("007")
        (sensor,) = (pid for pid in children_of(launcher) if "sensor_node" in proc(pid, "cmdline"))
        os.kill(sensor, signal.SIGKILL)
        rig.wait(lambda: "process has died" in rig.output(launcher))
        rig.next(rig.beliefs("a"), 2)
        launcher.send_signal(signal.SIGINT)
        assert rig.status_of(launcher) == 0
