"""A node's map as it is broadcast, and when. It seldom changes, so it is no part of a belief."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.limits import MAX_COORDINATE, MAX_NEIGHBORS
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.fit import MOST_SURFACES
from wsn_localization.node.protocol.messages import Belief, Refused
from wsn_localization.node.protocol.wire import map_version

_LARGEST = 2 * MAX_COORDINATE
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
    if len(surfaces.post) > MOST_SURFACES or len(given.neighbors) > MAX_NEIGHBORS:
        raise Refused("invalid", f"{what} with too many surfaces or neighbors")
    if given.neighbors and not len(surfaces.post):
        raise Refused("invalid", f"{what} with neighbors, but no surface")
    numbers = given.heading, given.seen, *vars(surfaces).values()
    if not all((np.abs(part) <= _LARGEST).all() for part in numbers):
        raise Refused("invalid", f"{what} with NaN or a number out of range")
    cov = surfaces.covariance
    if not (np.allclose(cov, cov.swapaxes(1, 2)) and (np.linalg.eigvalsh(cov) >= -1e-12).all()):
        raise Refused("invalid", f"{what} whose covariance is not positive definite")


def names(belief: Belief, given: LocalMap | None) -> bool:
    """Say whether a belief's surfaces are those of this map."""
    return given is not None and (given.incarnation, given.version) == (
        belief.incarnation,
        map_version(belief),
    )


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
