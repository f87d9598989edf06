"""Many sensors in one process. Each is a ROS node of its own, with its own topics."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.parameter import Parameter

from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.network.stated import read_stated
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import HEADING_STATED, node_values
from wsn_localization.launching.parameters import checked_id
from wsn_localization.ros import topics
from wsn_localization.ros.program import Session, declare, firm, given, run
from wsn_localization.ros.scheduler import Scheduler

_UNWANTED = ("start_type_description_service", "use_sim_time")


def _build(session: Session) -> list[Node]:
    host = Node("host")
    shared = declare(host, parameters.HOST)
    if not shared["network"]:
        raise InputError("parameter network is missing")
    network, stated = read_network(shared["network"]), read_stated(shared["network"])
    scheduler, nodes = Scheduler(host), [host]
    for name in dict.fromkeys(map(checked_id, shared["ids"] or network.nodes)):
        if session.stopped:
            break
        listed = node_values(name, network, stated)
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
        own = shared | given(node) | listed | firm(host)
        values = {p.name: p.check(own.get(p.name, p.default)) for p in parameters.SENSOR}
        scheduler.add(node, listed | values | {HEADING_STATED: "heading_deg" in own})
        nodes.append(node)
    return nodes


def main() -> int:
    """Run the nodes."""
    return run(_build)
