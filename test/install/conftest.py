import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def checkout():
    return ROOT


@pytest.fixture(scope="session")
def copy_source():
    """Copy the checkout to a folder, without anything that was built in it."""

    def ignore(folder, names):
        built = {"build", "dist", "install", "log"} if Path(folder) == ROOT else set()
        return [
            name
            for name in names
            if name in built or name.startswith(".") or name.endswith(("__pycache__", ".egg-info"))
        ]

    return lambda target: shutil.copytree(ROOT, target, ignore=ignore)


@pytest.fixture(scope="session")
def run():
    """Run a command, and require an exit status."""

    def run(*command, status=0, **options):
        words = [str(word) for word in command]
        result = subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
        assert result.returncode == status, f"{words}\n{result.stdout}\n{result.stderr}"
        return result

    return run


@pytest.fixture(scope="session")
def no_ros():
    """The environment of a shell in which nothing was sourced."""
    sourced = ("AMENT_", "CMAKE_PREFIX", "COLCON_", "LD_LIBRARY", "PYTHONPATH", "_ROS_", "WSN_ROS")
    sourced += ("ROS_DISTRO", "ROS_VERSION", "ROS_PYTHON")
    env = {name: value for name, value in os.environ.items() if not name.startswith(sourced)}
    path = [folder for folder in env["PATH"].split(os.pathsep) if ".workspace" not in folder]
    return {**env, "PATH": os.pathsep.join(path)}
