"""Sensors' state machines on a simulated channel that delays, repeats, reorders and loses."""

from __future__ import annotations

import heapq
import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsn_localization.core.model import Floats, Network, Paths
from wsn_localization.node.body import Body
from wsn_localization.node.protocol.messages import (
    Belief,
    Measurement,
    Now,
    Report,
    split_measurements,
)
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.node.sensor import Sensor
from wsn_localization.node.settings import Settings

_Message = Belief | Report | Measurement | LocalMap


@dataclass(frozen=True)
class Channel:
    """What befalls each delivery of each message."""

    loss: float = 0.0
    duplicates: float = 0.0
    delay: float = 0.001  # s; the most, drawn uniformly


class Swarm:
    """A network of sensors in simulated time."""

    def __init__(
        self, network: Network, channel: Channel | None = None, seed: int = 0, **settings: Any
    ) -> None:
        """Start the listed nodes, with the given `Settings` fields."""
        self.network, self.channel = network, channel or Channel()
        self.time = 0.0
        self.clock_offset = 1000.0
        self.skew: dict[str, float] = {}  # s by which a node's clock is ahead of the others'
        self.bodies: dict[str, Body] = {}
        self.sensors: dict[str, Sensor] = {}  # by antenna
        self.cut: set[frozenset[str]] = set()  # pairs that cannot hear each other
        self.broadcasts: Counter[str] = Counter()
        self._rng, self._order = random.Random(seed), itertools.count()
        self._events: list[tuple[float, int, str, _Message | None]] = []
        self._alarms: dict[str, float] = {}
        self._stalled_until: dict[str, float] = {}
        self._twins: dict[str, str] = {}
        self._subscribers: dict[str, dict[str, None]] = defaultdict(dict)  # ids, in a fixed order
        self._settings = Settings(
            "",
            noise=network.noise,
            link_timeout=network.link_timeout,
            path_loss=network.path_loss,
            walls=network.walls,
            range_scale=network.range_scale,
        )
        self._settings = replace(self._settings, **settings)
        for name in network.nodes:
            self.start(name)

    @property
    def now(self) -> Now:
        """Return the time as sensors take it."""
        return Now(self.time, self.time + self.clock_offset)

    def start(self, name: str, twin_of: str | None = None) -> None:
        """Start a node, or restart it. A twin goes by another node's id, and gets its messages."""
        node = twin_of or name
        if twin_of:
            self._twins[twin_of] = name
        settings = replace(self._settings, name=node, config=self.network.config(node))
        body = self.bodies[name] = Body(settings, self._rng)
        for antenna, sensor in ({name: body.lead} if twin_of else body.sensors).items():
            self.sensors[antenna] = sensor
            self._alarms.pop(antenna, None)
            self._set_alarm(antenna, self.time + self._rng.uniform(0, 0.1))

    def reset(self, name: str) -> None:
        """Have a node forget its links and its estimate."""
        self.sensors[name].reset()
        self._set_alarm(name, self.time)

    def stall(self, name: str, duration: float) -> None:
        """Stop a node's process for a while. Its messages wait for it."""
        self._stalled_until[name] = self.time + duration

    def measure(self, measurement: Measurement) -> None:
        """Hand a measurement to its node, if that runs."""
        for name in self._running(measurement.node):
            self._handle(name, measurement)

    def drive(self, name: str, stamp: float, pose: Floats) -> None:
        """Hand a running node a pose (3,) of its odometry."""
        sensor = self.bodies[name].lead
        sensor.drive(stamp, pose, self._now_of(name))
        self._set_alarm(sensor.settings.name, sensor.wake_at)

    def _now_of(self, name: str) -> Now:
        return Now(self.time, self.now.clock + self.skew.get(name, 0.0))

    def feed(self, paths: Paths) -> None:
        """Hand each running node its measurements, stamped now."""
        for measurement in split_measurements(paths):
            self.measure(replace(measurement, stamp=0.0))

    def _running(self, node: str) -> list[str]:
        return [name for name in (node, self._twins.get(node, "")) if name in self.sensors]

    def _set_alarm(self, name: str, time: float) -> None:
        time = max(time, self.time + 1e-4)
        if time < self._alarms.get(name, np.inf):
            self._alarms[name] = time
            heapq.heappush(self._events, (time, next(self._order), name, None))

    def _send(self, sender: str, receiver: str, message: Belief | Report | LocalMap) -> None:
        for _ in range(1 + (self._rng.random() < self.channel.duplicates)):
            arrives = self._rng.random() >= self.channel.loss
            if arrives and frozenset((sender, receiver)) not in self.cut:
                time = self.time + self._rng.uniform(0, self.channel.delay)
                for name in self._running(receiver):
                    heapq.heappush(self._events, (time, next(self._order), name, message))

    def _handle(self, name: str, message: _Message | None) -> None:
        if (resumes := self._stalled_until.get(name, 0.0)) > self.time:
            heapq.heappush(self._events, (resumes, next(self._order), name, message))
            if message is None:
                self._alarms[name] = resumes
            return
        sensor, now = self.sensors[name], self._now_of(name)
        if isinstance(message, Measurement):
            sensor.measure(message, now)
        elif isinstance(message, Report):
            sensor.hear_report(message, now)
        elif isinstance(message, LocalMap):
            if message.node in sensor.link_table.links:
                sensor.hear_walls(message)
        elif message is not None:
            # A node subscribes to the beliefs of its neighbors and its own id only.
            if message.node in sensor.link_table.links or message.node == sensor.settings.name:
                sensor.hear(message, self.time)
        elif self._alarms.get(name) == self.time:
            del self._alarms[name]
            outbox = sensor.step(now)
            for report in outbox.reports:
                self._send(name, report.measurement.neighbor, report)
            node = sensor.settings.name
            for neighbor in sensor.link_table.links:
                self._subscribers[neighbor][node] = None
            if outbox.walls:
                for receiver in self._subscribers[node]:
                    self._send(name, receiver, outbox.walls)
            if belief := outbox.belief:
                for receiver in self._subscribers[node]:
                    self._send(name, receiver, belief)
                for twin in set(self._running(node)) - {name}:
                    heapq.heappush(self._events, (self.time, next(self._order), twin, belief))
                self.broadcasts[name] += 1
        self._set_alarm(name, sensor.wake_at)

    def run(self, duration: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Run for `duration` s, or `until` a condition holds; it is tried ten times a second."""
        end = self.time + duration
        while self.time < end:
            pause = min(self.time + 0.1, end)
            while self._events and self._events[0][0] <= pause:
                self.time, _, name, message = heapq.heappop(self._events)
                if name in self.sensors:
                    self._handle(name, message)
            self.time = pause
            if until():
                return True
        return False

    def settle(self, duration: float, hold: float = 2.0) -> bool:
        """Run until every node has said for `hold` s that it has settled."""
        since = self.time

        def held() -> bool:
            nonlocal since
            if not all(s.belief and s.belief.settled for s in self.sensors.values()):
                since = self.time
            return self.time - since >= hold

        return self.run(duration, held)

    def positions(self, ids: tuple[str, ...]) -> Floats:
        """Return the nodes' published positions; NaN where there is none."""
        beliefs = (self.sensors[n].belief if n in self.sensors else None for n in ids)
        return np.array(
            [b.mean[:2] if b and b.status != "unlocalized" else [np.nan] * 2 for b in beliefs]
        )
