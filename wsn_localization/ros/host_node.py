"""Many sensors in one process. Each is a ROS node of its own, with its own topics."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from wsn_localization.core.calibration.wording import listed
from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.files.network.presumed import other_frame
from wsn_localization.files.network.stated import read_stated
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import HEADING_STATED, node_values, over_presumed
from wsn_localization.launching.parameters import checked_id
from wsn_localization.ros import topics
from wsn_localization.ros.program import Session, declare, firm, given, run
from wsn_localization.ros.rosters import GrowingNetwork
from wsn_localization.ros.scheduler import Scheduler

_UNWANTED = ("start_type_description_service", "use_sim_time")
_FOR_ALL = {parameter.name for parameter in parameters.TUNING}
_NO_ANCHOR = (
    "none of the kit's radios ({}) has a position, so none can be localized; list the anchors by "
    "exactly those ids in a network file, or record a walk among them for `wsn survey`"
)


class HostNode(Node):
    """Runs the nodes of a network file. If it follows drivers, it runs those that they meet."""

    def __init__(self, session: Session) -> None:
        super().__init__("host")
        self._shared = shared = declare(self, parameters.HOST)
        self._session, self._follows = session, shared["follow_drivers"]
        if not (shared["network"] or self._follows):
            raise InputError("parameter network is missing")
        self._known = GrowingNetwork(self, shared["network"], self._follows, self._update)
        self._stated = self._known.stated if self._follows else read_stated(shared["network"])
        self._only = tuple(dict.fromkeys(map(checked_id, shared["ids"])))
        self._scheduler = Scheduler(self)
        self._running: dict[str, tuple[Node, dict[str, Any]]] = {}
        self._doubt = ""
        self._update()

    def _update(self) -> None:
        """Start the nodes that are new, and those of which a kit now tells something else."""
        known = self._known
        names = known.present(self._only) if self._follows else self._only or known.listed.nodes
        tags = known.nodes_of(known.roster.tags)
        for name in names:
            if self._session.stopped:
                break
            presumed = node_values(name, known.network, self._stated)
            # What a launch file says of a kit's radio is meant for its tags.
            is_own = not self._follows or (name in tags and "anchor_x" not in presumed)
            chosen = {key: v for key, v in firm(self).items() if is_own or key in _FOR_ALL}
            node, before = self._running.get(name, (None, None))
            if before != presumed | chosen:
                if node:
                    self._stop(node)
                self._running[name] = self._start(name, presumed, chosen), presumed | chosen
        if known.roster.ids:
            self._warn()

    def _warn(self) -> None:
        known = self._known
        doubt = other_frame(known.listed, known.roster)
        if not any(known.network.config(name).anchor for name in known.nodes_of(known.roster.ids)):
            doubt = _NO_ANCHOR.format(listed(known.roster.ids))
        if doubt not in ("", self._doubt):
            self._doubt = doubt
            self.get_logger().warning(doubt)

    def _start(self, name: str, presumed: dict[str, Any], chosen: dict[str, Any]) -> Node:
        kind = "anchor" if "anchor_x" in presumed else "sensor"
        place = f"{topics.root_of(self)}/{ros_name(name)}"
        # Without these services a node starts three times as fast. It takes the host's time.
        node = Node(
            kind,
            cli_args=["--ros-args", "-r", f"__node:={kind}", "-r", f"__ns:={place}"],
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter(unwanted, value=False) for unwanted in _UNWANTED],
        )
        stated = node_values(name, self._known.listed, self._stated)
        own = over_presumed(presumed, self._shared | given(node) | stated | chosen)
        values = {p.name: p.check(own.get(p.name, p.default)) for p in parameters.SENSOR}
        self._scheduler.add(node, presumed | values | {HEADING_STATED: "heading_deg" in own})
        self._session.executor.add_node(node)
        return node

    def _stop(self, node: Node) -> None:
        self._scheduler.remove(node)
        self._session.executor.remove_node(node)
        node.destroy_node()


def main() -> int:
    """Run the nodes."""
    return run(lambda session: [HostNode(session)])
