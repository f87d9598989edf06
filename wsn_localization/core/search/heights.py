"""Try every height of a span, with the neighbors where they are and the place fitted anew.

Ranges to neighbors at one level fit two heights, and near that level none is fixed well. One
Gaussian knows neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors import path
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.solvers.dense import NormalEquations, gauss_newton
from wsn_localization.core.variables.body import (
    CLOCK,
    HEADING,
    HEIGHT,
    RAISED_POSE,
    XY,
    distance,
)


@dataclass(frozen=True)
class ProfileModel:
    """How heights are tried."""

    trials: int = 24  # over a span
    slack: tuple[float, ...] = (0.1, 0.03, 0.0, 0.0)  # share of a link that each step may be off
    sweeps: int = 14  # over nodes whose heights lean on each other
    misplaced: float = 30.0  # spans' variances of their first places, so that stated heights lead
    cooling: float = 0.5  # share of a variance that outlasts a sweep, so that none is sure too soon
    beyond: float = 2.0  # m beyond a stated height or span that are tried, to check it
    convincing: float = 10.0  # log odds against what is stated, at which that gets a warning


PROFILE = ProfileModel()


class Spokes(NamedTuple):
    """The readings of some nodes' links, in space and node by node. Arrays run over them."""

    readings: Readings  # no two nodes' share a link
    node: Indices  # from 0, with none left out
    first: Mask  # the node is the link's first end
    other: Floats  # (readings, RAISED_POSE.size): the neighbor,
    other_var: Floats  # and the variances of its axes


class Profile(NamedTuple):
    """Arrays (nodes, trials, ...)."""

    body: Floats
    log_density: Floats
    error: Floats  # (equations, readings, trials), in standard deviations


def trial_heights(height_var: Floats) -> Floats:
    """Return corrections (nodes, trials) that are spread evenly over spans of these variances."""
    return np.sqrt(12 * height_var)[:, None] * (
        (np.arange(PROFILE.trials) + 0.5) / PROFILE.trials - 0.5
    )


def profile(spokes: Spokes, body: Floats, heights: Floats) -> Profile:
    """Fit the position and any clock of bodies (nodes, size) at even `heights` (nodes, trials)."""
    readings, node, first, other, other_var = spokes
    starts, first = node.searchsorted(np.arange(len(body))), first[:, None, None]
    length = distance(other - body[node])[:, None] + 1.0
    damping = np.tile(1 / np.maximum.reduceat(length, starts)[..., None] ** 2, RAISED_POSE.size)
    damping[..., [HEADING, HEIGHT]] = 1e12
    damping[np.bincount(node, readings.pseudo) == 0, :, CLOCK] = 1e12

    cell_var = (heights[node, 1] - heights[node, 0])[:, None] ** 2 / 12
    errors: list[Floats] = []

    def equations_at(trials: Floats, _: object, slack: float) -> NormalEquations:
        own, there = trials[node], other[:, None]
        ends = np.where(first, own, there), np.where(first, there, own)
        rows, one, two = path.linearize_in_map(readings, *ends)
        ours, theirs = np.where(first, one, two), np.where(first, two, one)
        var = rows.var + (theirs**2 * other_var[:, None]).sum(axis=-1)
        var += (slack * length) ** 2 * (ours[..., XY] ** 2).sum(axis=-1)
        var += cell_var * ours[..., HEIGHT] ** 2
        weight, log_density = path.judge(readings, rows, var)
        errors[:] = [rows.error / np.sqrt(var)]
        found = Linearization(rows.error, var, np.moveaxis(ours, -1, 0))
        normal = NormalEquations.of([(found, weight)], starts)
        normal.add_prior(damping)
        normal.log_density = np.add.reduceat(
            log_density, readings.group_starts.searchsorted(starts)
        )
        return normal

    start = np.repeat(body[:, None], heights.shape[1], axis=1)
    start[..., HEIGHT] = heights
    found = gauss_newton(RAISED_POSE, start, PROFILE.slack, equations_at)
    return Profile(found.value, np.asarray(found.equations.log_density), errors[0])
