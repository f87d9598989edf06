"""Topic names, qualities of service, and subscriptions that keep up.

rclpy rebuilds its wait set before it takes one message from each subscription, which costs several
times what handling that message does. So subscriptions here empty their queue at each visit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from wsn_localization.core.names import ros_name
from wsn_localization.node.protocol.messages import Refused

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

ESTIMATES = "estimates"
SETTINGS = "settings"
ROSTER = "roster"
WALLS = "walls"  # under an id
DIAGNOSTICS = "/diagnostics"
FED = "fed"  # under a feeder's name: it has sent everything
_LONGEST_PLACE = 230  # characters of namespace and id; a topic may have 247


def qos(depth: int, reliable: bool = True) -> QoSProfile:
    """Return a volatile profile, for what is sent again and again."""
    policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=depth, reliability=policy)


def latched(depth: int = 1) -> QoSProfile:
    """Return the profile of a map, whose last message a late subscriber gets too."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def root_of(node: Node, name: str | None = None) -> str:
    """Return the network's namespace: the node's own, less the end that stands for id `name`."""
    namespace: str = node.get_namespace().rstrip("/")
    return namespace.removesuffix(f"/{ros_name(name)}") if name else namespace


def topic(root: str, name: str, leaf: str) -> str:
    """Return a topic of the node with id `name`. Refuses an id that leaves no room for it."""
    place = f"{root}/{ros_name(name)}"
    if len(place) > _LONGEST_PLACE:
        raise Refused("invalid", f"the id {name[:80]!r}, whose topics are too long for ROS")
    return f"{place}/{leaf}"


def publisher(node: Node, kind: Any, name: str, profile: QoSProfile) -> Any:
    """Create a publisher with no event handlers, each of which would slow the executor."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, profile, event_callbacks=events)


def _waiting(source: Any) -> Iterator[Any]:
    """Yield a subscription's queue, taking messages as rclpy's `wait_for_message` does."""
    for _ in range(source.qos_profile.depth):
        with source.handle:
            taken = source.handle.take_message(source.msg_type, source.raw)
        if taken is None:
            return
        yield taken[0]


def subscription(
    node: Node,
    kind: Any,
    name: str,
    callback: Callable[[Any], None],
    profile: QoSProfile,
    on_mismatch: Callable[[Any], None] | None = None,
    then: Callable[[], None] = lambda: None,
    **options: Any,
) -> Any:
    """Create a subscription. `on_mismatch` is told of a publisher whose QoS does not fit.

    `then` is called whenever the queue has been emptied.
    """

    def drain(first: Any) -> None:
        callback(first)
        for message in _waiting(created):
            callback(message)
        then()

    events = SubscriptionEventCallbacks(incompatible_qos=on_mismatch, use_default_callbacks=False)
    created = node.create_subscription(
        kind, name, drain, profile, event_callbacks=events, **options
    )
    return created


def subscribe_to_any(
    node: Node, kind: Any, name: str, callback: Callable[[Any], None], raw: bool = False
) -> None:
    """Subscribe reliably, and fall back to best effort once such a publisher appears."""

    def fall_back(_: object) -> None:
        if reliable:
            subscription(node, kind, name, callback, qos(512, reliable=False), raw=raw)
            node.destroy_subscription(reliable.pop())

    reliable = [subscription(node, kind, name, callback, qos(512), fall_back, raw=raw)]


class _NeverReady(CallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False

    def beginning_execution(self, entity: object) -> bool:
        return False

    def ending_execution(self, entity: object) -> None:
        pass


class Mailbox:
    """A subscription that stays out of the wait set, for its owner to empty.

    It is best-effort with a `depth`, and `latched` without.
    """

    def __init__(self, node: Node, kind: Any, name: str, depth: int | None = None) -> None:
        self._node, profile = node, qos(depth, False) if depth else latched()
        self._source = subscription(
            node, kind, name, lambda _: None, profile, callback_group=_NeverReady()
        )

    def take(self) -> Iterator[Any]:
        """Yield the waiting messages."""
        return _waiting(self._source)

    def close(self) -> None:
        """Unsubscribe."""
        self._node.destroy_subscription(self._source)
