"""Records a network's topics to a bag, with no need for rosbag2."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network
from wsn_localization.files.bags.recordings import BagWriter
from wsn_localization.files.bags.storage import NETWORK
from wsn_localization.files.network.announced import with_announcement
from wsn_localization.files.network.writer import write_network
from wsn_localization.launching.parameters import RECORDER
from wsn_localization.ros import topics
from wsn_localization.ros.program import declare, run, steady_timer
from wsn_localization.ros.rosters import GrowingNetwork

_FLUSH_EVERY = 0.5  # s
_MOST_ROBOTS = 1024  # whose settings may wait at once
_RECORDED = {
    "measurements": "wsn_localization/msg/MultipathMeasurement",
    "belief": "wsn_localization/msg/Belief",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "initialpose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "imu": "sensor_msgs/msg/Imu",
    "odom": "nav_msgs/msg/Odometry",
    "markers": "visualization_msgs/msg/MarkerArray",
    "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}


class RecorderNode(Node):
    """Records the inputs and outputs of the nodes under its namespace, as they appear."""

    def __init__(self) -> None:
        super().__init__("recorder")
        values = declare(self, RECORDER)
        if not values["bag"]:
            raise InputError("parameter bag is missing")
        file, follows = values["network"], values["follow_drivers"]
        self._growing = GrowingNetwork(self, file, follows, self._on_roster)
        self._network = self._growing.network
        self._told: deque[str] = deque(maxlen=_MOST_ROBOTS)
        kept = self._network if file or follows else None
        self._bag = BagWriter(values["bag"], values["storage"], kept)
        if kept:
            profile = topics.latched(_MOST_ROBOTS)
            topics.subscription(self, String, topics.SETTINGS, self._on_settings, profile)
        self._known: set[str] = set()
        self._early: list[tuple[str, str, bytes]] = []
        self._time = self._rewound = 0
        steady_timer(self, _FLUSH_EVERY, self._tick)

    def _on_settings(self, message: Any) -> None:
        try:
            network = with_announcement(self._network, message.data)
        except InputError as error:
            self.get_logger().warning(f"the bag lacks a node's settings: {error}")
            return
        self._told.append(message.data)
        self._keep(network)

    def _on_roster(self) -> None:
        network = self._growing.network
        for text in self._told:
            with suppress(InputError):
                network = with_announcement(network, text)
        self._keep(network)

    def _keep(self, network: Network) -> None:
        if network != self._network:
            self._network = network
            write_network(self._bag.path / NETWORK, network)

    def _write(self, name: str, typename: str, data: bytes) -> None:
        now = self.get_clock().now().nanoseconds
        if not now:  # simulated time has not begun; only the inputs are worth keeping till then
            self._early += [(name, typename, data)] * name.endswith(("measurements", "imu", "odom"))
            del self._early[:-10_000]
            return
        if now + self._rewound < self._time:  # the clock has jumped back, but a bag's must not
            self._rewound = self._time - now
        self._time = now + self._rewound
        for message in (*self._early, (name, typename, data)):
            self._bag.write(message[0], message[1], self._time, message[2])
        self._early.clear()

    def _tick(self) -> None:
        self._bag.flush()
        root = topics.root_of(self) + "/"
        for name, types in self.get_topic_names_and_types():
            typename = _RECORDED.get(name.split("/")[-1])
            ours = name.startswith(root) or name == topics.DIAGNOSTICS
            if typename and types == [typename] and ours and name not in self._known:
                self._known.add(name)
                package, _, kind = typename.split("/")
                message = getattr(import_module(f"{package}.msg"), kind)
                write = partial(self._write, name, typename)
                topics.subscribe_to_any(self, message, name, write, raw=True)

    def destroy_node(self) -> None:
        """Finish the bag."""
        self._bag.close()
        super().destroy_node()


def main() -> int:
    """Run the node."""
    return run(lambda _: [RecorderNode()])
