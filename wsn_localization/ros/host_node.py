"""Many sensors in one process. Each is a ROS node of its own, with its own topics."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.parameter import Parameter

from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.files.network.reader import read_network
from wsn_localization.launching import parameters
from wsn_localization.launching.parameters import checked_id
from wsn_localization.ros import topics
from wsn_localization.ros.program import Session, declare, given, run
from wsn_localization.ros.scheduler import Scheduler

_UNWANTED = ("start_type_description_service", "use_sim_time")


def _build(session: Session) -> list[Node]:
    host = Node("host")
    shared = declare(host, parameters.HOST)
    if not shared["network"]:
        raise InputError("parameter network is missing")
    network = read_network(shared["network"])
    scheduler, nodes = Scheduler(host), [host]
    for name in dict.fromkeys(map(checked_id, shared["ids"] or network.nodes)):
        if session.stopped:
            break
        listed = parameters.node_values(name, network)
        kind = "anchor" if "anchor_x" in listed else "sensor"
        place = f"{topics.root_of(host)}/{ros_name(name)}"
        # Without these services a node starts three times as fast. It takes the host's time.
        node = Node(
            kind,
            cli_args=["--ros-args", "-r", f"__node:={kind}", "-r", f"__ns:={place}"],
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter(unwanted, value=False) for unwanted in _UNWANTED],
        )
        own = given(node)
        values = {p.name: p.check(own[p.name]) for p in parameters.SENSOR if p.name in own}
        scheduler.add(node, parameters.defaults(parameters.SENSOR) | shared | values | listed)
        nodes.append(node)
    return nodes


def main() -> int:
    """Run the nodes."""
    return run(_build)
