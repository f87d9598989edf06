"""A Gauss-Newton step on some nodes' surfaces and on the other ends of their views."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import apply, transposed
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.body import CLOCKED_POSE, Y, apart
from wsn_localization.core.variables.frames import compose
from wsn_localization.core.variables.surface import SHIFT, TILT, WALL
from wsn_localization.core.walls.equations import DAMPING, view_rows
from wsn_localization.core.walls.matching import BODY, Matches, Sightings, bounces_of
from wsn_localization.core.walls.views import Views

_EXACT = 1e-12  # the variance of an axis that is known


def _recentered(sight: Sightings, matches: Matches) -> Sightings:
    """Count each surface's paths, and slide each wall's pose to the middle of its bounces."""
    surfaces, (met, at) = sight.surfaces, bounces_of(sight, matches)
    along, shape = matches.along[met], surfaces.post.shape
    count, total = np.zeros(shape, int), np.zeros(shape)
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    for rule, found, values in (
        (np.add, count, 1),
        (np.add, total, along),
        (np.minimum, low, along),
        (np.maximum, high, along),
    ):
        rule.at(found, at, values)
    slide = np.zeros_like(surfaces.pose)
    middle = slide[..., Y] = total / np.maximum(count, 1)
    ends = np.where(count[..., None] > 0, np.stack([low, high], -1) - middle[..., None], 0)
    # The new pose shifts by what a tilt about the old one does there.
    joint, first = sight.covariance.copy(), BODY + WALL.size * np.arange(shape[1])
    for side in (joint, transposed(joint)):
        side[:, first + SHIFT] -= middle[sight.group, :, None] * side[:, first + TILT]
    own = first[:, None] + np.arange(WALL.size)
    blocks = joint[sight.group.searchsorted(range(shape[0]))][:, own[..., None], own[:, None]]
    pose = compose(surfaces.pose, slide)
    surfaces = replace(surfaces, pose=pose, ends=ends, covariance=blocks, paths=count)
    return replace(sight, surfaces=surfaces, covariance=joint)


def adjusted(sight: Sightings, matches: Matches, views: Views) -> Sightings:
    """Take the step, with `views` as the prior of the other ends. Those are eliminated first."""
    rows, node = view_rows(sight, matches, matches.noise), sight.group
    information, gradient = rows.information, rows.gradient
    prior = np.linalg.inv(views.covariance + _EXACT * np.eye(BODY))
    own = np.linalg.inv(information[:, :BODY, :BODY] + prior)
    pull = gradient[:, :BODY] + apply(prior, apart(sight.second, views.seen))
    follows = -own @ information[:, :BODY, BODY:]

    starts = node.searchsorted(range(len(sight.surfaces.post)))
    left = information[:, BODY:, BODY:] + information[:, BODY:, :BODY] @ follows
    covariance = np.linalg.inv(np.add.reduceat(left, starts) + DAMPING * np.eye(left.shape[1]))
    gradient = np.add.reduceat(gradient[:, BODY:] + apply(transposed(follows), pull), starts)
    step: Floats = -apply(covariance, gradient)
    cross = follows @ covariance[node]
    joint = [[own + cross @ transposed(follows), cross], [transposed(cross), covariance[node]]]
    moved = replace(
        sight,
        second=CLOCKED_POSE.plus(sight.second, apply(follows, step[node]) - apply(own, pull)),
        surfaces=sight.surfaces.plus(step.reshape(len(starts), -1, WALL.size)),
        covariance=np.block(joint),
    )
    return _recentered(moved, matches)
