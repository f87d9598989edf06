"""Listens to what all nodes of a network announce."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from wsn_localization import msg
from wsn_localization.core.names import id_problem, ros_name
from wsn_localization.core.results import LOCALIZED
from wsn_localization.node.protocol.messages import Belief, Refused, check_belief
from wsn_localization.node.protocol.walls import LocalMap, check_map
from wsn_localization.node.protocol.wire import has_map, is_tracked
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


class Maps:
    """Holds the latest sound map of each node that has one."""

    def __init__(self, node: Node) -> None:
        self.maps: dict[str, LocalMap] = {}
        self._node = node
        self._mailboxes: dict[str, topics.Mailbox] = {}

    def update(self, beliefs: Mapping[str, Belief]) -> bool:
        """Take what has arrived, and say whether every map that the `beliefs` tell of has."""
        named = {name for name, belief in beliefs.items() if has_map(belief)}
        wanted = named | {name for name, belief in beliefs.items() if is_tracked(belief)}
        for name in self._mailboxes.keys() - wanted:
            self._mailboxes.pop(name).close()
            self.maps.pop(name, None)
        for name in wanted:
            with suppress(Refused):
                if name not in self._mailboxes:
                    topic = topics.topic(topics.root_of(self._node), name, topics.WALLS)
                    self._mailboxes[name] = topics.Mailbox(self._node, msg.Walls, topic)
                for message in self._mailboxes[name].take():
                    check_map(walls := conversions.from_walls(message))
                    self.maps[name] = replace(walls, node=name)
        return named <= self.maps.keys()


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
