"""What sensors receive and send, and the checks that input must pass."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import MAX_COORDINATE, MAX_PATHS, MAX_RANGE
from wsn_localization.core.model import (
    NO_PATHS,
    PATH_COLUMNS,
    RANGE,
    VALUES,
    Floats,
    Paths,
    as_columns,
    as_table,
)
from wsn_localization.core.names import id_problem
from wsn_localization.core.results import Height

_ANGLE = 4 * math.pi
_BOUNDS = {
    "range": (-MAX_RANGE, MAX_RANGE),
    "range_sd": (0, MAX_RANGE),
    "elevation": (-math.pi / 2, math.pi / 2),
    "power_db": (-1e4, 1e4),
}
_LOWEST, _HIGHEST = np.transpose(
    [_BOUNDS.get(name, (0 if name.endswith("_sd") else -_ANGLE, _ANGLE)) for name in PATH_COLUMNS]
)
_SHORTEST = 1e-9  # m
_LARGEST_STATE = 100 * MAX_COORDINATE


class Now(NamedTuple):
    """The time in s. Talk is paced by `steady`; data age by `clock`, which may pause or jump."""

    steady: float
    clock: float


class Refused(InputError):  # noqa: N818
    """A message that is dropped. `kind` is the counter that it goes to."""

    def __init__(self, kind: str, detail: str) -> None:
        """Describe the message and what is wrong with it in `detail`."""
        super().__init__(detail)
        self.kind = kind


@dataclass(frozen=True)
class Measurement:
    """The paths over which `node` hears `neighbor`."""

    node: str
    neighbor: str
    stamp: float  # 0: now
    paths: Floats  # (paths, PATH_COLUMNS); range, aoa and aod are NaN if not measured

    def unscaled(self, range_scale: float) -> Measurement:
        """Return it as it is if its ranges are so many times too long."""
        if range_scale == 1:
            return self
        return replace(
            self, paths=self.paths / np.where(np.arange(len(PATH_COLUMNS)) == RANGE, range_scale, 1)
        )


@dataclass(frozen=True)
class Report:
    """One end's knowledge of a link, for the other end. See LinkReport.msg."""

    measurement: Measurement
    age: float
    heading: float
    heading_sd: float
    incarnation: int
    version: int
    heard: tuple[int, int]
    wants_reply: bool


@dataclass(frozen=True)
class Belief:
    """What a node broadcasts. See Belief.msg."""

    node: str
    method: str
    status: str
    mean: Floats
    covariance: Floats
    settled: bool
    overdue: bool
    quiet_rounds: int
    neighbors: int
    heard: int
    incarnation: int
    sequence: int
    round: int
    follows: bool
    anchor: int
    pulse: int
    hops: int
    mobile_hops: int
    layout: int
    doubles: Floats  # the working state: `stages` of the message
    singles: Floats  # and its `probes`
    height: Height | None = None  # if it is estimated; see `wire.with_height`


def split_measurements(paths: Paths) -> list[Measurement]:
    """Group a table's rows into measurements, in order of time."""
    order = np.lexsort((paths.neighbor, paths.node, paths.time))
    keys = np.c_[paths.time, paths.node, paths.neighbor][order]
    table = as_table(paths)
    groups = np.split(order, np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1)
    return [
        Measurement(
            node=paths.ids[paths.node[rows[0]]],
            neighbor=paths.ids[paths.neighbor[rows[0]]],
            stamp=float(paths.time[rows[0]]),
            paths=table[rows],
        )
        for rows in groups
        if len(rows)
    ]


def join_measurements(ids: tuple[str, ...], measurements: list[Measurement]) -> Paths:
    """Put measurements among the nodes `ids` into one table."""
    place = {name: index for index, name in enumerate(ids)}
    counts = [len(m.paths) for m in measurements]
    heads = np.array([(place[m.node], place[m.neighbor], m.stamp) for m in measurements])
    node, neighbor, time = np.repeat(heads.reshape(-1, 3), counts, axis=0).T
    table = np.concatenate([NO_PATHS, *(m.paths for m in measurements)])
    columns = as_columns(table)
    return Paths.from_columns(ids, node, neighbor, time=time, **columns)


def check_measurement(measurement: Measurement, signed: bool = False) -> None:
    """Refuse a measurement that holds anything impossible.

    Ranges are `signed` if they hold an unknown clock's offset: they may then be zero or less.
    """
    for name in (measurement.node, measurement.neighbor):
        if problem := id_problem(name):
            raise Refused("invalid", f"a measurement with an id that {problem}")
    what = f"a measurement of {measurement.neighbor!r} by {measurement.node!r}"
    if measurement.node == measurement.neighbor:
        raise Refused("invalid", f"{what}, which links a node to itself")
    if len(measurement.paths) > MAX_PATHS:
        raise Refused("too many paths", f"{what} with more than {MAX_PATHS} paths")
    good = (measurement.paths >= _LOWEST) & (measurement.paths <= _HIGHEST)
    good[:, RANGE] &= signed | (measurement.paths[:, RANGE] >= _SHORTEST)
    absent = np.isnan(measurement.paths[:, VALUES])
    good[:, VALUES] |= absent
    if absent.all(axis=1).any():
        raise Refused("invalid", f"{what} with a path that has no range, aoa or aod")
    if not good.all():
        row, column = np.argwhere(~good)[0]
        value = measurement.paths[row, column]
        raise Refused("invalid", f"{what} whose {PATH_COLUMNS[column]} is {value:g}")


def check_heading(heading: float, heading_sd: float) -> None:
    """Refuse a heading that is no number. An infinite deviation means unknown."""
    if not (abs(heading) <= 1e6 and (0 <= heading_sd <= 1e6 or heading_sd == math.inf)):
        raise Refused("invalid", f"a heading of {heading:g} with deviation {heading_sd:g}")


def check_report(report: Report) -> None:
    """Refuse a report that holds anything impossible."""
    check_measurement(report.measurement, signed=True)  # only the sender knows its clock
    check_heading(report.heading, report.heading_sd)
    if not 0 <= report.age < math.inf:
        raise Refused("invalid", f"a link report of age {report.age:g}")


def check_belief(belief: Belief, exact: bool) -> None:
    """Refuse numbers that are out of bounds, or a covariance that is not positive definite.

    An `exact` position, which is an anchor's or no position at all, may have none.
    """
    numbers = belief.mean.tolist() + belief.doubles.tolist() + list(belief.height or ())
    xx, xy, _, yx, yy, _, _, _, heading_var = entries = belief.covariance.ravel().tolist()
    bounded = max(map(abs, numbers)) <= _LARGEST_STATE and sum(map(abs, entries)) < 1e30
    if not bounded or math.isnan(sum(numbers)):
        raise Refused("invalid", f"a belief of {belief.node!r} with NaN or a number out of range")
    definite = (xx > 0 and xx * yy > xy * yx) or (exact and xx == xy == yy == 0)
    if not (
        definite
        and min(heading_var, belief.height.var if belief.height else 0) >= 0
        and abs(xy - yx) <= 1e-6 * (xx + yy)
    ):
        raise Refused(
            "invalid", f"a belief of {belief.node!r} whose covariance is not positive definite"
        )
