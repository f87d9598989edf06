"""The topics between a sensor and its neighbors, which come and go with its links."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from wsn_localization import msg
from wsn_localization.core.names import id_problem
from wsn_localization.node.protocol.messages import Now, Refused, Report
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.node.sensor import Sensor
from wsn_localization.ros import conversions, topics

_BELIEFS_HELD = 64
# Counting publishers goes through the whole ROS graph, so a large one is asked less often.
_COUNT_EVERY = 1.0, 10.0  # s, at least and at most
_COUNT_SHARE = 1e-4  # of a core


class NeighborTopics:
    """Brings a sensor the beliefs of its neighbors and of any twin, and sends its reports."""

    def __init__(self, node: Node, sensor: Sensor, topic: Callable[[str, str], str]) -> None:
        self._node, self._sensor, self._topic = node, sensor, topic
        self._beliefs: dict[str, topics.Mailbox] = {}
        self._reports: dict[str, Any] = {}
        # Few nodes of a large network may have a map, and each topic slows discovery.
        self._maps: dict[str, topics.Mailbox] = {}
        self._own_map: Any = None
        self._twin: topics.Mailbox | None = None
        self._count_at = 0.0

    def check_name(self, neighbor: str) -> None:
        """Refuse a new neighbor whose topics could not be created."""
        if neighbor not in self._beliefs and not id_problem(neighbor):
            self._topic(neighbor, "belief")

    def _mailbox(self, name: str) -> topics.Mailbox:
        return topics.Mailbox(self._node, msg.Belief, self._topic(name, "belief"), _BELIEFS_HELD)

    def connect(self) -> None:
        """Subscribe to the beliefs of exactly the present neighbors."""
        links = self._sensor.link_table.links
        if links.keys() == self._beliefs.keys():
            return
        for name in self._beliefs.keys() - links.keys():
            self._beliefs.pop(name).close()
            if name in self._maps:
                self._maps.pop(name).close()
            self._node.destroy_publisher(self._reports.pop(name))
        for name in links.keys() - self._beliefs.keys():
            self._reports[name] = topics.publisher(
                self._node, msg.LinkReport, self._topic(name, "links"), topics.qos(1, False)
            )
            self._beliefs[name] = self._mailbox(name)

    def send(self, report: Report) -> None:
        """Send a report to the other end of its link."""
        if publisher := self._reports.get(report.measurement.neighbor):
            publisher.publish(conversions.to_report(report))

    def send_walls(self, walls: LocalMap) -> None:
        """Broadcast the node's own map."""
        if self._own_map is None:
            name = self._topic(walls.node, topics.WALLS)
            self._own_map = topics.publisher(self._node, msg.Walls, name, topics.latched())
        self._own_map.publish(conversions.to_walls(walls))

    def _collect_maps(self) -> None:
        """Take the maps that the neighbors' beliefs name, and that the sensor lacks."""
        for name in self._sensor.lacking_maps & self._beliefs.keys():
            if name not in self._maps:
                topic = self._topic(name, topics.WALLS)
                self._maps[name] = topics.Mailbox(self._node, msg.Walls, topic)
            for message in self._maps[name].take():
                try:
                    self._check_sender("map", message, name)
                    self._sensor.hear_walls(conversions.from_walls(message))
                except Refused as refusal:
                    self._sensor.refuse(refusal)

    @staticmethod
    def _check_sender(what: str, message: Any, name: str) -> None:
        if message.node != name:
            raise Refused("stranger", f"a {what} of {message.node[:64]!r} on the topic of {name!r}")

    def _hear(self, name: str, mailbox: topics.Mailbox, now: Now) -> None:
        for message in mailbox.take():
            try:
                self._check_sender("belief", message, name)
                self._sensor.hear(conversions.from_belief(message), now.steady)
            except Refused as refusal:
                self._sensor.refuse(refusal)

    def collect(self, now: Now) -> None:
        """Take the neighbors' beliefs; while one that a round needs is missing, only that one's."""
        sensor = self._sensor
        for name in sensor.awaited & self._beliefs.keys():
            self._hear(name, self._beliefs[name], now)
            if name in sensor.awaited and now.steady < sensor.wake_at:
                return
        for name, mailbox in self._beliefs.items():
            self._hear(name, mailbox, now)
        self._collect_maps()

    def listen_for_twin(self, own_beliefs: Any, now: Now) -> None:
        """Listen to the node's own topic, but only while that has another publisher.

        The count alone proves nothing, since DDS keeps a killed node's publisher for a while.
        """
        name = self._sensor.settings.name
        if now.steady >= self._count_at:
            began = time.thread_time()
            shared = self._node.count_publishers(own_beliefs.topic_name) > 1
            pause = (time.thread_time() - began) / _COUNT_SHARE
            self._count_at = now.steady + min(max(pause, _COUNT_EVERY[0]), _COUNT_EVERY[1])
            if shared and self._twin is None:
                self._twin = self._mailbox(name)
            elif self._twin and not shared:
                self._twin.close()
                self._twin = None
        if self._twin:
            self._hear(name, self._twin, now)
