"""The global search for a node's pose, from the readings of all its links at once.

Trial poses are strewn over the readings' rings, rays and lines. The best are refined under a robust
kernel that narrows, and each distinct result is a mode. A ridge, such as a ring, comes out as a
chain of modes. Many queries are searched together.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import normalized, quadratic, run_starts, wrap
from wsn_localization.core.factors import path
from wsn_localization.core.factors.path import PathEquations
from wsn_localization.core.factors.prior import squared_offset, towards
from wsn_localization.core.factors.reading import FIRST_ANGLE, SECOND_ANGLE, Readings
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, take
from wsn_localization.core.search.rivals import CONTEST, reweighed
from wsn_localization.core.solvers.dense import NormalEquations, gauss_newton
from wsn_localization.core.variables.body import (
    CLOCK,
    HEADING,
    XY,
    X,
    Y,
    apart,
    planar_trace,
    recast,
    variable_of,
)

OPEN_HEADING_VAR = math.radians(30.0) ** 2  # a heading that is less certain counts as unknown


@dataclass(frozen=True)
class ModeSearchModel:
    """The effort of the search. Lengths are shares of a query's scale."""

    trials: int = 96  # poses; on a ring they lie 4 degrees apart, within the first kernel
    refined: int = 10  # of those; enough for a chain of modes round a ring
    slack: tuple[float, ...] = (0.12, 0.08, 0.04, 0.015, 0.0, 0.0)  # the kernel's, at each step
    damping: float = 0.25  # the standard deviation that holds a trial near where it began
    turn_damping: float = 0.7  # rad; likewise for its heading
    distinct: float = 9.0  # squared standard deviations between two modes
    lone_scale: float = 10.0  # m; the scale of a query that has no length at all
    batch: int = 1500  # readings that are searched together, which bounds the memory
    wider: float = 1.7  # samples spread this many times wider than a mode, to cover its tails


MODE_SEARCH = ModeSearchModel()


@dataclass(frozen=True)
class Queries:
    """Nodes to place. Each has at least one reading."""

    readings: Readings  # `link` is the query; the node is the second end, and the first is known
    origin: Floats  # (readings, 2): where the first end is
    middle: Floats  # likewise, but halfway between a neighbor's two places
    axis: Floats  # (readings, 2): about which each end mirrors angles, or NaN
    origin_var: Floats  # (readings,): on each axis
    rough: Mask  # (readings,): it stands for a way over several links
    heading_var: Floats  # (queries,): of the prior on the heading's correction
    anchor: Floats  # (queries, 2): a position that is given, or NaN
    start: Floats  # likewise, a rough one
    start_var: Floats
    clocked: Mask  # (queries,): its clock is searched for too
    guess: Floats  # (queries, size): a pose that is tried in any case, or NaN

    @cached_property
    def centre(self) -> Floats:
        """Return the middle (queries, 2) of each node's neighbors."""
        starts = run_starts(self.readings.link)
        return np.add.reduceat(self.origin, starts) / np.bincount(self.readings.link)[:, None]

    @cached_property
    def diameter(self) -> Floats:
        """Return how far apart they are."""
        outward = np.hypot(*(self.origin - self.centre[self.readings.link]).T)
        return 2 * np.maximum.reduceat(outward, run_starts(self.readings.link))

    @cached_property
    def lengths(self) -> Floats:
        """Return the readings' ranges, but no failure value far beyond what the others allow."""
        readings = self.readings
        length = readings.length
        farthest = np.fmin.reduceat(length, run_starts(readings.link)) + self.diameter
        return np.where(readings.bounce, length, np.minimum(length, 2 * farthest[readings.link]))

    def off_start(self, pose: Floats, covariance: Floats) -> Floats:
        """Return the squared deviations of poses (queries, any, size) from the starts, or NaN."""
        return squared_offset(pose, covariance, self.start[:, None], self.start_var[:, None])

    def heeding(self, modes: Modes) -> Queries:
        """Drop the starts that the best modes contradict."""
        near = self.off_start(modes.pose[:, :1], modes.damped[:, :1]) < CONTEST.wrong_start**2
        start_var = np.where(near[:, 0], self.start_var, np.inf)
        return replace(self, start=np.where(near, self.start, np.nan), start_var=start_var)

    def select(self, index: Indices) -> Queries:
        """Keep some queries, in rising order."""
        rows = np.isin(self.readings.link, index)
        return Queries(
            readings=self.readings.of_links(index, len(self.anchor)),
            origin=self.origin[rows],
            middle=self.middle[rows],
            axis=self.axis[rows],
            origin_var=self.origin_var[rows],
            rough=self.rough[rows],
            heading_var=self.heading_var[index],
            anchor=self.anchor[index],
            start=self.start[index],
            start_var=self.start_var[index],
            clocked=self.clocked[index],
            guess=self.guess[index],
        )


@dataclass(frozen=True)
class Modes:
    """Each query's modes (queries, modes, ...), best first. Spare ones have no share."""

    pose: Floats  # x, y and the heading's correction
    covariance: Floats
    damped: Floats  # the covariance, cut short along a ridge
    share: Floats
    scale: Floats  # (queries,): m; about how far the node's neighbors are


class _Search:
    def __init__(self, queries: Queries) -> None:
        self.queries, self.readings = queries, queries.readings
        self.query, self.variable = self.readings.link, variable_of(queries.guess)
        self.starts = run_starts(self.query)
        self.sizes = np.diff(np.r_[self.starts, len(self.query)])
        self.group_starts = np.searchsorted(self.readings.group_starts, self.starts)
        self.open = queries.heading_var > OPEN_HEADING_VAR
        self.pinned = np.isfinite(queries.anchor[:, X])
        self.started = np.isfinite(queries.start_var)

        length, diameter = queries.lengths + np.sqrt(self.readings.var[:, RANGE]), queries.diameter
        ranged = np.bincount(self.query, np.isfinite(length))
        typical = np.exp(np.bincount(self.query, np.nan_to_num(np.log(length))) / (ranged + 1e-9))
        self.ranged = ranged > 0
        self.scale = np.where(diameter > 1e-3, diameter, MODE_SEARCH.lone_scale)
        self.scale[self.ranged] = typical[self.ranged]

    def reach(self, pose: Floats) -> Floats:
        """Return the scale at trial poses: with no range, a far node is placed more coarsely."""
        away = np.linalg.norm(pose[..., XY] - self.queries.centre[:, None], axis=-1)
        return np.maximum(self.scale[:, None], away * ~self.ranged[:, None])

    def _facing(self, position: Floats, turn: Floats) -> Floats:
        """Return headings that point one of the node's own angles, if any, at its neighbor."""
        own = np.flatnonzero(np.isfinite(self.readings.value[:, SECOND_ANGLE]))
        if not len(own):
            return turn * 0
        count = np.bincount(self.query[own], minlength=len(self.starts))[:, None]
        pick = (
            np.cumsum(count)[:, None] - count + np.arange(MODE_SEARCH.trials) % np.maximum(count, 1)
        )
        row = own[np.minimum(pick, len(own) - 1)]
        x, y = np.moveaxis(self.queries.origin[row] - position, -1, 0)
        aimed = np.arctan2(y, x) - self.readings.value[row, SECOND_ANGLE]
        return np.where(self.readings.bounce[row], turn, aimed) * (count > 0)

    def strew(self) -> Floats:
        """Return trial poses (queries, trials, 3), each of which fits one reading."""
        index = np.arange(MODE_SEARCH.trials)
        u, v, w = (0.5 + np.outer([0.6180339887, 0.7548776662, 0.5698402910], index)) % 1
        row = self.starts[:, None] + index * self.sizes[:, None] // MODE_SEARCH.trials
        length, theirs, own = np.moveaxis(self.readings.value[row], -1, 0)
        length[self.readings.pseudo[row]] = np.nan
        bounce, is_open = self.readings.bounce[row], self.open[:, None]
        turn = math.tau * v * is_open

        direction = np.where(np.isfinite(theirs) | is_open, theirs, own + math.pi)
        jitter = (2 * w - 1) * np.sqrt(self.readings.var[row, FIRST_ANGLE])
        spread = np.where(np.isnan(direction), w, u)
        direction = np.where(np.isnan(direction), math.tau * u, direction + jitter)
        length = np.where(np.isnan(length), self.scale[:, None] * 2 ** (7 * spread - 3), length)
        leaving = np.where(np.isnan(theirs), math.tau * w, theirs)
        bounced = u * np.exp(1j * leaving) - (1 - u) * np.exp(1j * (np.nan_to_num(own) + turn))
        offset = length * np.where(bounce, bounced, np.exp(1j * direction))
        position = self.queries.origin[row] + np.stack([offset.real, offset.imag], axis=-1)
        position[self.pinned] = self.queries.anchor[self.pinned, None]
        turn = np.where(bounce, turn, self._facing(position, turn)) * is_open
        pose = np.concatenate([position, wrap(turn)[..., None]], axis=-1)
        origin = recast(self.queries.origin)[:, None]
        pose = path.with_clocks(self.readings, origin, pose[self.query], self.query)[1][self.starts]
        return recast(pose, self.variable)

    def judge(self, pose: Floats, slack: float) -> tuple[Floats, PathEquations, Floats]:
        """Return the log density at trial poses, and the equations there with their weights."""
        relative = pose[self.query]
        relative[..., XY] -= self.queries.origin[:, None]
        rows, reach = path.linearize(self.readings, relative), self.reach(pose)
        var = rows.blurred(self.queries.origin_var[:, None] + (slack * reach[self.query]) ** 2)
        if slack and self.open.any():
            var += (2 * slack * self.open[self.query, None] * rows.jacobian[HEADING]) ** 2
        weight, log_density = path.judge(self.readings, rows, var)
        total = np.add.reduceat(log_density, self.group_starts)
        total -= pose[..., HEADING] ** 2 * self.heading_information[:, None] / 2
        total -= 3 * np.log(reach)  # with no range, a node is seldom far beyond its neighbors
        return total, rows, weight

    @property
    def heading_information(self) -> Floats:
        return 1 / np.maximum(self.queries.heading_var, 1e-12)

    def choose(self, trials: Floats, damping: Floats) -> Floats:
        """Return the guess, the start, and the best trials that lie apart from each other."""
        score, rows = self.judge(trials, MODE_SEARCH.slack[0])[0], np.arange(len(trials))
        chosen, guess = [], self.queries.guess
        for number in range(MODE_SEARCH.refined):
            best = trials[rows, score.argmax(axis=1)]
            if number == 0:
                best = np.where(np.isnan(guess), best, guess)
            elif number == 1:
                best[self.started, XY] = self.queries.start[self.started]
            chosen.append(best)
            distance = (apart(trials, best[:, None]) ** 2 * damping).sum(axis=-1)
            score = score - 1e6 * np.maximum(1 - distance, 0)
        return np.stack(chosen, axis=1)

    def damping(self, pose: Floats, share: float) -> Floats:
        """Return the information (queries, trials, 3) of a prior `share` of the scale wide."""
        planar = 1 / (share * self.reach(pose)) ** 2
        turn = np.full_like(planar, (MODE_SEARCH.damping / share / MODE_SEARCH.turn_damping) ** 2)
        return self.variable.filled(planar, turn)

    def run(self) -> Modes:
        trials, unit = self.strew(), np.eye(self.variable.size)
        start = self.choose(trials, self.damping(trials, MODE_SEARCH.damping))
        damping, held = self.damping(start, MODE_SEARCH.damping), np.zeros_like(start[:, :1])
        held[self.pinned, :, XY] = held[~self.queries.clocked, :, CLOCK:] = 1e12
        facing = self.heading_information[:, None, None] * unit[HEADING]

        def equations_at(pose: Floats, _: Floats | None, slack: float) -> NormalEquations:
            log_density, rows, weight = self.judge(pose, slack)
            normal = NormalEquations.of([(rows.linearization, weight)], self.starts)
            jitter = 1e-9 * planar_trace(normal.information)[..., None] * (unit[X] + unit[Y])
            normal.add_prior(held + jitter)
            normal.add_prior(facing, pose)
            normal.add_prior(damping, apart(pose, start))
            return replace(normal, log_density=log_density)

        pose, damped, last = gauss_newton(self.variable, start, MODE_SEARCH.slack, equations_at)
        freed = (self.damping(pose, 1.0) - damping)[..., None] * unit
        modes = Modes(
            pose=pose,
            covariance=np.linalg.inv(last.information + freed),
            damped=damped,
            share=last.log_density - np.linalg.slogdet(last.information)[1] / 2,
            scale=self.scale,
        )
        if self.started.any():
            modes = self.by_start(modes)
        return _distinct(modes, last.information)

    def by_start(self, modes: Modes) -> Modes:
        """Let a start decide between the modes, and shorten those that lie along a ridge."""
        start, var = self.queries.start[:, None], self.queries.start_var[:, None]
        squared = self.queries.off_start(modes.pose, modes.damped)
        near = squared < CONTEST.wrong_start**2
        covariance = towards(modes.pose, modes.covariance, start, var, near)[1]
        share = reweighed(modes.share, squared)
        return replace(modes, covariance=covariance, share=share)


def _ranked(modes: Modes, key: Floats) -> tuple[Modes, tuple[Indices, Indices]]:
    index = np.arange(len(key))[:, None], np.argsort(-key, axis=1, kind="stable")
    return replace(take(replace(modes, scale=key), index), scale=modes.scale), index


def _distinct(modes: Modes, information: Floats) -> Modes:
    """Turn log weights into shares, of which a mode that repeats a better one gets none."""
    modes, index = _ranked(modes, modes.share)
    offsets = apart(modes.pose[:, None], modes.pose[:, :, None])
    near = quadratic(information[index][:, :, None], offsets) < MODE_SEARCH.distinct
    kept: Mask = np.ones(modes.share.shape, bool)
    for number in range(1, MODE_SEARCH.refined):
        kept[:, number] = ~(near[:, :number, number] & kept[:, :number]).any(axis=1)
    share = normalized(np.where(kept, modes.share, -np.inf))
    return _ranked(replace(modes, share=share), share)[0]


def batches(queries: Queries, weight: int = 1) -> list[Indices]:
    """Split the queries into runs of bounded memory, for work `weight` times a search's."""
    batch = run_starts(queries.readings.link) * weight // MODE_SEARCH.batch
    return np.split(np.arange(len(batch)), run_starts(batch)[1:])


def log_posterior(queries: Queries, pose: Floats) -> Floats:
    """Return the log density of poses (queries, trials, 3), up to a constant for each query."""
    squared = np.nan_to_num(queries.off_start(pose, np.zeros((2, 2))))
    return _Search(queries).judge(pose, 0.0)[0] - squared / 2


def find_modes(queries: Queries) -> Modes:
    """Search for the poses that fit each query's readings."""
    parts = [_Search(queries.select(index)).run() for index in batches(queries)]
    return Modes(
        **{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Modes)}
    )
