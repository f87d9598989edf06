"""The running mean of a still link's repeated measurements, which starts again when it moves.

A measurement is a table (paths, PATH_COLUMNS). Its rows are matched to the paths seen so far. The
deviations stay those of one measurement, since real errors are mostly a bias of the link.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.limits import MIN_SD
from wsn_localization.core.model import (
    AOA,
    AOD,
    DEVIATIONS,
    NO_PATHS,
    PATH_COLUMNS,
    RANGE,
    STATED,
    VALUES,
    Floats,
    Indices,
    Mask,
    Noise,
    take,
)


@dataclass(frozen=True)
class AveragingModel:
    """Distances are in standard deviations of one measurement, as stated or else as seen."""

    memory: int = 200  # measurements; older ones fade
    gate: float = 5.0  # within which a row is a known path
    trend_gains: tuple[float, ...] = (1 / 4, 1 / 16)  # of recent means, which show small moves
    trend_gate: float = 5.5  # in their own standard deviations
    established: int = 3  # measurements that make a mean, and odd ones in a row that end it
    patience: float = 0.5  # s for which odd measurements are taken for outliers
    presence_memory: int = 32  # measurements over which a path must be heard
    shown: tuple[float, float] = (0.2, 0.5)  # the shares at which a path goes, and comes
    young: int = 100  # measurements until which a mean still improves to speak of
    worth: tuple[float, float] = (0.15, 0.5)  # the change that is worth a new fit, then and later


AVERAGING = AveragingModel()


@dataclass(frozen=True)
class Means:
    """The state of several links. It is updated in place."""

    mean: Floats  # (links, slots, PATH_COLUMNS); NaN: not measured
    weight: Floats  # likewise: how many measurements are in it
    scatter: Floats  # (links, slots, 3): the variance seen in range, aoa and aod
    trend: Floats  # (links, slots, 3, trend_gains)
    presence: Floats  # (links, slots)
    shown: Mask  # (links, slots)
    count: Indices  # (links,): measurements since the start
    strikes: Indices  # odd ones since the last that agreed
    agreed: Floats  # the time of that one
    # (links, PATH_COLUMNS + 1): the last mean of one path that was given up, and its `agreed`
    earlier: Floats
    scattered: Mask  # that one rested on readings that differed

    @classmethod
    def empty(cls, links: int, paths: int) -> Means:
        """Make room for measurements of so many paths, and for some that come and go."""
        shape = links, paths + paths // 2 + 1
        return cls(
            mean=np.full((*shape, len(PATH_COLUMNS)), np.nan),
            weight=np.zeros((*shape, len(PATH_COLUMNS))),
            scatter=np.zeros((*shape, 3)),
            trend=np.zeros((*shape, 3, len(AVERAGING.trend_gains))),
            presence=np.zeros(shape),
            shown=np.zeros(shape, bool),
            count=np.zeros(links, int),
            strikes=np.zeros(links, int),
            agreed=np.full(links, -np.inf),
            earlier=np.full((links, len(PATH_COLUMNS) + 1), np.nan),
            scattered=np.zeros(links, bool),
        )

    def variance(self, noise: Floats) -> Floats:
        """Return one measurement's variances (links, slots, 3), given the radios' deviations."""
        stated = self.mean[..., DEVIATIONS]
        stated = np.maximum(np.where(np.isnan(stated), noise[:, None], stated), MIN_SD)
        return np.maximum(stated**2, self.scatter)

    def table(self) -> Floats:
        """Return the means (links, slots, PATH_COLUMNS), of which those that are `shown` count."""
        return np.concatenate(
            [self.mean[..., VALUES], np.nan_to_num(self.mean[..., STATED])], axis=-1
        )

    def remember(self, links: Mask) -> None:
        """Take the means of some links for their `earlier` ones, if they rest on enough.

        Copies of one number, as a failure value makes, do not displace a mean of true readings.
        """
        scattered: Mask = np.asarray(self.scatter.any(axis=(1, 2)))
        links = links & (self.count >= AVERAGING.established) & (scattered | ~self.scattered)
        if len(index := np.flatnonzero(links)):
            shown, self.scattered[index] = self.shown[index], scattered[index]
            rows = np.c_[self.table()[index, shown.argmax(axis=1)], self.agreed[index]]
            self.earlier[index] = np.where(shown.sum(axis=1, keepdims=True) == 1, rows, np.nan)

    def overruled(self, time: Floats) -> Mask:
        """Mark the links whose newest measurement, of this time, stands in for the mean."""
        return (self.strikes > 0) & (time - self.agreed > AVERAGING.patience)

    def add(self, rows: Floats, time: Floats, noise: Floats, lifetime: float) -> None:
        """Take a measurement (links, paths, PATH_COLUMNS) of each link, padded with NaN."""
        model, var = AVERAGING, self.variance(noise)
        rows = np.concatenate(
            [rows[..., VALUES], np.where(rows == 0, np.nan, rows)[..., STATED]], axis=-1
        )
        given = np.isfinite(rows[..., VALUES]).sum(axis=-1) > 0
        spread = var * (1 + 1 / np.maximum(self.weight[..., VALUES], 1))
        slot = _match(rows, self, spread)
        link, row = np.nonzero(slot >= 0)
        at = link, slot[link, row]
        known = np.bincount(link, self.shown[at], len(time))
        odd = 2 * known <= np.minimum(given.sum(axis=1), self.shown.sum(axis=1))
        odd |= self._shortest_replaced(rows, slot)

        step = _apart(rows[link, row], self.mean[at])
        miss = np.nan_to_num(step[:, VALUES]) / np.sqrt(spread[at]) * ~odd[link, None]
        gains = np.array(model.trend_gains)
        self.trend[at] = trend = self.trend[at] * (1 - gains) + miss[..., None] * gains
        drifted = (trend**2 > model.trend_gate**2 * gains / (2 - gains)).any(axis=(1, 2))
        self.strikes[:] = (self.strikes + 1) * odd
        # Copies of one measurement do not outvote a new one.
        established = (self.count >= model.established) & self.scatter.any(axis=(1, 2))
        moved = (self.strikes >= model.established) & self.overruled(time)
        anew = moved | (odd & ~established) | (time - self.agreed > lifetime)
        anew |= np.bincount(link, drifted & self.shown[at], len(time)) > 0

        kept = ~(odd | anew)[link]
        self._blend((link[kept], at[1][kept]), rows[link[kept], row[kept]], step[kept])
        self.remember(anew)
        self._clear(anew)
        slot[anew] = -1
        counted: Mask = np.asarray(anew | ~odd)
        self._count(rows, slot, given, counted)
        self.agreed[counted] = time[counted]

    def _shortest_replaced(self, rows: Floats, slot: Indices) -> Mask:
        """Mark the links whose shortest path is gone, and a new one come: it shows a move best."""
        lengths = np.nan_to_num(rows[..., RANGE], nan=np.inf)
        held = np.nan_to_num(np.where(self.shown, self.mean[..., RANGE], np.nan), nan=np.inf)
        gone = (slot != held.argmin(axis=1)[:, None]).all(axis=1) & np.isfinite(held).any(axis=1)
        new = slot[np.arange(len(slot)), lengths.argmin(axis=1)] < 0
        return np.asarray(gone & new & np.isfinite(lengths).any(axis=1))

    def _blend(self, at: tuple[Indices, Indices], rows: Floats, step: Floats) -> None:
        self.weight[at] = weight = np.minimum(self.weight[at] + ~np.isnan(rows), AVERAGING.memory)
        mean, step, gain = self.mean[at], np.nan_to_num(step), 1 / np.maximum(weight, 1)
        self.mean[at] = np.where(np.isnan(mean), rows, mean + gain * step)
        scatter = self.scatter[at]
        self.scatter[at] = scatter + ((step**2 * (1 - gain))[:, VALUES] - scatter) * gain[:, VALUES]

    def _clear(self, where: Mask | tuple[Indices, Indices]) -> None:
        self.mean[where] = np.nan
        for array in (self.weight, self.scatter, self.trend, self.presence, self.shown):
            array[where] = 0
        if not isinstance(where, tuple):
            self.count[where] = self.strikes[where] = 0

    def _count(self, rows: Floats, slot: Indices, given: Mask, counted: Mask) -> None:
        """Give new paths the slots that are least in use, and show the paths that keep coming."""
        heard = np.zeros_like(self.shown)
        link, row = np.nonzero(slot >= 0)
        heard[link, slot[link, row]] = True
        new = given & (slot < 0) & counted[:, None]
        if new.any():
            order = np.argsort(self.presence + 2 * heard, axis=1, kind="stable")
            link, row = np.nonzero(new)
            at = link, order[link, np.cumsum(new, axis=1)[link, row] - 1]
            self._clear(at)
            self.mean[at], self.weight[at] = rows[link, row], ~np.isnan(rows[link, row])
            heard[at] = True
        self.count[:] += counted
        gain = counted / np.clip(self.count, 1, AVERAGING.presence_memory)
        self.presence[:] += gain[:, None] * (heard - self.presence)
        goes, comes = AVERAGING.shown
        shown = self.presence > np.where(self.shown, goes, comes)
        self.shown[:] = np.where((self.count < AVERAGING.established)[:, None], heard, shown)


def _apart(rows: Floats, others: Floats) -> Floats:
    difference = rows - others
    difference[..., AOA : AOD + 1] = wrap(difference[..., AOA : AOD + 1])
    return difference


def _match(rows: Floats, means: Means, var: Floats) -> Indices:
    """Return the slot (links, paths) of each row, or -1. Rows and slots choose each other."""
    cost = np.zeros((*rows.shape[:2], var.shape[1]))
    worst = np.full_like(cost, np.nan)
    for column in range(3):
        if not np.isnan(rows[..., column]).all():
            apart = rows[:, :, None, column] - means.mean[:, None, :, column]
            squared = (wrap(apart) if column else apart) ** 2 / var[:, None, :, column]
            cost, worst = cost + np.fmax(squared, 0), np.fmax(worst, squared)
    # A path that is heard often is the likelier source of a row.
    cost -= 2 * np.log(means.presence[:, None] + 1e-9)
    cost[~(worst < AVERAGING.gate**2)] = np.inf
    slot = np.full(rows.shape[:2], -1)
    while (waiting := np.isfinite(cost).any(axis=2)).any():
        best = cost.argmin(axis=2)
        chosen = np.take_along_axis(cost.argmin(axis=1), best, axis=1) == np.arange(rows.shape[1])
        link, row = np.nonzero(chosen & waiting)
        slot[link, row] = best[link, row]
        cost[link, row] = cost[link, :, best[link, row]] = np.inf
    return slot


def without_clock(rows: Floats) -> Floats:
    """Count the ranges of measurements (..., paths, PATH_COLUMNS) from each one's shortest."""
    rows = rows.copy()
    rows[..., RANGE] -= np.fmin.reduce(rows[..., RANGE], axis=-1, keepdims=True)
    return rows


class LinkAverage:
    """What one fixed end of a link makes of its measurements, one after another."""

    def __init__(self, lifetime: float = math.inf) -> None:
        """Start with none. A mean that nothing has confirmed for `lifetime` s is forgotten."""
        self._lifetime, self._paths = lifetime, 0
        self._means = Means.empty(1, 0)
        self._told: Floats = NO_PATHS

    def add(
        self, paths: Floats, time: float, noise: Noise, unknown_clock: bool = False
    ) -> tuple[Floats, bool]:
        """Take a measurement (paths, PATH_COLUMNS), of a time in s. An empty one ends the mean.

        Returns the averaged measurement, and whether it is worth a new fit: whether it differs
        enough from the last of which that was said.
        """
        if not len(paths):
            changed, self._told = len(self._told) > 0, paths
            self._means, self._paths = Means.empty(1, 0), 0
            return paths, changed
        self._make_room(len(paths))
        means, times = self._means, np.array([time])
        sds = np.array([[noise.range_sd, noise.angle_sd, noise.angle_sd]])
        rows = without_clock(paths) if unknown_clock else paths
        means.add(rows[None], times, sds, self._lifetime)
        shown = means.shown[0]
        table, var = means.table()[0, shown], means.variance(sds)[0, shown]
        if means.overruled(times)[0]:
            table, var = rows, np.zeros((len(rows), 3))
        worth = AVERAGING.worth[int(means.count[0] > AVERAGING.young)] * (means.count[0] > 1)
        if changed := self._differs(table, worth**2 * var):
            self._told = table.copy()
        if unknown_clock:
            table = table + np.fmin.reduce(paths[:, RANGE]) * (
                np.arange(len(PATH_COLUMNS)) == RANGE
            )
        return table, changed

    def _differs(self, table: Floats, var: Floats) -> bool:
        told = self._told
        if table.shape != told.shape or (np.isnan(table) != np.isnan(told)).any():
            return True
        apart = _apart(table, told)
        restated = np.abs(apart[:, DEVIATIONS]) > np.minimum(table, told)[:, DEVIATIONS] / 2
        return bool((apart[:, VALUES] ** 2 > var).any() or restated.any())

    def _make_room(self, paths: int) -> None:
        if paths > self._paths:
            old, self._means, self._paths = self._means, Means.empty(1, paths), paths
            for field in fields(Means):
                array = getattr(old, field.name)
                getattr(self._means, field.name)[tuple(map(slice, array.shape))] = array


def replay(
    rows: Floats, time: Floats, counts: Indices, noise: Floats, lifetime: float
) -> tuple[Floats, Mask, Floats]:
    """Average the logs of many links, as `LinkAverage` would.

    `rows` (measurements, paths, PATH_COLUMNS) and `time` run link by link, each link has `counts`
    measurements, and these fall. Returns tables (links, slots, PATH_COLUMNS), the rows that count,
    and `Means.earlier`.
    """
    means, starts = Means.empty(len(counts), rows.shape[1]), np.cumsum(counts) - counts
    for step in range(counts[0]):
        busy = slice(int((counts > step).sum()))
        now = starts[busy] + step
        take(means, busy).add(rows[now], time[now], noise[busy], lifetime)
    table, shown, last = means.table(), means.shown, starts + counts - 1
    overruled = means.overruled(time[last])
    means.remember(overruled)
    table[overruled] = np.nan
    table[overruled, : rows.shape[1]] = rows[last[overruled]]
    shown[overruled] = ~np.isnan(table[overruled, :, STATED.start])
    return table, shown, means.earlier
