"""The drivers' rosters on their topic, and the network that grows by them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.node import Node

from wsn_localization import msg
from wsn_localization.core.antennas import owners
from wsn_localization.core.limits import MAX_RANGE
from wsn_localization.core.model import Network
from wsn_localization.core.names import id_problem
from wsn_localization.files.network.presumed import with_kit
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.network.stated import Stated, read_stated
from wsn_localization.kits.roster import MOST_RADIOS, Roster
from wsn_localization.node.protocol.messages import Refused
from wsn_localization.ros import topics

_MOST_DRIVERS = 64  # whose rosters may wait at once


def to_roster(roster: Roster) -> Any:
    """Write a roster."""
    places = [number for place in roster.places.values() for number in place]
    return msg.Roster(ids=roster.ids, tags=roster.tags, placed=list(roster.places), places=places)


def from_roster(message: Any, root: str) -> Roster:
    """Read a roster, or refuse one whose radios could not be nodes under a namespace."""
    ids, numbers = tuple(message.ids), np.array(message.places)
    if any(map(id_problem, ids)) or not {*message.tags, *message.placed} <= {*ids}:
        raise Refused("invalid", "a roster with a bad id")
    if len(numbers) != 3 * len(message.placed) or not (np.abs(numbers) <= MAX_RANGE).all():
        raise Refused("invalid", "a roster with a bad place")
    for name in ids:
        topics.topic(root, name, "")
    places = dict(zip(message.placed, map(tuple, numbers.reshape(-1, 3).tolist()), strict=True))
    return Roster(ids, tuple(message.tags), places)


class GrowingNetwork:
    """The `network` of a file, which may be none. If it `follows` drivers, it needs no anchor."""

    def __init__(self, node: Node, file: str, follows: bool, on_change: Callable[[], None]) -> None:
        self._node, self._on_change = node, on_change
        self.listed = read_network(file, anchored=not follows) if file else Network({})
        self.network, self.roster, self.stated = self.listed, Roster(), Stated()
        if follows:
            self.stated = read_stated(file) if file else self.stated
            self.network = with_kit(self.listed, self.stated, self.roster)
            profile = topics.latched(_MOST_DRIVERS)
            topics.subscription(node, msg.Roster, topics.ROSTER, self._on_roster, profile)

    def nodes_of(self, radios: tuple[str, ...]) -> list[str]:
        """Return the nodes that have some radios."""
        owner = owners(self.listed)
        return list(dict.fromkeys(owner.get(name, name) for name in radios))

    def present(self, only: tuple[str, ...]) -> list[str]:
        """Return the anchors and the nodes that drivers have met, or `only` some of those."""
        anchors = [name for name, config in self.listed.nodes.items() if config.anchor]
        names = dict.fromkeys([*anchors, *self.nodes_of(self.roster.ids)])
        return [name for name in names if name in only or not only]

    def _on_roster(self, message: Any) -> None:
        try:
            roster = self.roster | from_roster(message, topics.root_of(self._node))
            if len(roster.ids) > MOST_RADIOS:
                raise Refused("invalid", f"a roster that brings the radios to over {MOST_RADIOS}")
        except Refused as refusal:
            self._node.get_logger().warning(f"dropped {refusal}", throttle_duration_sec=60)
            return
        if roster != self.roster:
            self.roster, self.network = roster, with_kit(self.listed, self.stated, roster)
            self._on_change()
