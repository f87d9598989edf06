"""Sensors' state machines on a simulated channel that delays, repeats, reorders and loses."""

from __future__ import annotations

import heapq
import itertools
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsn_localization.core.model import Floats, Network, NodeConfig, Paths
from wsn_localization.node.messages import Belief, Now, Report, split_measurements
from wsn_localization.node.sensor import Sensor
from wsn_localization.node.settings import Settings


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
        self.sensors: dict[str, Sensor] = {}
        self.cut: set[frozenset[str]] = set()  # pairs that cannot hear each other
        self.broadcasts: Counter[str] = Counter()
        self._rng, self._order = random.Random(seed), itertools.count()
        self._events: list[tuple[float, int, str, Belief | Report | None]] = []
        self._alarms: dict[str, float] = {}
        self._settings = Settings(
            "", noise=network.noise, link_timeout=network.link_timeout, path_loss=network.path_loss
        )
        self._settings = replace(self._settings, **settings)
        for name in network.nodes:
            self.start(name)

    @property
    def now(self) -> Now:
        """Return the time as sensors take it."""
        return Now(self.time, self.time + self.clock_offset)

    def start(self, name: str) -> None:
        """Start a node, or restart it."""
        config = self.network.nodes.get(name, NodeConfig())
        self.sensors[name] = Sensor(replace(self._settings, name=name, config=config), self._rng)
        self._alarms.pop(name, None)
        self._set_alarm(name, self.time + self._rng.uniform(0, 0.1))

    def feed(self, paths: Paths) -> None:
        """Hand each running node its measurements, stamped now."""
        for measurement in split_measurements(paths):
            if measurement.node in self.sensors:
                self.sensors[measurement.node].measure(replace(measurement, stamp=0.0), self.now)
                self._set_alarm(measurement.node, self.sensors[measurement.node].wake_at)

    def _set_alarm(self, name: str, time: float) -> None:
        time = max(time, self.time + 1e-4)
        if time < self._alarms.get(name, np.inf):
            self._alarms[name] = time
            heapq.heappush(self._events, (time, next(self._order), name, None))

    def _send(self, sender: str, receiver: str, message: Belief | Report) -> None:
        for _ in range(1 + (self._rng.random() < self.channel.duplicates)):
            arrives = self._rng.random() >= self.channel.loss
            if arrives and frozenset((sender, receiver)) not in self.cut:
                time = self.time + self._rng.uniform(0, self.channel.delay)
                heapq.heappush(self._events, (time, next(self._order), receiver, message))

    def _handle(self, name: str, message: Belief | Report | None) -> None:
        sensor = self.sensors[name]
        if isinstance(message, Report):
            sensor.hear_report(message, self.now)
        elif message is not None:
            if message.node in sensor.link_table.links:  # a node subscribes to its neighbors only
                sensor.hear(message, self.time)
        elif self._alarms.get(name) == self.time:
            del self._alarms[name]
            outbox = sensor.step(self.now)
            for report in outbox.reports:
                self._send(name, report.measurement.neighbor, report)
            for belief, receiver in itertools.product(outbox.beliefs, sensor.link_table.links):
                self._send(name, receiver, belief)
            self.broadcasts[name] += len(outbox.beliefs)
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
