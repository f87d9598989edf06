"""Real ROS nodes: 200 on one host, and the load of a settled process.

Usage: live.py [CHECKOUT...], to time other versions in the same run.
"""

from __future__ import annotations

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import children, cpu_seconds, save, stay_on_loopback, table
from rclpy.node import Node

from wsn_localization import simulate, solve
from wsn_localization.files.inputs import read_inputs
from wsn_localization.launching.plan import Options, plan_network
from wsn_localization.launching.processes import running
from wsn_localization.report.scores import deviations
from wsn_localization.ros.observer import Observer
from wsn_localization.ros.program import ros_session

_WATCHED = 20.0  # s


def _resident(pid: int) -> float:
    """Return the memory of a process in MB, with shared pages counted in full."""
    try:
        return (
            int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6
        )
    except OSError:
        return 0.0


def _many(folder: Path, checkout: Path, nodes: int = 200) -> list[object]:
    case = simulate("random", nodes=nodes)
    paths, out = save(folder, case)["paths"], folder / "estimates.csv"
    began, peak = time.monotonic(), 0.0
    command = [
        str(checkout / "scripts" / "ros"),
        "wsn",
        "run",
        str(paths),
        "--out",
        str(out),
        "--timeout",
        "1200",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None:
            peak = max(peak, sum(map(_resident, [run.pid, *children(run.pid)])))
            time.sleep(1)
        settled = "settled after" in run.communicate()[1]
    seconds = time.monotonic() - began
    rows = csv.DictReader(out.read_text().splitlines())
    found = np.array([[float(row[axis] or "inf") for axis in ("x_m", "y_m")] for row in rows])
    central = solve(case.paths, case.network, "central").estimates
    return [
        checkout.name,
        "yes" if settled else "no",
        f"{seconds:.0f}",
        f"{deviations(found, central):.2f}",
        f"{peak:.0f}",
    ]


def _at_rest(folder: Path, nodes: int = 9) -> list[str]:
    paths = save(folder, simulate("random", nodes=nodes))["paths"]
    inputs = read_inputs(paths)
    plan = plan_network(inputs.network, inputs.network_file, Options(markers=False), paths, inputs)
    with ros_session([]), running(plan) as processes:
        observer = Observer(Node("benchmark"))
        while sum(b.settled and b.heard == nodes - 1 for b in observer.beliefs.values()) < nodes:
            time.sleep(1)
            observer.update(10)
        sensors = [process.pid for process in processes[1:nodes]]
        before = np.array([cpu_seconds(pid) for pid in sensors])
        time.sleep(_WATCHED)
        load = (np.array([cpu_seconds(pid) for pid in sensors]) - before) / _WATCHED
        return [f"{load.mean():.1%}", f"{load.max():.1%}", f"{_resident(sensors[0]):.0f}"]


def main() -> None:
    """Print the tables."""
    stay_on_loopback(32)
    with tempfile.TemporaryDirectory() as folder:
        header = ["mean share of a core", "largest", "memory (MB)"]
        table("A settled process with eight neighbors", header, [_at_rest(Path(folder) / "few")])
        header = ["checkout", "all settled", "time (s)", "from central (sd)", "memory (MB)"]
        checkouts = [Path(__file__).resolve().parents[1], *map(Path, sys.argv[1:])]
        rows = (_many(Path(folder) / str(i), checkout) for i, checkout in enumerate(checkouts))
        table("wsn run with 200 nodes", header, rows)


if __name__ == "__main__":
    main()
