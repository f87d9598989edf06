"""Start a plan's executables without `launch`, and leave none behind."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from wsn_localization.core.errors import InputError
from wsn_localization.launching.plan import PACKAGE, Process

PARENT = "WSN_PARENT_PID"  # a node ends when this process does
_GRACE = 10.0  # s


def stay_local(environment: MutableMapping[str, str]) -> None:
    """Keep discovery on this host, unless the user has chosen a range."""
    if not (
        environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "ROS_LOCALHOST_ONLY" in environment
    ):
        environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if environment.get("ROS_DISTRO") == "humble":
            environment["ROS_LOCALHOST_ONLY"] = "1"


def executables() -> Path:
    """Return the folder of the nodes' executables, or say how to get them."""
    try:
        from ament_index_python.packages import get_package_prefix

        return Path(get_package_prefix(PACKAGE)) / "lib" / PACKAGE
    except (ImportError, LookupError, OSError):
        raise InputError(
            "this command needs ROS 2 and the package's messages: in a checkout, put scripts/ros "
            "before it; or colcon build the package and source the workspace"
        ) from None


def start(process: Process, log: IO[bytes] | None = None) -> subprocess.Popen[bytes]:
    """Start one executable, out of reach of the terminal's Ctrl-C. It prints to `log` if given."""
    names = ["-r", f"__node:={process.name}", "-r", f"__ns:={process.namespace}"]
    program = str(executables() / process.executable)
    return subprocess.Popen(
        [sys.executable, program, "--ros-args", *names, *process.arguments()],
        stdin=subprocess.DEVNULL,
        stdout=log or sys.__stderr__,
        stderr=log,
        env={**os.environ, PARENT: str(os.getpid())},
        start_new_session=True,
    )


def stop(children: list[subprocess.Popen[bytes]]) -> None:
    """End processes: politely, and then not."""
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(_GRACE)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


@contextmanager
def running(plan: list[Process]) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Run the plan's processes for as long as the block lasts."""
    children: list[subprocess.Popen[bytes]] = []
    try:
        children.extend(map(start, plan))
        yield children
    finally:
        stop(children)
