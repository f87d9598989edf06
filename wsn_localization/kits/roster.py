"""What frames tell of the radios themselves: which there are, which move, and where others hang."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from wsn_localization.kits.frames import Frame, Place

MOST_RADIOS = 256
_UNSET = 0.0, 0.0, 0.0


@dataclass(frozen=True)
class Roster:
    """The radios that have been met."""

    ids: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    places: Mapping[str, Place] = field(default_factory=dict)

    def __or__(self, newer: Roster) -> Roster:
        """Return the radios of both."""
        kept = {name: place for name, place in self.places.items() if name not in newer.ids}
        return Roster(
            tuple(dict.fromkeys((*self.ids, *newer.ids))),
            tuple(dict.fromkeys((*self.tags, *newer.tags))),
            {**kept, **newer.places},
        )


class Census:
    """Keeps a roster. Text has no checksum, so one frame alone changes nothing that is known.

    A radio is listed once it has been in so many `sightings`.
    """

    def __init__(self, sightings: int) -> None:
        self._sightings = sightings
        self._doubtful: dict[str, int] = {}
        self._moves: dict[str, bool] = {}
        self._places: dict[str, Place] = {}
        self._printed: dict[str, Place] = {}  # last

    @property
    def roster(self) -> Roster:
        """Return the radios so far. Several at the origin are anchors that nobody has placed."""
        unset = [name for name, place in self._places.items() if place == _UNSET]
        places = {n: p for n, p in self._places.items() if len(unset) < 2 or n not in unset}
        tags = tuple(name for name, moves in self._moves.items() if moves)
        return Roster(tuple(self._moves), tags, places)

    def note(self, frame: Frame) -> bool:
        """Take in a frame, and say whether the roster may have changed."""
        changed = False
        for name in dict.fromkeys(name for reading in frame.readings for name in reading[:2]):
            if name not in self._moves:
                if not self._admits(name):
                    continue
                self._moves[name], changed = name in frame.tags, True
            if place := frame.places.get(name):
                if self._printed.get(name, place) == place != self._places.get(name):
                    self._places[name], changed = place, True
                self._printed[name] = place
        return changed

    def _admits(self, name: str) -> bool:
        seen = self._doubtful.pop(name, 0) + 1
        if seen < self._sightings:
            self._doubtful[name] = seen
            if len(self._doubtful) > MOST_RADIOS:
                del self._doubtful[next(iter(self._doubtful))]
        return seen >= self._sightings and len(self._moves) < MOST_RADIOS
