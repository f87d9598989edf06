"""Least-squares poses for subsets of a link's paths, and the evidence for each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import determinant
from wsn_localization.core.factors.bounce import Segments, segments
from wsn_localization.core.links.batch import Batch
from wsn_localization.core.links.evidence import weigh_paths
from wsn_localization.core.links.turns import FINEST_TURN_VAR, TURN, vagueness
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.solvers.dense import Minimum, NormalEquations, gauss_newton
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    CLOCK,
    HEADING,
    POSITION,
    X,
    Y,
    has_heading,
)

IMPOSSIBLE = -1e30  # a log weight that, unlike -inf, survives subtraction
_JITTER = 1e-7  # of the diagonal; bounds the condition, and moves no solution


@dataclass(frozen=True)
class SubsetModel:
    """How a subset of a link's paths is fitted."""

    steps: tuple[int, ...] = (3, 4, 6)  # with a position, a pose, and a clock too: ever less linear
    short_gate: float = 4.0  # standard deviations; a shorter segment draws the pose to its middle


SUBSETS = SubsetModel()


@dataclass(frozen=True)
class Trials:
    """Fitted subsets. Every array begins with the axes (links, trials)."""

    used: Mask  # (..., paths)
    pose: Floats  # (..., unknowns)
    information: Floats  # (..., unknowns, unknowns)
    log_weight: Floats  # the evidence, against uniform angles
    gain: Floats  # (..., paths): the log odds that each path fits this pose
    turned_by_direct: Mask  # a direct path helped to fix the turn


def _direct_path(s: Segments, used: Mask) -> Mask:
    """Mark the direct one of the paths `used` (paths, links, trials); only the shortest can be."""
    return s.direct & used & (np.cumsum(used, axis=0) == 1)


def _spread_along(s: Segments, cov: Floats) -> Floats:
    mixed = 2 * cov[..., X, Y] * s.sin_m
    return (cov[..., X, X] * s.cos_m + mixed) * s.cos_m + cov[..., Y, Y] * s.sin_m**2


def _equations(
    batch: Batch, used: Mask, pose: Floats, s: Segments, loose: Floats
) -> NormalEquations:
    """Sum the equations of the paths `used` (paths, links, trials) at some poses.

    A long segment bounds the pose but does not draw it to its middle, so it counts as a Gaussian
    only to the degree `loose` (0 to 1) to which nothing else holds the pose along it.
    """
    line, middle = s.on_line_whitened() if batch.clock else s.on_line(), s.at_middle()
    short = 1 / (1 + (s.half**2 / (SUBSETS.short_gate**2 * s.half_var)) ** 4)
    terms = [(line, used / line.var), (middle, used * np.maximum(short, loose) / middle.var)]
    if has_heading(pose):
        direct, opposite = _direct_path(s, used), s.opposite()
        terms.append((opposite, direct / opposite.var))
    normal = NormalEquations.of(terms)
    floor = np.repeat((1e-6 / batch.odds.scale**2)[..., None], pose.shape[-1], axis=-1)
    if has_heading(pose):
        turn_var = np.maximum(batch.turn_var, FINEST_TURN_VAR)
        floor[..., HEADING] = np.maximum(1 / turn_var, 1 / ANY_ANGLE_VAR)
        normal.gradient[..., HEADING] += pose[..., HEADING] / turn_var
    normal.add_prior(_JITTER * normal.diagonal + floor)
    if batch.clock:
        weight, pull = batch.clock.pull(batch.at(pose), direct)
        normal.diagonal[..., CLOCK] += weight
        normal.gradient[..., CLOCK] += pull
    return normal


def _keeping_length(pose: Floats, step: Floats) -> Floats:
    """Shorten steps so that the length changes by a factor of three at most."""
    change = step[..., CLOCK, None] / pose[..., CLOCK, None]
    return step / np.maximum(np.maximum(change / 2, -1.5 * change), 1)


def _solve(batch: Batch, used: Mask, start: Floats) -> tuple[Minimum, Floats]:
    """Return the fitted poses, and their variances along each segment."""
    s = segments(batch.paths, start)

    def equations_at(pose: Floats, cov: Floats | None, _: int) -> NormalEquations:
        nonlocal s
        if cov is None:  # a trial with an open turn starts at its solution
            return _equations(batch, used, pose, s, 1 - 0.99 * vagueness(batch.turn_var))
        loose = np.square(np.square(np.minimum(2 * _spread_along(s, cov) / s.along_var, 1)))
        s = segments(batch.paths, pose)
        return _equations(batch, used, pose, s, loose)

    steps = range(SUBSETS.steps[batch.variable.size - POSITION.size])
    shortened = _keeping_length if batch.clock else None
    found = gauss_newton(batch.variable, start, steps, equations_at, shortened)
    return found, _spread_along(s, found.covariance)


def _log_volume(information: Floats, scale: Floats) -> Floats:
    """Return Laplace's approximation, for an offset that is uniform within `scale`."""
    bounded = information.copy()
    for i in (X, Y):
        bounded[..., i, i] += 2 / scale**2
    volume = (information.shape[-1] * math.log(math.tau) - np.log(determinant(bounded))) / 2
    return volume - np.log(math.pi * scale**2)


def fit_subsets(batch: Batch, used: Mask, start: Floats) -> Trials:
    """Fit subsets `used` (links, trials, paths), from poses `start` (links, trials, unknowns)."""
    mask = np.ascontiguousarray(used.transpose(2, 0, 1))
    (pose, cov, normal), slack = _solve(batch, mask, start)
    paths, s, information = batch.at(pose), segments(batch.paths, pose), normal.information
    slack = np.clip(slack, 0, 4 * s.half_var)
    log_weight, gain = weigh_paths(batch, s, pose, mask, slack)
    log_weight += _log_volume(information, batch.odds_at(pose).scale)
    possible = mask.any(axis=0)
    direct: Mask = np.zeros(log_weight.shape, bool)
    if batch.rivals:
        possible &= ~((used @ batch.rivals.exclusive) & used).any(axis=-1)
    if batch.clock:
        log_weight += batch.clock.log_prior(paths)
    if has_heading(pose):
        turn, turn_var = pose[..., HEADING], np.maximum(batch.turn_var, FINEST_TURN_VAR)
        log_weight -= (turn**2 / turn_var + np.log(math.tau * np.minimum(turn_var, math.tau))) / 2
        # A Gaussian describes a turn that the paths leave open only while the prior is narrow.
        direct = np.asarray(_direct_path(s, mask).any(axis=0))
        by_turn = cov[..., HEADING]
        fixed = (direct | (mask.sum(axis=0) >= 3)) & (by_turn[..., HEADING] < TURN.fixed_sd**2)
        fade = np.where(fixed, 0.0, turn_var / TURN.fixed_sd**2)
        possible &= np.isfinite(fade)
        log_weight -= fade
        # The nodes hold the prior, so most of it is taken out again.
        held, kept = (
            np.maximum(share / turn_var, 1 / ANY_ANGLE_VAR) for share in (1, TURN.prior_kept)
        )
        information[..., HEADING, HEADING] -= held - kept
        shift = (held - kept) * turn / (1 - (held - kept) * by_turn[..., HEADING])
        pose = pose + by_turn * shift[..., None]
        if batch.clock:
            pose[..., CLOCK] = np.maximum(pose[..., CLOCK], paths.range[0] / 3)
    return Trials(
        used=used,
        pose=pose,
        information=information,
        log_weight=np.where(possible, log_weight, IMPOSSIBLE),
        gain=gain.transpose(1, 2, 0),
        turned_by_direct=direct,
    )
