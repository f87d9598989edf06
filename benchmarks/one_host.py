"""One host of hosts.py. Usage: one_host.py PATHS ID...

Serves its nodes with `wsn run --only`, feeds them, and prints their positions as lines of JSON.
On SIGUSR1 it kills its last node.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from common import children
from rclpy.node import Node

from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.launching.plan import Process
from wsn_localization.launching.processes import running, stop
from wsn_localization.ros.observer import Observer
from wsn_localization.ros.program import ros_session, steady_timer


def main() -> None:
    """Run until terminated."""
    paths, ids = Path(sys.argv[1]), sys.argv[2:]
    command = ["wsn", "run", "--network", str(paths.with_name("network.yaml")), "--only", *ids]
    run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    feeder = Process("feeder_node", f"feeder_{ids[0]}", "/", {"paths": str(paths), "ids": ids})

    def kill_last(*_: object) -> None:
        for pid in children(run.pid):
            if f"__ns:=/{ids[-1]}\0" in Path(f"/proc/{pid}/cmdline").read_text():
                os.kill(pid, signal.SIGKILL)

    def report() -> None:
        observer.update(3)
        own = [observer.beliefs[name] for name in ids if name in observer.beliefs]
        places = {b.node: b.mean[:2].tolist() for b in own if b.status != UNLOCALIZED}
        print(json.dumps([places, all(belief.settled for belief in own)]), flush=True)

    signal.signal(signal.SIGUSR1, kill_last)
    try:
        with ros_session([]) as session, running([feeder]):
            node = Node(f"observer_{ids[0]}")
            observer = Observer(node)
            steady_timer(node, 0.1, report)
            session.executor.add_node(node)
            session.spin()
    finally:
        stop([run])


if __name__ == "__main__":
    main()
