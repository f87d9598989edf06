"""Ctrl-C, deaths and refusals: at most a line, and no process left."""

import os
import signal

import pytest

from ros.results import children_of, is_running, proc
from ros.room import write_case

PAIR = {"a": (0.0, 0.0), "b": (3.0, 1.0)}
# Libraries that appear in a process's memory at successive moments of its start.
MOMENTS = ["_multiarray_umath", "_rclpy_pybind11", "wsn_localization__rosidl_typesupport_fastrtps"]


def loaded(rig, child, library):
    rig.wait(lambda: library in proc(child.pid, "maps") or child.poll() is not None)


@pytest.mark.parametrize("moment", [*MOMENTS, "running"])
def test_a_node_ends_quietly_however_often_it_is_interrupted(rig, moment):
    sensor = rig.sensor("b")
    if moment == "running":
        rig.belief("b")
    else:
        loaded(rig, sensor, moment)
    rig.wait(lambda: sensor.send_signal(signal.SIGINT) or sensor.poll() is not None)
    assert (sensor.returncode, rig.output(sensor)) == (0, "")


@pytest.mark.parametrize("moment", [*MOMENTS[:2], "spawning", "running"])
def test_ctrl_c_ends_a_run_quietly_and_leaves_no_process(rig, moment):
    source = write_case(rig.folder, PAIR, [("b", "a")], times=range(1, 600))
    run = rig.wsn("run", source)
    if moment == "running":
        rig.found("b", PAIR["b"])
    elif moment == "spawning":
        rig.wait(lambda: children_of(run))
    else:
        loaded(rig, run, moment)
    children = children_of(run)
    os.killpg(run.pid, signal.SIGINT)
    assert rig.status_of(run) == 130
    assert not any(map(is_running, children))
    assert all(line.startswith(("starting", "nodes:")) for line in rig.output(run).splitlines())


def test_a_live_run_outlasts_a_killed_node_and_prints_estimates_on_ctrl_c(rig):
    write_case(rig.folder, PAIR, [])
    run = rig.wsn("run")
    rig.belief("b")
    (sensor,) = (pid for pid in children_of(run) if "sensor_node" in proc(pid, "cmdline"))
    os.kill(sensor, signal.SIGKILL)
    rig.wait(lambda: "node /b/sensor has ended" in rig.output(run))
    run.send_signal(signal.SIGINT)
    assert rig.status_of(run) == 0
    assert "b,unlocalized,,,,,,," in rig.output(run)


def test_the_nodes_end_when_their_run_is_killed(rig):
    write_case(rig.folder, PAIR, [])
    run = rig.wsn("run")
    rig.belief("b")
    children = children_of(run)
    assert len(children) == 3
    run.kill()
    rig.wait(lambda: not any(map(is_running, children)))


@pytest.mark.parametrize(
    ("executable", "words", "cause"),
    [
        ("sensor_node", "", "parameter node_id is missing"),
        ("sensor_node", "-r __ns:=/id_7", "parameter node_id is missing"),
        ("sensor_node", "-p node_id:=1e3", "node_id must be a text in quotes"),
        ("sensor_node", "-r __ns:=/b -p rate:=-1.0", "rate must be a number from 0.1 to 500"),
        ("sensor_node", "-r __ns:=/b -p heading_deg:=north", "or unknown, not 'north'"),
        ("sensor_node", "-r __ns:=/b -p heartbeat:=3", "at least twice the heartbeat"),
        ("sensor_node", "-r __ns:=/b -p method:=paper -p heading_deg:=unknown", "or use bp"),
        ("sensor_node", f"-r __ns:=/{'n' * 240} -p node_id:=b", "ROS cannot start"),
        ("anchor_node", "-r __ns:=/a -p anchor_x:=.nan", "anchor_x must be a number"),
        ("host_node", "", "parameter network is missing"),
        ("feeder_node", "-p paths:=absent.csv", "absent.csv: no such file"),
        ("markers_node", "-p truth:=absent.csv", "absent.csv: no such file"),
        ("recorder_node", "", "parameter bag is missing"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_parameter_gets_one_line(rig, executable, words, cause):
    child = rig.executable(executable, "--ros-args", *words.split())
    assert rig.status_of(child) == 1
    (line,) = rig.output(child).splitlines()
    assert line.startswith(f"{executable}: error: ")
    assert cause in line
