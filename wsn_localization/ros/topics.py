"""Topic names and qualities of service."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from wsn_localization.core.names import ros_name

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

ESTIMATES = "estimates"
DIAGNOSTICS = "/diagnostics"
FED = "fed"  # under a feeder's name: it has sent everything


def qos(depth: int, reliable: bool = True) -> QoSProfile:
    """Return a volatile profile: nothing in this package is sent only once."""
    policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=depth, reliability=policy)


def root_of(node: Node, name: str | None = None) -> str:
    """Return the network's namespace: the node's own, less the end that stands for id `name`."""
    namespace: str = node.get_namespace().rstrip("/")
    return namespace.removesuffix(f"/{ros_name(name)}") if name else namespace


def topic(root: str, name: str, leaf: str) -> str:
    """Return a topic of the node with id `name`."""
    return f"{root}/{ros_name(name)}/{leaf}"


def publisher(node: Node, kind: Any, name: str, profile: QoSProfile) -> Any:
    """Create a publisher with no event handlers, each of which would slow the executor."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, name, profile, event_callbacks=events)


def subscription(
    node: Node, kind: Any, name: str, callback: Callable[[Any], None], profile: QoSProfile
) -> Any:
    """Create a subscription with no event handlers."""
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(kind, name, callback, profile, event_callbacks=events)


class AnyQosSubscription:
    """A reliable subscription that becomes best-effort once such a publisher appears."""

    def __init__(
        self, node: Node, kind: Any, name: str, callback: Callable[[Any], None], raw: bool = False
    ) -> None:
        def create(reliable: bool) -> Any:
            events = SubscriptionEventCallbacks(
                incompatible_qos=fall_back if reliable else None, use_default_callbacks=False
            )
            profile = qos(512, reliable)
            return node.create_subscription(
                kind, name, callback, profile, event_callbacks=events, raw=raw
            )

        def fall_back(_: object) -> None:
            if self._reliable is not None:
                create(reliable=False)
                node.destroy_subscription(self._reliable)
                self._reliable = None

        self._reliable = create(reliable=True)
