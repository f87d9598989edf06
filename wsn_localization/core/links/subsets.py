"""Least-squares poses for subsets of a link's paths, and the evidence for each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apply, determinant, inverse, wrap
from wsn_localization.core.links.batch import Batch
from wsn_localization.core.links.evidence import weigh_paths
from wsn_localization.core.links.geometry import (
    Equation,
    Segments,
    direct_path,
    equations,
    segments,
)
from wsn_localization.core.links.turns import FINEST_TURN_VAR, TURN, vagueness
from wsn_localization.core.model import Floats, Mask

IMPOSSIBLE = -1e30  # a log weight that, unlike -inf, survives subtraction
_FADED = 100.0  # a loss of log weight that leaves nothing of a trial
_STEPS = {2: 3, 3: 4, 4: 6}  # of Gauss and Newton, by the number of unknowns
_JITTER = 1e-7  # of the diagonal; bounds the condition, and moves no solution
_ANY_TURN = 3 / math.pi**2  # the information of a uniform angle


@dataclass(frozen=True)
class Trials:
    """Fitted subsets. Every array begins with the axes (links, trials)."""

    used: Mask  # (..., paths)
    pose: Floats  # (..., unknowns)
    information: Floats  # (..., unknowns, unknowns)
    log_weight: Floats  # the evidence, against uniform angles
    gain: Floats  # (..., paths): the log odds that each path fits this pose
    turned_by_direct: Mask  # a direct path helped to fix the turn


def _normal_equations(rows: list[Equation], floor: Floats) -> tuple[Floats, Floats]:
    """Sum equations over paths. `floor` (links, 1, unknowns) is added to the diagonal."""
    size, shape = floor.shape[-1], rows[0].weight.shape[1:]
    information, gradient = np.zeros((size, size, *shape)), np.zeros((size, *shape))
    for row in rows:
        for i, slope in enumerate(row.slopes):
            weighted = row.weight * slope
            gradient[i] += (weighted * row.residual).sum(axis=0)
            for j in range(i + 1):
                information[i, j] += (weighted * row.slopes[j]).sum(axis=0)
    for i in range(size):
        information[i, i] = information[i, i] * (1 + _JITTER) + floor[..., i]
        information[:i, i] = information[i, :i]
    return information.transpose(2, 3, 0, 1), gradient.transpose(1, 2, 0)


def _spread_along(s: Segments, cov: Floats) -> Floats:
    mixed = 2 * cov[..., 0, 1] * s.sin_m
    return (cov[..., 0, 0] * s.cos_m + mixed) * s.cos_m + cov[..., 1, 1] * s.sin_m**2


def _solve(batch: Batch, used: Mask, pose: Floats) -> tuple[Floats, Floats, Floats]:
    """Take Gauss-Newton steps from `pose`, with the paths `used` (paths, links, trials).

    Returns the poses, their information, and their variance along each segment.
    """
    unknowns, turn_var = batch.unknowns, np.maximum(batch.turn_var, FINEST_TURN_VAR)
    floor = np.repeat((1e-6 / batch.odds.scale**2)[..., None], unknowns, axis=-1)
    if unknowns > 2:
        floor[..., 2] = np.maximum(1 / turn_var, _ANY_TURN)
    loose = 1 - 0.99 * vagueness(batch.turn_var)  # a trial with an open turn starts at its solution
    for _ in range(_STEPS[unknowns]):
        paths = batch.at(pose)
        s = segments(paths, pose)
        information, gradient = _normal_equations(equations(paths, s, used, loose, unknowns), floor)
        if unknowns > 2:
            gradient[..., 2] += pose[..., 2] / turn_var
        if batch.clock:
            weight, pull = batch.clock.pull(paths, direct_path(s, used))
            information[..., 3, 3] += weight
            gradient[..., 3] += pull
        cov = inverse(information)
        step = -apply(cov, gradient)
        if batch.clock:  # the length stays positive: a step at most thirds or triples it
            change = step[..., 3:] / pose[..., 3:]
            step /= np.maximum(np.maximum(change / 2, -1.5 * change), 1)
        pose = pose + step
        if unknowns > 2:
            pose[..., 2] = wrap(pose[..., 2])
        slack = _spread_along(s, cov)
        loose = np.square(np.square(np.minimum(2 * slack / s.along_var, 1)))
    return pose, information, slack


def _log_volume(information: Floats, scale: Floats) -> Floats:
    """Return Laplace's approximation, for an offset that is uniform within `scale`."""
    bounded = information.copy()
    for i in (0, 1):
        bounded[..., i, i] += 2 / scale**2
    volume = (information.shape[-1] * math.log(math.tau) - np.log(determinant(bounded))) / 2
    return volume - np.log(math.pi * scale**2)


def fit_subsets(batch: Batch, used: Mask, start: Floats) -> Trials:
    """Fit subsets `used` (links, trials, paths), from poses `start` (links, trials, unknowns)."""
    mask = np.ascontiguousarray(used.transpose(2, 0, 1))
    pose, information, slack = _solve(batch, mask, start)
    paths = batch.at(pose)
    s = segments(paths, pose)
    log_weight, gain = weigh_paths(batch, s, pose, mask, np.clip(slack, 0, 4 * s.half_var))
    log_weight += _log_volume(information, batch.odds_at(pose).scale)
    possible = mask.any(axis=0)
    direct: Mask = np.zeros(log_weight.shape, bool)
    if batch.rivals:
        possible &= ~((used @ batch.rivals.exclusive) & used).any(axis=-1)
    if batch.clock:
        log_weight += batch.clock.log_prior(paths)
    if batch.unknowns > 2:
        turn, turn_var = pose[..., 2], np.maximum(batch.turn_var, FINEST_TURN_VAR)
        log_weight -= (turn**2 / turn_var + np.log(math.tau * np.minimum(turn_var, math.tau))) / 2
        # A Gaussian describes a turn that the paths leave open only while the prior is narrow.
        direct = np.asarray(direct_path(s, mask).any(axis=0))
        by_turn = inverse(information)[..., 2]
        fixed = (direct | (mask.sum(axis=0) >= 3)) & (by_turn[..., 2] < TURN.fixed_sd**2)
        fade = np.where(fixed, 0.0, turn_var / TURN.fixed_sd**2)
        possible &= fade < _FADED
        log_weight -= np.minimum(fade, _FADED)
        # The nodes hold the prior, so most of it is taken out again.
        held, kept = (np.maximum(share / turn_var, _ANY_TURN) for share in (1, TURN.prior_kept))
        information[..., 2, 2] -= held - kept
        shift = (held - kept) * turn / (1 - (held - kept) * by_turn[..., 2])
        pose = pose + by_turn * shift[..., None]
        if batch.clock:
            pose[..., 3] = np.maximum(pose[..., 3], paths.range[0] / 3)
    return Trials(
        used=used,
        pose=pose,
        information=information,
        log_weight=np.where(possible, log_weight, IMPOSSIBLE),
        gain=gain.transpose(1, 2, 0),
        turned_by_direct=direct,
    )
