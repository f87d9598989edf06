"""The last few seconds of observations, each with the state after it, for a late one to go in."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter

from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import Observation
from wsn_localization.core.tracking.state import State

_MOST_EVENTS = 512
_KEY, _TIME = attrgetter("key"), attrgetter("time")


@dataclass
class Event:
    """An observation, or with none a time at which the state is kept."""

    time: float
    observation: Observation | None = None
    readings: Readings | None = None
    fixed: NeighborBelief | None = None  # the belief that it was first used with
    key: tuple[float, str, str] = field(init=False)  # orders events, however they arrive

    def __post_init__(self) -> None:
        self.key = self.time, *(self.observation.link if self.observation else ("", ""))


class Timeline:
    """Events in order. A state is worked out only when it is asked for."""

    def __init__(self, apply: Callable[[State, list[Event]], State], in_epochs: bool) -> None:
        """`apply` returns the state after an event or, `in_epochs`, after all those of one time."""
        self.events: list[Event] = []
        self._apply, self._in_epochs = apply, in_epochs
        self._states = [State()]  # before each event, as far as they are known

    def _epoch(self, place: int) -> slice:
        """Return the events that are applied together with one, after the last of them."""
        if not self._in_epochs:
            return slice(place, place + 1)
        time = self.events[place].time
        return slice(bisect_left(self.events, time, key=_TIME), self._until(time))

    @property
    def start(self) -> float:
        """Return the time up to which nothing can change any more."""
        return self._states[0].time

    def add(self, event: Event) -> None:
        """Insert an event, in the place of one with the same key."""
        place = bisect_left(self.events, event.key, key=_KEY)
        taken = place < len(self.events) and self.events[place].key == event.key
        self.events[place : place + taken] = [event]
        del self._states[self._epoch(place).start + 1 :]

    def _until(self, time: float) -> int:
        return bisect_right(self.events, time, key=_TIME)

    def redo_after(self, time: float) -> None:
        """Drop the states after `time`, since what they rest on has changed."""
        del self._states[self._until(time) + 1 :]

    def redo_observations(self, neighbor: str, time: float) -> None:
        """Drop the states that rest on an observation of `neighbor` after `time`."""
        for place in range(self._until(time), len(self._states) - 1):
            if self.events[place].key[1] == neighbor:
                del self._states[place + 1 :]
                return

    def restart(self) -> None:
        """Drop all that measurements have shown, and keep the events."""
        first = self._states[0]
        fresh = State(time=first.time, began=-math.inf, heeded=True)
        self._states = [first if first.began == math.inf else fresh]

    def _after(self, count: int) -> State:
        for place in range(len(self._states) - 1, count):
            state, epoch = self._states[-1], self._epoch(place)
            last = place + 1 == epoch.stop
            self._states.append(self._apply(state, self.events[epoch]) if last else state)
        return self._states[count]

    def state(self, time: float) -> State:
        """Return the state after the events up to `time`."""
        return self._after(self._until(time))

    def settle(self, time: float) -> None:
        """Make the events up to `time` final, and more if there are too many."""
        count = max(self._until(time), len(self.events) - _MOST_EVENTS)
        self._after(count)
        del self.events[:count], self._states[:count]
