"""The node of one sensor."""

from __future__ import annotations

from rclpy.node import Node

from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.launching.parameters import SENSOR, Parameter, checked_id
from wsn_localization.ros.program import declare, run
from wsn_localization.ros.scheduler import Scheduler


class SensorNode(Node):
    """Localizes itself from its own measurements and its neighbors' beliefs."""

    def __init__(self, name: str = "sensor", table: tuple[Parameter, ...] = SENSOR) -> None:
        super().__init__(name)
        values = declare(self, table)
        given = values["node_id"] or self.get_namespace().split("/")[-1]
        if not values["node_id"] and not (given and ros_name(given) == given):
            raise InputError("parameter node_id is missing, and the namespace ends in no plain id")
        values["node_id"] = checked_id(given)
        Scheduler(self).add(self, values)


def main() -> int:
    """Run the node."""
    return run(lambda _: [SensorNode()])
