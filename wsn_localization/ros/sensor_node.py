"""The node of one sensor."""

from __future__ import annotations

from rclpy.node import Node

from wsn_localization.core.errors import InputError
from wsn_localization.core.names import id_problem
from wsn_localization.files.ids import clean_id
from wsn_localization.launching.parameters import SENSOR, Parameter
from wsn_localization.ros.program import declare, run
from wsn_localization.ros.scheduler import Scheduler


class SensorNode(Node):
    """Localizes itself from its own measurements and its neighbors' beliefs."""

    def __init__(self, name: str = "sensor", table: tuple[Parameter, ...] = SENSOR) -> None:
        super().__init__(name)
        values = declare(self, table)
        values["node_id"] = clean_id(values["node_id"] or self.get_namespace().split("/")[-1])
        if problem := id_problem(values["node_id"]):
            raise InputError(f"parameter node_id {problem}")
        Scheduler(self).add(self, values)


def main() -> int:
    """Run the node."""
    return run(lambda _: [SensorNode()])
