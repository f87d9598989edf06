"""A node's map as it is broadcast, and when. It seldom changes, so it is no part of a belief."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.limits import MAX_COORDINATE, MAX_NEIGHBORS
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.fit import MOST_SURFACES
from wsn_localization.node.protocol.messages import Refused

_REPEAT = 0.25  # heartbeats between two copies of a map that a neighbor lacks


@dataclass(frozen=True)
class LocalMap:
    """See Walls.msg."""

    node: str
    incarnation: int
    version: int
    heading: float
    surfaces: Surfaces  # (any,)
    neighbors: tuple[str, ...]
    seen: Floats  # (neighbors, 4)


def check_map(given: LocalMap) -> None:
    """Refuse a map that holds anything impossible."""
    surfaces, what = given.surfaces, f"a map of {given.node[:64]!r}"
    if not 0 < len(surfaces.post) <= MOST_SURFACES or len(given.neighbors) > MAX_NEIGHBORS:
        raise Refused(
            "invalid", f"{what} with no surface, or with too many of them or of neighbors"
        )
    numbers = given.heading, given.seen, *vars(surfaces).values()
    if not all((np.abs(part) <= 2 * MAX_COORDINATE).all() for part in numbers):
        raise Refused("invalid", f"{what} with NaN or a number out of range")
    cov = surfaces.covariance
    if not (np.allclose(cov, cov.swapaxes(1, 2)) and (np.linalg.eigvalsh(cov) >= 0).all()):
        raise Refused("invalid", f"{what} whose covariance is not positive definite")


class MapSender:
    """Sends each map once, and again while it is `wanted`."""

    def __init__(self, heartbeat: float) -> None:
        """Start with nothing sent."""
        self.wanted = False
        self._sent: LocalMap | None = None
        self._pause, self._sent_at = _REPEAT * heartbeat, -math.inf

    def offer(self, own: LocalMap | None, now: float) -> LocalMap | None:
        """Return the node's map if it is to be sent."""
        if own is self._sent and not (self.wanted and now - self._sent_at >= self._pause):
            return None
        self._sent, self._sent_at, self.wanted = own, now, False
        return own
