"""The order and the times in which a log is fed to live nodes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from wsn_localization.core.antennas import as_radios, by_antenna
from wsn_localization.core.history.measurements import link_lifetime
from wsn_localization.core.model import Floats, HeadingLog, Network, OdometryLog, Paths
from wsn_localization.node.protocol.messages import Measurement, split_measurements

_LONGEST_GAP = 10.0  # s; the rest of a longer silence is skipped
_REPEAT = 2.0  # s between repeats of a small network's measurements
_REPEATS_PER_SECOND = 40  # at most; the nodes pay as much for a repeat as for a round
_TRACKED = 0.25  # s between repeats of a still scene to trackers, which soon doubt an old place
_EARLIEST = 1e-6  # s; a stamp of zero would mean now


@dataclass(frozen=True)
class Heading:
    """One reading of a node's IMU."""

    node: str
    stamp: float
    heading: float
    heading_sd: float


@dataclass(frozen=True)
class Odometry:
    """One pose (3,) of a robot in its own frame."""

    node: str
    stamp: float
    pose: Floats


Event = Measurement | Heading | Odometry


def time_shift(paths: Paths) -> float:
    """Return what is added to a log's times, which may be negative, to make stamps."""
    return max(0.0, _EARLIEST - float(paths.time.min()))


class Playback:
    """Plays a log. What stays valid is repeated, for nodes that join late or restart."""

    def __init__(
        self,
        paths: Paths,
        headings: dict[str, HeadingLog],
        network: Network,
        only: Collection[str],
        odometry: Mapping[str, OdometryLog] | None = None,
    ) -> None:
        """Play the measurements of `only` some nodes, or of all, and the odometry from then on."""
        shift, only = time_shift(paths), {*only, *by_antenna(dict.fromkeys(only), network)}
        network = as_radios(network)
        events: list[Event] = [
            Heading(name, *reading)
            for name, log in headings.items()
            for reading in zip(
                *(a.tolist() for a in (log.time, log.heading, log.heading_sd)), strict=True
            )
        ]
        events += split_measurements(paths)
        first, last = float(paths.time.min()), float(paths.time.max())
        for name, log in (odometry or {}).items():
            if first < last and log.time[0] <= last:  # else it is of no use, or on another clock
                poses = zip(log.time.tolist(), log.pose, strict=True)
                events += [Odometry(node=name, stamp=t, pose=p) for t, p in poses if t >= first]
        last = max([last, *(event.stamp for event in events if isinstance(event, Odometry))])
        events = [replace(e, stamp=e.stamp + shift) for e in events if e.node in only or not only]
        self._events = sorted(events, key=lambda event: event.stamp)
        self.radios = {event.node for event in events if isinstance(event, Measurement)}
        self.imus = {event.node for event in events if isinstance(event, Heading)}
        self.wheels = {event.node for event in events if isinstance(event, Odometry)}
        self._first, self._last = first + shift, last + shift
        self._mobile = {name for name, config in network.nodes.items() if config.mobile}
        self._lifetimes = {
            name: link_lifetime(network.config(name), network.link_timeout) for name in paths.ids
        }
        self.rewind()

    def rewind(self) -> None:
        """Go back to the start."""
        self.time, self.ended = self._first, False
        self._next, self._repeated_at, self._tracked_at = 0, math.inf, -math.inf
        self._current: dict[tuple[str, str], Event] = {}

    def _of_robots(self, steady: float) -> list[Event]:
        if not self._mobile or steady - self._tracked_at < _TRACKED:
            return []
        self._tracked_at = steady
        return [event for ends, event in self._current.items() if self._mobile.intersection(ends)]

    def _repeats(self, steady: float) -> list[Event]:
        period = max(_REPEAT, len(self._current) / _REPEATS_PER_SECOND)
        still = self._first == self._last  # then the nodes' clocks run on, and links would expire
        if still:
            period = min(period, min(self._lifetimes.values()) / 4)
        self._repeated_at = min(self._repeated_at, steady)
        if steady - self._repeated_at < period:
            return self._of_robots(steady) if still else []
        self._repeated_at = self._tracked_at = steady
        return [
            event
            for ends, event in self._current.items()
            if still or all(self._lifetimes.get(end, math.inf) == math.inf for end in ends)
        ]

    def advance(self, seconds: float, steady: float) -> list[Event]:
        """Move the log's time on, and return what is due. Time stops at the log's end."""
        due, events = self._repeats(steady), self._events
        previous = events[self._next - 1].stamp if self._next else self._first
        upcoming = events[self._next].stamp if self._next < len(events) else self._last
        self.time += seconds
        if self.time - previous > _LONGEST_GAP:
            self.time = max(self.time, upcoming)
        self.time = min(self.time, self._last)
        self.ended = self.time >= self._last
        while self._next < len(events) and (self.ended or events[self._next].stamp <= self.time):
            event = events[self._next]
            if not isinstance(event, Odometry):
                self._current[event.node, getattr(event, "neighbor", "")] = event
            due.append(event)
            self._next += 1
        return due
