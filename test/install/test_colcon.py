"""A plain colcon install space, used after its source and build folders are gone."""

import os
import shutil
from functools import partial

import pytest

NODES = [
    f"{kind}_node"
    for kind in ("anchor", "driver", "feeder", "host", "markers", "recorder", "sensor")
]


@pytest.fixture(scope="module")
def underlay():
    """The present environment, with ROS but without the package under test."""
    packages = pytest.importorskip("ament_index_python.packages")
    prefix = packages.get_package_prefix("wsn_localization")
    env = dict(os.environ)
    for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "LD_LIBRARY_PATH", "PATH", "PYTHONPATH"):
        folders = env.get(name, "").split(os.pathsep)
        env[name] = os.pathsep.join(folder for folder in folders if not folder.startswith(prefix))
    return env


@pytest.fixture(scope="module")
def prefix(tmp_path_factory, copy_source, run, underlay):
    workspace = tmp_path_factory.mktemp("workspace")
    copy_source(workspace / "src/wsn_localization")
    run("colcon", "build", cwd=workspace, env=underlay)
    shutil.rmtree(workspace / "src")
    shutil.rmtree(workspace / "build")
    return workspace / "install/wsn_localization"


@pytest.fixture
def sourced(prefix, run, underlay, tmp_path):
    shell = ("bash", "-c", 'source "$0" && exec "$@"', prefix.parent / "local_setup.bash")
    return partial(run, *shell, env=underlay, cwd=tmp_path)


def test_messages_serialize(sourced, prefix):
    code = """
import wsn_localization
from rclpy.serialization import deserialize_message, serialize_message
from wsn_localization.msg import Belief
print(deserialize_message(serialize_message(Belief(node="s1")), Belief).node)
print(wsn_localization.__file__)
"""
    node, location = sourced("python3", "-c", code).stdout.splitlines()
    assert node == "s1"
    assert location.startswith(str(prefix))


def test_our_init_file_replaces_the_generated_one(prefix, checkout):
    (installed,) = prefix.glob("**/*-packages/wsn_localization/__init__.py")
    assert installed.read_text() == (checkout / "wsn_localization/__init__.py").read_text()


def test_wsn_is_on_the_path_and_works(sourced):
    sourced("wsn", "simulate", "--out", "scene")
    sourced("wsn", "convert", "scene/paths.csv", "bag")
    assert ",localized," in sourced("wsn", "solve", "bag", "--network", "scene/network.yaml").stdout


def test_every_executable_finds_its_main(sourced, prefix):
    programs = sorted((prefix / "lib/wsn_localization").iterdir())
    assert [program.name for program in programs] == [*NODES, "wsn"]
    assert all(os.access(program, os.X_OK) for program in programs)
    for program in programs[:-1]:
        assert "ROS cannot start" in sourced(program, "--ros-args", "--wrong", status=1).stderr


@pytest.mark.parametrize("folder", ["config", "examples", "launch"])
def test_shared_folder_is_installed(prefix, checkout, folder):
    names = {path.name for path in (checkout / folder).iterdir()} - {"__pycache__"}
    assert {path.name for path in (prefix / "share/wsn_localization" / folder).iterdir()} == names
