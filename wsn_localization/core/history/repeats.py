"""Which of a mobile node's readings are news, and which are old ones under a new stamp.

Drivers repeat a link's last numbers until they have new ones. But a still node's coarse readings
repeat too, and are all that holds it. So a repeat counts only where it may be a true one: the
node was at rest or the link does not scatter by many of its steps, a new reading has had time to
come, and neither odometry nor the other links say that the node has moved since.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.reading import REVERSED, SECOND_ANGLE
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import (
    DEVIATIONS,
    RANGE,
    TDOA,
    UNKNOWN_CLOCK,
    VALUES,
    Floats,
    NodeConfig,
    Noise,
)

Reckoned = tuple[complex, float]  # a place and a heading by odometry
_ROUNDING = 1e-5  # m or rad; a smaller difference is that of single precision


@dataclass(frozen=True)
class RepeatModel:
    """Distances are in stated standard deviations of a reading."""

    wait: float = 1.0  # s for a new reading; less than a tracker's patience with silence
    moved: float = 3.0  # by which odometry or another link shows a move,
    witnesses: int = 2  # and how many links must if they leap, since one may just be blocked
    history: tuple[int, int] = (8, 16)  # new readings that show a link's scatter: least, and kept
    steps: float = 1.5  # of its resolution; a link that scatters by more seldom repeats truly,
    least_scatter: float = 0.1  # unless that is too little to be told from the node's motion
    chance: int = 2  # repeats in a row that even such a link makes
    overdue: tuple[float, float] = (2.0, 3.0)  # s, and usual intervals, after which one is frozen
    changed: float = 5.0  # by which a frozen link should have; more than any true radio's step
    wander: float = 1.0  # m; more than that of a still node's estimate


REPEATS = RepeatModel()


class Repeat(NamedTuple):
    """One quantity of a measurement, whose numbers are those of the one before."""

    own: bool  # the mobile node has measured it, and not its neighbor
    quantity: int  # as in a reading whose second end is the mobile node
    sd: float
    made: float  # the stamp that these numbers first came with
    scatters: bool  # its link's readings do, by too much to repeat truly
    moved: bool  # the node has since, or was under way then and the link scatters
    stale: bool  # it says nothing of where the node is now
    outdated: bool  # and surely was measured at another time
    overdue: bool  # a new reading should long have come

    @property
    def column(self) -> int:
        """Return its place among `PATH_COLUMNS`."""
        return _column(self.quantity, self.own)


class Frozen(NamedTuple):
    """A link's stretch of repeats. The longer of two is the greater."""

    seconds: float
    neighbor: str
    quantity: int

    def words(self, node: str) -> str:
        """Return the warning."""
        return (
            f"the link between {node!r} and {self.neighbor!r} is frozen: it has repeated one "
            f"{'range' if self.quantity == RANGE else 'angle'} under new stamps for "
            f"{self.seconds:.0f} s, which is left out; check that radio and its driver"
        )


def _column(quantity: int, own: bool) -> int:
    return REVERSED[quantity] if own else quantity


def without(paths: Floats, repeats: list[Repeat]) -> Floats:
    """Return a measurement (paths, PATH_COLUMNS) as if some quantities had not been measured."""
    if not repeats:
        return paths
    paths = paths.copy()
    paths[:, [repeat.column for repeat in repeats]] = np.nan
    return paths[np.isfinite(paths[:, VALUES]).any(axis=1)]


_Key = tuple[str, bool, int]  # the neighbor, and `own` and `quantity` as in `Repeat`


class _Witness(NamedTuple):
    """The newest number of a link to a fixed node. Angles are not wrapped."""

    value: float
    sd: float
    crept: float  # the sum of its small steps, which a sudden obstacle does not add to
    changing: bool  # it has gone far within the last wait


@dataclass
class _Series:
    """The successive numbers of one quantity. The other fields are of the last new one."""

    news: deque[tuple[float, float]] = field(  # the stamp, and the shortest path's number
        default_factory=lambda: deque(maxlen=REPEATS.history[1])
    )
    resolution: float = math.inf  # the smallest step so far, or difference of two steps
    numbers: bytes = b""
    copies: int = 0
    others: dict[_Key, _Witness] = field(default_factory=dict)  # as they were then
    reckoned: Reckoned | None = None
    habits: tuple[bool, float] | None = None  # see `_habits`


def _change(before: float, after: float, angle: bool) -> float:
    return math.remainder(after - before, math.tau) if angle else after - before


def _resolution(series: _Series) -> float:
    """Return the resolution of a series, with its last news taken in."""
    news = series.news
    if len(news) < 2:
        return series.resolution
    step = news[-1][1] - news[-2][1]
    change = step - (news[-2][1] - news[-3][1]) if len(news) > 2 else step
    resolution = series.resolution
    for size in (abs(step), abs(change)):
        if _ROUNDING < size < resolution:
            resolution = size
    return resolution


def _habits(series: _Series, angle: bool, sd: float) -> tuple[bool, float]:
    """Say whether a series scatters too much to repeat truly, and return its usual interval."""
    news, resolution = series.news, series.resolution
    steps = [(t - s, _change(u, v, angle)) for (s, u), (t, v) in pairwise(news)]
    interval = median([span for span, _ in steps] or [0.0])
    if len(news) < REPEATS.history[0]:
        return False, interval
    # How far each number is off the line through the two beside it. Smooth motion bends those
    # alike, and noise makes successive ones differ by 1.5 of its deviations in the median.
    bends = [u - s / (s + t) * (u + v) for (s, u), (t, v) in pairwise(steps)]
    scatter = median([abs(second - first) for first, second in pairwise(bends)]) / 1.5
    return scatter > max(REPEATS.steps * resolution, REPEATS.least_scatter * sd), interval


def _bears_on(other: _Key, key: _Key) -> bool:
    """Say whether `other` shows a move that changes `key`. A turn changes only own angles."""
    return other[2] != SECOND_ANGLE or key[2] == SECOND_ANGLE


def _enough(changed: set[str], asked: set[str]) -> bool:
    return len(changed) >= max(min(REPEATS.witnesses, len(asked)), 1)


def _under_way(key: _Key, series: _Series) -> bool:
    """Say whether the node was moving when a series' last news came."""
    others = [other for other in series.others if _bears_on(other, key)]
    changing = {other[0] for other in others if series.others[other].changing}
    return _enough(changing, {other[0] for other in others})


def _witness(
    news: deque[tuple[float, float]], angle: bool, sd: float, last: _Witness | None
) -> _Witness:
    """Return the witness after the last of `news`."""
    (stamp, value), far = news[-1], REPEATS.moved * sd
    if last is None:
        return _Witness(value, sd, 0.0, False)
    for time, earlier in reversed(news):  # noqa: B007
        if stamp - time >= REPEATS.wait:
            break
    step, change = _change(last.value, value, angle), _change(earlier, value, angle)
    return _Witness(
        last.value + step, sd, last.crept + step * (abs(step) <= far), abs(change) > far
    )


class Repeats:
    """Watches one mobile node's measurements. `noise` is that of radios that state none."""

    def __init__(self, config: NodeConfig, noise: Noise) -> None:
        """Start with none."""
        self._config, self._noise = config, noise
        self._series: dict[_Key, _Series] = {}  # the last heard last
        self._witnesses: dict[_Key, _Witness] = {}

    def _has_moved(self, key: _Key, series: _Series, sd: float, now: Reckoned | None) -> bool:
        """Say whether the node has moved by enough to change a series, since its last news."""
        if now and series.reckoned:
            turn = abs(now[1] - series.reckoned[1]) * (key[2] == SECOND_ANGLE)
            shift_sd = sd if key[2] == RANGE else (self._config.noise or self._noise).range_sd
            if abs(now[0] - series.reckoned[0]) / shift_sd + turn / sd > REPEATS.moved:
                return True
        asked, changed = set(), set()
        for other, witness in self._witnesses.items():
            if other[0] != key[0] and _bears_on(other, key):
                then, far = series.others.setdefault(other, witness), REPEATS.moved * witness.sd
                asked.add(other[0])
                if abs(witness.value - then.value) > far:
                    changed.add(other[0])
                    if abs(witness.crept - then.crept) > far:
                        return True
        return _enough(changed, asked)

    def _judge(
        self, key: _Key, stamp: float, sd: float, reckoned: Reckoned | None, whole: bool
    ) -> Repeat:
        """Judge a repeat. Beside new numbers, and not `whole`, it is likelier to be a true one."""
        series = self._series[key]
        series.habits = series.habits or _habits(series, key[2] != RANGE, sd)
        (scatters, interval), made = series.habits, series.news[-1][0]
        lasting, age = series.copies > REPEATS.chance, stamp - made
        since = whole and self._has_moved(key, series, sd, reckoned)
        then = whole and scatters and _under_way(key, series)
        outdated = since or (lasting and (then or (scatters and not whole)))
        return Repeat(
            own=key[1],
            quantity=key[2],
            sd=sd,
            made=made,
            scatters=scatters,
            moved=since or then,
            stale=outdated or then or (whole and age < REPEATS.wait),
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
        """Take either end's measurement (paths, PATH_COLUMNS) of the link to the radio `other`."""
        first = paths[np.nan_to_num(paths[:, RANGE]).argmin() if len(paths) > 1 else 0].tolist()
        ours, theirs = self._config.noise or self._noise, other.noise or self._noise
        stated = max(ours.range_sd, theirs.range_sd), theirs.angle_sd, ours.angle_sd
        clocks = self._config.clock, other.clock
        timed, copied, whole = UNKNOWN_CLOCK not in clocks, [], True
        for quantity, usual_sd in enumerate(stated):
            key, column = (neighbor, own, quantity), _column(quantity, own)
            value, sd = first[column], first[DEVIATIONS][column] or usual_sd
            # The range to the reference of time differences is zero every time.
            if math.isnan(value) or (quantity == RANGE and TDOA in clocks):
                continue
            series = self._series.pop(key, None) or _Series()
            self._series[key] = series
            numbers, made = paths[:, column].tobytes(), series.news[-1][0] if series.news else None
            if made is not None and stamp <= made:  # it has come late
                continue
            if numbers == series.numbers:
                series.copies += 1
                copied.append((key, sd))
                continue
            whole = False
            series.news.append((stamp, value))
            if not other.mobile and (timed or quantity != RANGE):
                last = self._witnesses.get(key)
                self._witnesses[key] = _witness(series.news, quantity != RANGE, sd, last)
            series.resolution, series.numbers, series.copies = _resolution(series), numbers, 0
            series.others, series.reckoned, series.habits = self._witnesses.copy(), reckoned, None
        found = [self._judge(key, stamp, sd, reckoned, whole) for key, sd in copied]
        while len(self._series) > 3 * MAX_NEIGHBORS:
            del self._series[oldest := next(iter(self._series))]
            self._witnesses.pop(oldest, None)
        return found
