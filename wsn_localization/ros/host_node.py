"""Many sensors in one process. Each is a ROS node of its own, with its own topics."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.parameter import Parameter

from wsn_localization.core.names import ros_name
from wsn_localization.files.network import read_network
from wsn_localization.launching import parameters
from wsn_localization.ros import topics
from wsn_localization.ros.program import Session, declare, run
from wsn_localization.ros.scheduler import Scheduler


def _build(_: Session) -> list[Node]:
    host = Node("host")
    shared = declare(host, parameters.HOST)
    network = read_network(shared["network"])
    scheduler, nodes = Scheduler(host), [host]
    for name in shared["ids"] or network.nodes:
        values = parameters.defaults(parameters.SENSOR) | shared
        values |= parameters.node_values(name, network)
        # Without these services a node starts three times as fast.
        node = Node(
            "anchor" if "anchor_x" in values else "sensor",
            namespace=f"{topics.root_of(host)}/{ros_name(name)}",
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        scheduler.add(node, values)
        nodes.append(node)
    return nodes


def main() -> int:
    """Run the nodes."""
    return run(_build)
