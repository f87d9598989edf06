"""One timer for all the sensors of a process, set to when the next of them is due."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from rclpy.node import Node

from wsn_localization.ros.antenna import EARLY
from wsn_localization.ros.program import seconds_now, steady_timer
from wsn_localization.ros.wiring import WiredSensor

_SHORTEST = 0.001  # s
_IDLE = 0.25  # s between ticks with no sensor, after which a signal is noticed
# Every wake-up costs the executor time for each sensor, so many sensors are woken in batches.
_BATCH_PER_SENSOR = 0.0001  # s
# A process that kept looking for beliefs would take the time of the one that it waits for.
_POLL_PER_SENSOR = 0.002  # s


class Scheduler:
    """Ticks sensors. They share the ROS time of the node that owns the timer."""

    def __init__(self, node: Node) -> None:
        self._clock = partial(seconds_now, node)
        self._sensors: list[WiredSensor] = []
        self._timer = steady_timer(node, _SHORTEST, self._tick)
        self._due = -math.inf

    def add(self, node: Node, values: Mapping[str, Any]) -> None:
        """Run a sensor with these parameters on a node."""
        self._sensors.append(WiredSensor(node, values, self._clock, self._on_input))
        self._wake_by(-math.inf)

    def remove(self, node: Node) -> None:
        """Stop the sensor of a node."""
        self._sensors = [sensor for sensor in self._sensors if sensor.node is not node]

    def _on_input(self, due: float) -> None:
        """Tick a lone robot at once: going by the timer would cost more than tracking does."""
        if len(self._sensors) == 1 and self._sensors[0].tracked and due <= time.monotonic():
            self._tick()
        else:
            self._wake_by(due)

    def _wake_by(self, due: float) -> None:
        if due < self._due:
            now = time.monotonic()
            delay = max(due - now, _SHORTEST, _BATCH_PER_SENSOR * len(self._sensors))
            if now + delay < self._due:
                self._due = now + delay
                self._timer.timer_period_ns = round(delay * 1e9)
                self._timer.reset()

    def _tick(self) -> None:
        next_poll = time.monotonic() + _POLL_PER_SENSOR * len(self._sensors)
        for sensor in self._sensors:
            if sensor.wake_at <= time.monotonic() + EARLY:
                sensor.tick(next_poll)
        self._due = math.inf
        idle = time.monotonic() + _IDLE
        self._wake_by(min((sensor.wake_at for sensor in self._sensors), default=idle))
