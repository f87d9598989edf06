"""What a sensor needs of a method, and the links as a method sees them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wsn_localization.core.links.pairing import Links, pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.model import Floats, NodeConfig, Noise
from wsn_localization.node.link import Link
from wsn_localization.node.messages import Belief, join_measurements


@dataclass(frozen=True)
class Fitted:
    """What a sensor needs to know of a link's fit."""

    revision: int
    usable: bool
    readiness: float  # see `momentum.start_rates`
    jumped: bool  # the fit contradicts the one before


@dataclass(frozen=True)
class Payload:
    """The estimate, and the working state for the neighbors."""

    pose: Floats  # the heading is a correction to the nominal one
    covariance: Floats
    stages: Floats
    probes: Floats


class Estimator(Protocol):
    """One node's share of a method."""

    layout: int
    sizes: tuple[int, int]  # of a belief's stages and probes
    hears_priors: bool  # whether neighbors without a route count too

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
        """Find where the neighbors put the node. Returns the residual norm; under 1 is quiet."""

    def advance(self, age: int, hops: int) -> None:
        """Move toward there."""

    def payload(self, neighbors: int) -> Payload:
        """Return what to broadcast."""

    def rejected(self) -> int:
        """Return how many paths of the links in use are left out."""


def merge_links(name: str, links: dict[str, Link], noise: Noise) -> tuple[Links, list[str], Floats]:
    """Merge both ends' lists, as the other ends do. Each link must hold a measurement.

    Also returns each merged link's neighbor, and the sum of its ends' heading variances.
    """
    ids = (name, *links)
    paths = join_measurements(ids, [m for link in links.values() for m in link.measurements])
    # (links, own end and other end, heading and its deviation)
    ends = np.array(
        [(k.heading, (k.peer.heading, k.peer.heading_sd)) for k in links.values() if k.peer]
    )
    link, theirs = paths.node + paths.neighbor - 1, (paths.node > 0).astype(int)
    paths.aoa[:] += ends[link, theirs, 0]
    paths.aod[:] += ends[link, 1 - theirs, 0]
    merged = pair_up(paths, Radios.of([NodeConfig()] * len(ids), noise))
    others = merged.first + merged.second
    return merged, [ids[i] for i in others], (ends[others - 1, :, 1] ** 2).sum(axis=1)
