"""Listens to what all nodes of a network announce."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from rclpy.node import Node

from wsn_localization import msg
from wsn_localization.core.names import id_problem
from wsn_localization.core.results import LOCALIZED
from wsn_localization.node.messages import Belief, Refused, check_belief
from wsn_localization.ros import conversions, topics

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
