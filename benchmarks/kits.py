"""A simulated kit on a pseudo-terminal: what its driver and nodes cost, and how late poses are."""

from __future__ import annotations

import os
import pty
import time
import tty
from typing import Any

import numpy as np
from common import cpu_seconds, stay_on_loopback, table
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from wsn_localization.core.model import Floats
from wsn_localization.launching.kit import Plugged, plan_kit
from wsn_localization.launching.plan import Options
from wsn_localization.launching.processes import running
from wsn_localization.ros.conversions import to_seconds
from wsn_localization.ros.program import ros_session

_WARMING, _WATCHED = 10.0, 20.0  # s
_CORNERS = np.array([[0, 0], [9, 0], [9, 8], [0, 8]])
CASES = (4, 10, 0.0), (8, 10, 2.2), (8, 50, 0.0), (8, 50, 2.2), (8, 100, 2.2)


def _place(now: float) -> complex:
    return 4.5 + 4j + 3 * np.exp(0.2j * now)


def _line(anchors: Floats, now: float, rng: np.random.Generator) -> bytes:
    """Return a line as a DWM1001 prints it, though no DWM1001 has so many anchors or is so fast."""
    tag = [_place(now).real, _place(now).imag, anchors[:, 2].max() / 2]
    ranges = np.linalg.norm(anchors - tag, axis=1) + rng.normal(0, 0.05, len(anchors))
    rows = enumerate(np.c_[anchors, ranges].tolist())
    words = (f"A{i:03}[{x:.2f},{y:.2f},{z:.2f}]={r:.2f}" for i, (x, y, z, r) in rows)
    return f"{' '.join(words)}\r\n".encode()


def _row(count: int, rate: int, top: float) -> list[object]:
    anchors = np.r_[np.c_[_CORNERS, [0] * 4], np.c_[_CORNERS + 0.5, [top] * 4]][:count]
    (kit, port), rng, poses = pty.openpty(), np.random.default_rng(0), []
    tty.setraw(port)

    def hear(message: Any) -> None:
        stamp, at = to_seconds(message.header.stamp), message.pose.pose.position
        poses.append((time.time() - stamp, abs(complex(at.x, at.y) - _place(stamp))))

    plan = plan_kit(Plugged("dwm1001", (os.ttyname(port),)), Options(markers=False), {})
    with ros_session([]) as session, running(plan) as processes:
        node = Node("benchmark")
        node.create_subscription(PoseWithCovarianceStamped, "tag/pose", hear, 100)
        node.create_timer(1 / rate, lambda: os.write(kit, _line(anchors, time.time(), rng)))
        session.executor.add_node(node)
        began = time.monotonic()
        session.spin(lambda: time.monotonic() > began + _WARMING)
        poses.clear()
        before = np.array([cpu_seconds(process.pid) for process in processes])
        session.spin(lambda: time.monotonic() > began + _WARMING + _WATCHED)
        load = (np.array([cpu_seconds(process.pid) for process in processes]) - before) / _WATCHED
    late, error = np.array(poses).T
    figures = (
        f"{len(poses) / _WATCHED:.0f}",
        f"{np.median(late):.2f}",
        f"{np.mean(error**2) ** 0.5:.2f}",
    )
    return [count, rate, "estimated" if top else "none", *(f"{x:.0%}" for x in load), *figures]


def main() -> None:
    """Print the table."""
    stay_on_loopback(33)
    header = ["anchors", "frames a second", "height", "driver", "all nodes", "poses a second"]
    table("A kit", [*header, "median delay (s)", "RMSE (m)"], (_row(*case) for case in CASES))


if __name__ == "__main__":
    main()
