"""Listens to what all nodes of a network announce."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from wsn_localization import msg
from wsn_localization.core.names import id_problem, ros_name
from wsn_localization.core.results import LOCALIZED
from wsn_localization.node.protocol.messages import Belief, Refused, check_belief
from wsn_localization.ros import conversions, diagnostics, topics

_MOST_NODES = 10_000


class Observer:
    """Holds the latest sound estimate of each node."""

    def __init__(self, node: Node) -> None:
        self.beliefs: dict[str, Belief] = {}
        self._heard_at: dict[str, float] = {}
        self._mailbox = topics.Mailbox(node, msg.Belief, topics.ESTIMATES, 4096)

    def _on_estimate(self, message: Any) -> None:
        if message.node in self.beliefs or (
            len(self.beliefs) < _MOST_NODES and not id_problem(message.node)
        ):
            with suppress(Refused):
                belief = conversions.from_belief(message)
                check_belief(belief, exact=belief.status != LOCALIZED)
                self.beliefs[belief.node], self._heard_at[belief.node] = belief, time.monotonic()

    def update(self, lifetime: float) -> None:
        """Take what has arrived, and drop the nodes that have not been heard for `lifetime` s."""
        for message in self._mailbox.take():
            self._on_estimate(message)
        oldest = time.monotonic() - lifetime
        for name in [name for name, heard_at in self._heard_at.items() if heard_at < oldest]:
            del self.beliefs[name], self._heard_at[name]


class Reasons:
    """Reads from /diagnostics why the nodes under a namespace are unlocalized.

    It subscribes only from an `update` to the next `rest`, since every node then publishes there.
    """

    def __init__(self, node: Node) -> None:
        self.reasons: dict[str, str] = {}
        self._node = node
        self._mailbox: topics.Mailbox | None = None

    def rest(self) -> None:
        """Stop listening."""
        if self._mailbox:
            self._mailbox.close()
            self._mailbox = None

    def update(self) -> None:
        """Take what has arrived."""
        node, root = self._node, topics.root_of(self._node)
        self._mailbox = self._mailbox or topics.Mailbox(
            node, DiagnosticArray, topics.DIAGNOSTICS, 4096
        )
        for status in (status for array in self._mailbox.take() for status in array.status):
            name = status.hardware_id
            if (
                not id_problem(name)
                and status.name == f"{diagnostics.PREFIX}{root}/{ros_name(name)}"
            ):
                self.reasons.pop(name, None)
                for pair in status.values:
                    if pair.key == diagnostics.REASON and len(self.reasons) < _MOST_NODES:
                        self.reasons[name] = pair.value
