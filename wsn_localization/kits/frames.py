"""What a kit prints at one time, in the package's units and conventions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

TAG = "tag"  # the id of a radio that does not print its own
Place = tuple[float, float, float]

_FARTHEST = 2000.0  # m; no kit reaches so far, and a full 24 or 32 bits of mm lie beyond
_FULL_16_BITS = 65.535, 655.35  # m, as mm and as cm


class Reading(NamedTuple):
    """One path, as in `Paths`."""

    node: str
    neighbor: str
    range: float = math.nan
    aoa: float = math.nan
    aod: float = math.nan
    elevation: float = 0.0


class Tick(NamedTuple):
    """When a frame was made, by the count of the radio that printed it."""

    source: str
    number: int
    period: float | None = None  # s for each count; None if only frames are counted


@dataclass(frozen=True)
class Frame:
    """The readings of one time. It has none if all its ranging failed."""

    tick: Tick
    readings: tuple[Reading, ...]
    tags: tuple[str, ...] = ()  # the radios that the kit takes to move
    places: Mapping[str, Place] = field(default_factory=dict)  # of anchors, if it prints them


def ranged(metres: float) -> float:
    """Return a range, or NaN for the values by which firmwares say that they have none."""
    metres = round(metres, 6)
    return metres if 0 < metres < _FARTHEST and metres not in _FULL_16_BITS else math.nan


def measured(readings: Iterable[Reading]) -> tuple[Reading, ...]:
    """Return the last reading of each link, if that has a range or an angle."""
    links = {(r.node, r.neighbor): r for r in readings if r.node != r.neighbor}
    return tuple(r for r in links.values() if not all(map(math.isnan, (r.range, r.aoa, r.aod))))


class Renaming:
    """Gives a name, unless that is empty, to the radio that printed the first frame."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._names: dict[str, str] = {}

    def __call__(self, frame: Frame) -> Frame:
        """Return a frame with that name in it."""
        if not self._name:
            return frame
        self._names = self._names or {frame.tick.source: self._name}
        new = self._names.get
        readings = (
            r._replace(node=new(r.node, r.node), neighbor=new(r.neighbor, r.neighbor))
            for r in frame.readings
        )
        return replace(
            frame, readings=measured(readings), tags=tuple(new(n, n) for n in frame.tags)
        )
