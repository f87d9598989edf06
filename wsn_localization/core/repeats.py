"""Which of a mobile node's readings are news, and which are old ones under a new stamp.

Drivers repeat a link's last numbers until they have new ones. But a still node's coarse readings
repeat too, and are all that holds it. So a repeat counts only where it may be a true one: the
link does not scatter by many of its steps, a new reading has had time to come, and neither
odometry nor the other links say that the node has moved since.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import run_starts, wrap
from wsn_localization.core.averaging import COLUMNS
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import (
    UNKNOWN_CLOCK,
    Floats,
    Indices,
    Network,
    NodeConfig,
    Noise,
    Paths,
    take,
)

# What a link measures, in the order of a reading whose second end is the mobile node.
RANGE, THEIR_ANGLE, OWN_ANGLE = range(3)
Reckoned = tuple[complex, float]  # a place and a heading by odometry
_ROUNDING = 1e-5  # m or rad; a smaller difference is that of single precision


@dataclass(frozen=True)
class RepeatModel:
    """Distances are in stated standard deviations of a reading."""

    wait: float = 1.0  # s for a new reading; less than a tracker's patience with silence
    moved: float = 3.0  # by which odometry or another link shows a move,
    witnesses: int = 2  # and how many links must, since one may just be blocked
    history: tuple[int, int] = (8, 16)  # new readings that show a link's scatter: least, and kept
    steps: float = 1.5  # of its resolution; a link that scatters by more seldom repeats truly,
    least_scatter: float = 0.1  # unless that is too little to be told from the node's motion
    chance: int = 2  # repeats in a row that even such a link makes
    overdue: tuple[float, float] = (2.0, 3.0)  # s, and usual intervals, after which one is frozen


REPEATS = RepeatModel()


class Repeat(NamedTuple):
    """One quantity of a measurement, whose numbers are those of the one before."""

    own: bool  # the mobile node has measured it, and not its neighbor
    quantity: int
    sd: float
    made: float  # the stamp that these numbers first came with
    scatters: bool  # its link's readings do, by too much to repeat truly
    stale: bool  # it says nothing of where the node is now
    outdated: bool  # and surely was measured at another time
    overdue: bool  # a new reading should long have come

    @property
    def column(self) -> int:
        """Return its place among `COLUMNS`."""
        return _column(self.quantity, self.own)


def _column(quantity: int, own: bool) -> int:
    return 3 - quantity if own and quantity != RANGE else quantity


def without(paths: Floats, repeats: list[Repeat]) -> Floats:
    """Return a measurement (paths, COLUMNS) as if some quantities had not been measured."""
    if not repeats:
        return paths
    paths = paths.copy()
    paths[:, [repeat.column for repeat in repeats]] = np.nan
    return paths[np.isfinite(paths[:, :3]).any(axis=1)]


_Key = tuple[str, bool, int]  # the neighbor, and `own` and `quantity` as in `Repeat`


@dataclass
class _Series:
    """The successive numbers of one quantity. The other fields are of the last new one."""

    news: deque[tuple[float, float]] = field(  # the stamp, and the shortest path's number
        default_factory=lambda: deque(maxlen=REPEATS.history[1])
    )
    numbers: bytes = b""
    copies: int = 0
    others: dict[_Key, tuple[float, float]] = field(default_factory=dict)  # as they were then
    reckoned: Reckoned | None = None
    habits: tuple[bool, float] | None = None  # see `_habits`


def _habits(news: deque[tuple[float, float]], angle: bool, sd: float) -> tuple[bool, float]:
    """Say whether a series scatters too much to repeat truly, and return its usual interval."""
    time, value = np.array(news).T
    interval = float(np.median(np.diff(time))) if len(news) > 1 else 0.0
    if len(news) < REPEATS.history[0]:
        return False, interval
    steps = wrap(np.diff(value)) if angle else np.diff(value)
    sizes = np.abs(np.r_[steps, np.diff(steps)])
    resolution = sizes[sizes > _ROUNDING].min(initial=math.inf)
    # How far each number is off the line through the two beside it. Smooth motion bends those
    # alike, and noise makes successive ones differ by 1.5 of its deviations in the median.
    share = np.diff(time)[:-1] / (time[2:] - time[:-2])
    scatter = np.median(np.abs(np.diff(steps[:-1] - share * (steps[:-1] + steps[1:])))) / 1.5
    return bool(scatter > max(REPEATS.steps * resolution, REPEATS.least_scatter * sd)), interval


class Repeats:
    """Watches one mobile node's measurements. `noise` is that of radios that state none."""

    def __init__(self, config: NodeConfig, noise: Noise) -> None:
        """Start with none."""
        self._config, self._noise = config, noise
        self._series: dict[_Key, _Series] = {}  # the last heard last
        self._witnesses: dict[_Key, tuple[float, float]] = {}  # the newest number, and its sd

    def _has_moved(self, key: _Key, series: _Series, sd: float, now: Reckoned | None) -> bool:
        """Say whether the node has moved by enough to change a series, since its last news."""
        if now and series.reckoned:
            turn = abs(now[1] - series.reckoned[1]) * (key[2] == OWN_ANGLE)
            shift_sd = sd if key[2] == RANGE else (self._config.noise or self._noise).range_sd
            if abs(now[0] - series.reckoned[0]) / shift_sd + turn / sd > REPEATS.moved:
                return True
        asked, changed = set(), set()
        for other, (value, other_sd) in self._witnesses.items():
            # A turn on the spot changes the node's own angles, and nothing else.
            if other[0] != key[0] and (other[2] != OWN_ANGLE or key[2] == OWN_ANGLE):
                change = value - series.others.setdefault(other, (value, other_sd))[0]
                change = change if other[2] == RANGE else math.remainder(change, math.tau)
                asked.add(other[0])
                changed.update([other[0]] * (abs(change) > REPEATS.moved * other_sd))
        return len(changed) >= max(min(REPEATS.witnesses, len(asked)), 1)

    def _judge(
        self, key: _Key, stamp: float, sd: float, reckoned: Reckoned | None, whole: bool
    ) -> Repeat:
        """Judge a repeat. Beside new numbers, and not `whole`, it is likelier to be a true one."""
        series = self._series[key]
        series.habits = series.habits or _habits(series.news, key[2] != RANGE, sd)
        (scatters, interval), made = series.habits, series.news[-1][0]
        lasting, age = series.copies > REPEATS.chance, stamp - made
        outdated = (scatters and lasting) or (whole and self._has_moved(key, series, sd, reckoned))
        return Repeat(
            own=key[1],
            quantity=key[2],
            sd=sd,
            made=made,
            scatters=scatters,
            stale=outdated or (whole and (scatters or age < REPEATS.wait)),
            outdated=outdated,
            overdue=lasting and age > max(REPEATS.overdue[0], REPEATS.overdue[1] * interval),
        )

    def add(
        self,
        stamp: float,
        neighbor: str,
        other: NodeConfig,
        paths: Floats,
        own: bool,
        reckoned: Reckoned | None = None,
    ) -> list[Repeat]:
        """Take a measurement (paths, COLUMNS) of the link to the radio `other`, at either end."""
        first = paths[np.nan_to_num(paths[:, 0]).argmin() if len(paths) > 1 else 0].tolist()
        ours, theirs = self._config.noise or self._noise, other.noise or self._noise
        stated = max(ours.range_sd, theirs.range_sd), theirs.angle_sd, ours.angle_sd
        timed, copied, whole = UNKNOWN_CLOCK not in (self._config.clock, other.clock), [], True
        for quantity, usual_sd in enumerate(stated):
            key, column = (neighbor, own, quantity), _column(quantity, own)
            value, sd = first[column], first[4 + column] or usual_sd
            if math.isnan(value):
                continue
            series = self._series.pop(key) if key in self._series else _Series()
            self._series[key] = series
            numbers, made = paths[:, column].tobytes(), series.news[-1][0] if series.news else None
            if made is not None and stamp <= made:  # it has come late
                continue
            if numbers == series.numbers:
                series.copies += 1
                copied.append((key, sd))
                continue
            whole = False
            if not other.mobile and (timed or quantity != RANGE):
                self._witnesses[key] = value, sd
            series.news.append((stamp, value))
            self._series[key] = _Series(series.news, numbers, 0, dict(self._witnesses), reckoned)
        found = [self._judge(key, stamp, sd, reckoned, whole) for key, sd in copied]
        while len(self._series) > 3 * MAX_NEIGHBORS:
            del self._series[oldest := next(iter(self._series))]
            self._witnesses.pop(oldest, None)
        return found


def measurements_of(paths: Paths, node: int) -> Iterator[tuple[float, str, bool, Indices]]:
    """Yield the time, the neighbor, `own` and the rows of a node's measurements, in order."""
    rows = np.flatnonzero((paths.node == node) | (paths.neighbor == node))
    own, time = paths.node[rows] == node, paths.time[rows]
    other = np.where(own, paths.neighbor[rows], paths.node[rows])
    order = np.lexsort((own, other, time))
    keys, rows = np.c_[time, other, own][order], rows[order]
    starts = np.unique(np.concatenate([run_starts(key) for key in keys.T])).tolist()
    for (stamp, neighbor, ours), start, end in zip(
        keys[starts].tolist(), starts, [*starts[1:], len(rows)], strict=False
    ):
        yield stamp, paths.ids[int(neighbor)], ours > 0, rows[start:end]


def without_outdated(paths: Paths, network: Network) -> Paths:
    """Leave out the numbers of mobile nodes' links that surely are of an earlier time."""
    mobile = [i for i, name in enumerate(paths.ids) if network.config(name).mobile]
    if not mobile:
        return paths
    table = np.stack([getattr(paths, name) for name in COLUMNS], axis=1)
    left = table[:, :3].copy()
    for node in mobile:
        watch = Repeats(network.config(paths.ids[node]), network.noise)
        for stamp, neighbor, own, rows in measurements_of(paths, node):
            repeats = watch.add(stamp, neighbor, network.config(neighbor), table[rows], own)
            if columns := [repeat.column for repeat in repeats if repeat.outdated]:
                left[rows[:, None], columns] = np.nan
    paths = replace(paths, range=left[:, 0], aoa=left[:, 1], aod=left[:, 2])
    return take(paths, np.isfinite(left).any(axis=1))
