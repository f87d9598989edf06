"""The launch files, under the real `ros2 launch`."""

import signal
from pathlib import Path

import pytest

from ros.results import children_of, is_running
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
