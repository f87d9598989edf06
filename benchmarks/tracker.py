"""What a tracked robot costs. Usage: tracker.py [CHECKOUT...], to time other versions beside this.

Each version runs in its own environment, on the same simulated drive, and they take turns.
A figure is the least of a few rounds, as other load only adds to it.
"""

from __future__ import annotations

import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import children, cpu_seconds, stay_on_loopback, table

from wsn_localization import Network, NodeConfig, OdometryNoise, Paths, Truth
from wsn_localization.core.model import Floats
from wsn_localization.files.cases import write_case
from wsn_localization.sim.robot import odometry

ANCHORS = np.array([[0.0, 0.0], [14.0, 0.0], [14.0, 10.0], [0.0, 10.0]])
RANGES = 10  # in a second
_LONG, _SHORT, _LIVE, _SETTLED = 620.0, 20.0, 35.0, 12.0  # s
_ROUNDS = 3


def _pose(times: Floats) -> Floats:
    angle = times / 7
    x, y = 7 + 4 * np.sin(angle), 5 + 2.5 * np.sin(2 * angle)
    return np.c_[x, y, np.arctan2(5 * np.cos(2 * angle), 4 * np.cos(angle))]


def _drive(folder: Path, seconds: float, odometry_rate: int) -> Path:
    """Write a robot's figure of eight among four anchors, which it ranges in turn."""
    rng, ids = np.random.default_rng(0), ("a", "b", "c", "d", "robot")
    ticks, times = np.arange(0, seconds, 1 / odometry_rate), np.arange(0.01, seconds, 1 / RANGES)
    anchor = np.arange(len(times)) % len(ANCHORS)
    length = np.hypot(*(_pose(times)[:, :2] - ANCHORS[anchor]).T) + rng.normal(0, 0.1, len(times))
    paths = Paths.from_columns(ids, anchor * 0 + len(ANCHORS), anchor, range=length, time=times)
    nodes = {name: NodeConfig(anchor=(x, y)) for name, (x, y) in zip(ids, ANCHORS, strict=False)}
    network = Network(nodes | {"robot": NodeConfig(mobile=True, heading_sd=math.inf)})
    true = _pose(ticks)
    truth = Truth(("robot",) * len(ticks), true[:, :2], true[:, 2], ticks)
    wheels = {"robot": odometry(rng, ticks, true, OdometryNoise())}
    return write_case(folder, paths, network, truth, wheels)["paths"]


def _wsn(checkout: Path, *words: object) -> list[str]:
    return [str(word) for word in (checkout / "scripts" / "ros", "wsn", *words)]


def _online(checkout: Path, paths: Path) -> float:
    """Return the processor time of `solve --online`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = _wsn(checkout, "solve", paths, "--online", "--track", paths.with_name("track.csv"))
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _live(checkout: Path, paths: Path) -> float:
    """Return the share of a core that the robot's own process takes while the log plays."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(_wsn(checkout, "run", paths), stdout=quiet, stderr=quiet) as run:
        time.sleep(_SETTLED)
        commands = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in children(run.pid)}
        robot = next(pid for pid, words in commands.items() if "sensor_node" in words)
        before = cpu_seconds(robot)
        time.sleep(_LIVE - _SETTLED - 5)
        load = (cpu_seconds(robot) - before) / (_LIVE - _SETTLED - 5)
        run.terminate()
    return load


def _state_machine(checkout: Path, paths: Path) -> float:
    """Return the processor time of the robot's `Sensor` for each range, with no ROS."""
    script = Path(__file__).with_name("one_robot.py")
    command = [str(checkout / "scripts" / "ros"), "python3", str(script), str(paths)]
    runs = (subprocess.check_output(command, cwd=paths.parent) for _ in range(_ROUNDS))
    return min(map(float, runs))


def _costs(checkout: Path, long: Path, short: Path, live: Path) -> list[float]:
    online = (_online(checkout, log) for log in (long, short))
    return [_state_machine(checkout, live), _live(checkout, live), *online]


def main() -> None:
    """Print the table."""
    stay_on_loopback(33)
    checkouts = [Path(__file__).resolve().parents[1], *map(Path, sys.argv[1:])]
    header = ["a node (ms a range)", "its process (% of a core)", "--online (ms a range)"]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for rate in (10, 50):
            logs = [_drive(Path(folder, f"{rate}-{s}"), s, rate) for s in (_LONG, _SHORT, _LIVE)]
            costs = np.min([[_costs(c, *logs) for c in checkouts] for _ in range(_ROUNDS)], axis=0)
            for checkout, (node, load, long, short) in zip(checkouts, costs, strict=True):
                online = (long - short) / ((_LONG - _SHORT) * RANGES)
                cells = (f"{cost:.2f}" for cost in (1000 * node, 100 * load, 1000 * online))
                rows.append([rate, checkout.name, *cells])
    table(f"A robot with {RANGES} ranges a second", ["odometry (Hz)", "checkout", *header], rows)


if __name__ == "__main__":
    main()
