"""What scripts/ros promises to the command that it runs, and to a machine that lacks something."""

import os
import shutil
import signal
import subprocess
from functools import partial

import pytest


@pytest.fixture
def ros(checkout, run, tmp_path):
    return partial(run, checkout / "scripts/ros", cwd=tmp_path)


def test_command_keeps_its_folder_arguments_streams_and_status(ros, tmp_path):
    script = 'pwd -P; echo "$1"; cat; exit 7'
    result = ros("sh", "-c", script, "sh", "two words", input="typed\n", status=7)
    assert result.stdout.splitlines() == [str(tmp_path.resolve()), "two words", "typed"]


def test_no_command_is_wrong_usage(ros):
    assert ros(status=2).stderr.startswith("usage:")


@pytest.mark.parametrize(("given", "used"), [("", "LOCALHOST"), ("OFF", "OFF")])
def test_discovery_is_local_unless_the_user_says_otherwise(ros, given, used):
    name = "ROS_AUTOMATIC_DISCOVERY_RANGE"
    assert ros("printenv", name, env={**os.environ, name: given}).stdout.strip() == used


def test_messages_import_from_the_checkout(ros, checkout):
    code = "from wsn_localization.msg import Belief; print(Belief(hops=3).hops)"
    assert ros("python3", "-c", code, cwd=checkout).stdout.strip() == "3"


def test_command_gets_the_signals_and_does_not_hold_the_lock(ros, checkout):
    command = [checkout / "scripts/ros", "sh", "-c", "echo $$; exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert int(process.stdout.readline()) == process.pid
        ros("true")
        process.terminate()
        assert process.wait() == -signal.SIGTERM


@pytest.fixture
def fresh_ros(checkout, run, tmp_path):
    """Run a copy of scripts/ros that has installed nothing, and expect it to refuse."""
    for folder in ("scripts", "requirements"):
        shutil.copytree(checkout / folder, tmp_path / folder)
    return partial(run, tmp_path / "scripts/ros", "true", status=1)


wheels_only = pytest.mark.skipif(os.uname().machine != "x86_64", reason="the wheels are for x86-64")


@wheels_only
@pytest.mark.parametrize(
    ("variable", "advice"), [("CXX", "build-essential"), ("WSN_PYTHON", "Python 3.10 to 3.13")]
)
def test_missing_tool_gets_one_line(fresh_ros, no_ros, variable, advice):
    (line,) = fresh_ros(env={**no_ros, variable: "not-installed"}).stderr.splitlines()
    assert advice in line


def test_unsupported_platform_gets_one_line(fresh_ros, no_ros, tmp_path):
    uname = tmp_path / "uname"
    uname.write_text("#!/bin/sh\necho Linux aarch64\n")
    uname.chmod(0o755)
    env = {**no_ros, "PATH": f"{tmp_path}{os.pathsep}{no_ros['PATH']}"}
    (line,) = fresh_ros(env=env).stderr.splitlines()
    assert "install ROS 2" in line
