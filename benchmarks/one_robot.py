"""Print the processor time that a robot's state machine takes for a range. See tracker.py.

Usage: one_robot.py PATHS. It uses only what every release has.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from wsn_localization.files.inputs import read_inputs
from wsn_localization.sim import swarm

_SETTLED = 10.0  # s of the log, by when the robot has one place and a heading


def main() -> None:
    """Play the log on a simulated channel."""
    inputs, spent = read_inputs(sys.argv[1]), list[float]()
    nodes, wheels = swarm.Swarm(inputs.network), inputs.odometry["robot"]

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began, result = time.process_time(), method(*arguments)
            spent.append((time.process_time() - began) * (nodes.time > _SETTLED))
            return result

        return call

    for name in ("measure", "hear", "hear_report", "drive", "step"):
        setattr(nodes.sensors["robot"], name, timed(getattr(nodes.sensors["robot"], name)))
    events: list[tuple[float, Any]] = list(zip(wheels.time.tolist(), wheels.pose, strict=True))
    events += [(each.stamp, each) for each in vars(swarm)["split_measurements"](inputs.paths)]
    for stamp, event in sorted(events, key=lambda event: event[0]):
        nodes.run(stamp - nodes.time)
        if hasattr(event, "paths"):
            nodes.measure(replace(event, stamp=nodes.now.clock))
        else:
            nodes.drive("robot", nodes.now.clock, event)
    if nodes.sensors["robot"].reason:
        sys.exit("the robot is not localized")
    print(sum(spent) / (inputs.paths.time > _SETTLED).sum())


if __name__ == "__main__":
    main()
