"""The node of one sensor."""

from __future__ import annotations

from rclpy.node import Node

from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.launching.node_settings import HEADING_STATED
from wsn_localization.launching.parameters import SENSOR, Parameter, checked_id
from wsn_localization.ros.program import declare, firm, given, run
from wsn_localization.ros.scheduler import Scheduler


class SensorNode(Node):
    """Localizes itself from its own measurements and its neighbors' beliefs."""

    def __init__(self, kind: str = "sensor", table: tuple[Parameter, ...] = SENSOR) -> None:
        super().__init__(kind)
        values = declare(self, table)
        name = values["node_id"] or self.get_namespace().split("/")[-1]
        if not values["node_id"] and not (name and ros_name(name) == name):
            raise InputError("parameter node_id is missing, and the namespace ends in no plain id")
        values["node_id"] = checked_id(name)
        values[HEADING_STATED] = "heading_deg" in given(self) | firm(self)
        Scheduler(self).add(self, values)


def main() -> int:
    """Run the node."""
    return run(lambda _: [SensorNode()])
