"""What a sensor needs of a method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from wsn_localization.core.model import Floats, NodeConfig
from wsn_localization.node.alerts import Alert
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol.messages import Belief


@dataclass(frozen=True)
class Fitted:
    """What a sensor needs to know of a link's fit."""

    revision: int
    usable: bool
    readiness: float  # see `robust.start_rates`
    jumped: bool  # the fit contradicts the one before


@dataclass(frozen=True)
class Payload:
    """The estimate, and the working state for the neighbors."""

    pose: Floats  # the heading is a correction to the nominal one
    covariance: Floats
    layout: int
    doubles: Floats  # the working state: `stages` of the message
    singles: Floats  # and its `probes`
    reason: str = ""  # why the estimate is of no use, if it is not
    height: tuple[float, float] | None = None  # a correction to the nominal one, and its variance


class Estimator(Protocol):
    """One node's share of a method."""

    hears_priors: bool  # whether neighbors without a route count too

    def check(self, belief: Belief) -> None:
        """Refuse a belief whose working state cannot be read."""

    @property
    def deserved_heading_sd(self) -> float:
        """Return the deviation that the heading deserves if its links contradict it, or 0."""

    @property
    def quiet_needed(self) -> int:
        """Return for how many rounds, and so hops, all must be quiet before the node rests."""

    def configure(self, config: NodeConfig) -> None:
        """Take what the node knows by itself."""

    def fit(self, links: dict[str, Link]) -> dict[str, Fitted]:
        """Fit links whose measurements have changed."""

    def forget(self, name: str) -> None:
        """Drop the fit of a link."""

    def clear(self) -> None:
        """Drop the state, and keep the fits."""

    def start(self, beliefs: Sequence[Belief]) -> None:
        """Set the state from the neighbors' alone."""

    def examine(self, beliefs: Sequence[Belief], reweigh: bool) -> float:
        """Find where the neighbors put the node. Returns a norm at which 1 wakes it."""

    def advance(self, age: int, hops: int, behind: Mapping[str, int]) -> None:
        """Move toward there. Some neighbors' beliefs were so many rounds `behind`."""

    def payload(self, neighbors: int) -> Payload:
        """Return what to broadcast."""

    def alerts(self) -> list[Alert]:
        """Return what the node's links say is wrong."""

    def rejected(self) -> int:
        """Return how many paths of the links in use are left out."""
