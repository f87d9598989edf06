"""From the kits' own counts to times: as frames arrive, and in a capture."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import accumulate, pairwise

from wsn_localization.kits.frames import Tick

_WINDOW = 5.0  # s in which some frame comes with no delay, and a crystal drifts by under 1 ms
_APART = 1e-4  # s at least between two frames of a radio
_LONGEST_SILENCE = 3600.0  # s; a longer step of a clock in a capture is a fault
_MOST_CLOCKS, _MOST_OFFSETS = 256, 2048


def _seconds(tick: Tick, rate: float) -> float:
    return tick.number * tick.period if tick.period else tick.number / rate


def _rows_by_source(ticks: Sequence[Tick]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, tick in enumerate(ticks):
        rows[tick.source].append(row)
    return rows


class _Clock:
    """One radio's clock, set by the frame that was least delayed of late."""

    def __init__(self) -> None:
        self._offsets: deque[tuple[float, float]] = deque(maxlen=_MOST_OFFSETS)  # and when; rising
        self._read = self._stamp = -math.inf

    def _offset(self, offset: float, arrived: float) -> float:
        while self._offsets and self._offsets[-1][0] >= offset:
            self._offsets.pop()
        self._offsets.append((offset, arrived))
        while self._offsets[0][1] < arrived - _WINDOW:
            self._offsets.popleft()
        return self._offsets[0][0]

    def stamps(self, times: list[float], runs: bool, arrived: float) -> list[float]:
        if not runs or any(b < a for a, b in pairwise([self._read, *times])):
            self._offsets.clear()
        count, self._read = len(times), times[-1]
        last = times[-1] + self._offset(arrived - times[-1], arrived)
        last = max(last, self._stamp + count * _APART)
        steps = (max(b - a, _APART) for a, b in reversed(list(pairwise(times))))
        ages = list(accumulate(steps, initial=0.0))[::-1]
        if last - ages[0] < self._stamp + _APART:  # they have come faster than they were made
            ages = [(last - self._stamp) * (count - 1 - i) / count for i in range(count)]
        self._stamp = last
        return [last - age for age in ages]


class Stamper:
    """Dates frames on the receiver's clock, without the delays of the cable and the host.

    Frames with no clock are dated by their arrival, and spaced by `rate` if they come together.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._clocks: dict[str, _Clock] = {}

    def stamps(self, ticks: Sequence[Tick], arrived: float) -> list[float]:
        """Return the times of frames that arrived together. Those of one radio always rise."""
        stamps = [arrived] * len(ticks)
        for source, rows in _rows_by_source(ticks).items():
            clock = self._clocks.pop(source, _Clock())
            self._clocks[source] = clock
            if len(self._clocks) > _MOST_CLOCKS:
                del self._clocks[next(iter(self._clocks))]
            times = [_seconds(ticks[row], self._rate) for row in rows]
            found = clock.stamps(times, bool(ticks[rows[-1]].period), arrived)
            for row, stamp in zip(rows, found, strict=True):
                stamps[row] = stamp
        return stamps


def timeline(ticks: Sequence[Tick], rate: float) -> list[float]:
    """Return the times of a capture's frames, from 0.

    A clock that is new, or has restarted, is set by the frame before it.
    """
    times = [_seconds(tick, rate) for tick in ticks]
    for rows in _rows_by_source(ticks).values():
        for before, row, after in zip(rows, rows[1:], rows[2:], strict=False):
            if times[before] <= times[after] and not times[before] <= times[row] <= times[after]:
                times[row] = (times[before] + times[after]) / 2  # its digits were damaged
    clocks: dict[str, tuple[float, float]] = {}  # the last reading of each, and its time
    stamps: list[float] = []
    for tick, time in zip(ticks, times, strict=True):
        read, stamp = clocks.get(tick.source, (math.inf, -math.inf))
        if 0 <= time - read <= _LONGEST_SILENCE:
            stamp += max(time - read, _APART)
        else:
            stamp = max(stamps[-1] if stamps else 0.0, stamp + 1 / rate)
        clocks[tick.source] = time, stamp
        stamps.append(round(stamp, 6))
    return stamps
