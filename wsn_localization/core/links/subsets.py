"""Least-squares poses for subsets of a link's paths, and the evidence for each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apply, determinant, inverse, wrap
from wsn_localization.core.links.evidence import link_scale, weigh_paths
from wsn_localization.core.links.geometry import (
    Equation,
    Segments,
    direct_path,
    equations,
    segments,
)
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.links.turns import TURN, vagueness
from wsn_localization.core.model import Floats, Mask

IMPOSSIBLE = -1e30  # a log weight that, unlike -inf, survives subtraction
_FADED = 100.0  # a loss of log weight that leaves nothing of a trial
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


def fit_subsets(paths: LinkPaths, used: Mask, start: Floats, turn_var: Floats) -> Trials:
    """Fit subsets `used` (links, trials, paths) of paths (paths, links, 1), from poses `start`.

    `start` broadcasts to (links, trials, unknowns). `turn_var` (links, 1) is the prior variance of
    the turn, infinite if it is unknown.
    """
    unknowns = start.shape[-1]
    turning = unknowns > 2
    mask = np.ascontiguousarray(used.transpose(2, 0, 1))
    scale = link_scale(paths)
    floor = np.repeat((1e-6 / scale**2)[..., None], unknowns, axis=-1)
    if turning:
        floor[..., 2] = np.maximum(1 / turn_var, _ANY_TURN)
    pose = start
    vague = vagueness(turn_var)
    loose = 1 - 0.99 * vague  # a trial with an open turn starts at its solution
    for _ in range(4 if turning else 3):
        s = segments(paths, pose)
        information, gradient = _normal_equations(equations(s, mask, loose, unknowns), floor)
        if turning:
            gradient[..., 2] += pose[..., 2] / turn_var
        cov = inverse(information)
        pose = pose - apply(cov, gradient)
        if turning:
            pose[..., 2] = wrap(pose[..., 2])
        slack = _spread_along(s, cov)
        loose = np.square(np.square(np.minimum(2 * slack / s.along_var, 1)))

    s = segments(paths, pose)
    log_weight, gain = weigh_paths(paths, s, pose, mask, np.clip(slack, 0, 4 * s.half_var))
    # Laplace's approximation, under a prior that is uniform within `scale`.
    bounded = information.copy()
    for i in (0, 1):
        bounded[..., i, i] += 2 / scale**2
    volume = unknowns / 2 * math.log(math.tau) - np.log(determinant(bounded)) / 2
    log_weight += volume - np.log(math.pi * scale**2)
    possible, direct = mask.any(axis=0), np.zeros(log_weight.shape, bool)
    if turning:
        log_weight -= (pose[..., 2] ** 2 / turn_var + np.log(np.minimum(turn_var, math.tau))) / 2
        log_weight -= math.log(math.tau) / 2
        # A Gaussian describes a turn that the paths leave open only while the prior is narrow.
        direct = direct_path(s, mask).any(axis=0)
        fixed = direct | (mask.sum(axis=0) >= 3)
        fixed &= cov[..., 2, 2] < TURN.fixed_sd**2
        fade = np.where(fixed, 0.0, turn_var / TURN.fixed_sd**2)
        possible &= fade < _FADED
        log_weight -= np.minimum(fade, _FADED)
        released = floor[..., 2] - np.maximum(TURN.prior_kept / turn_var, _ANY_TURN)
        information[..., 2, 2] -= released
        pose = pose + inverse(information)[..., 2] * (released * pose[..., 2])[..., None]
    log_weight = np.where(possible, log_weight, IMPOSSIBLE)
    return Trials(used, pose, information, log_weight, gain.transpose(1, 2, 0), direct)
