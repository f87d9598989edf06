"""Solutions made up around a simulated truth, for testing reports without a solver."""

from dataclasses import replace

import numpy as np

from wsn_localization.core.results import (
    ANCHOR,
    LOCALIZED,
    UNLOCALIZED,
    Estimates,
    FloorPlan,
    PathFits,
    Solution,
)
from wsn_localization.sim.cases import simulate


def made_up(scene="paper", sd=0.4, **options):
    """Return a solution whose errors follow its covariances, and its truth."""
    case = simulate(scene, range_sd=0, angle_sd=0, **options)
    truth, paths, rng = case.truth, case.paths, np.random.default_rng(1)
    count = len(truth.ids)
    root = sd * (np.eye(2) + 0.3 * rng.normal(size=(count, 2, 2)))
    root[0] = 0
    estimates = Estimates(
        ids=truth.ids,
        status=(ANCHOR,) + (LOCALIZED,) * (count - 1),
        position=truth.position + (root @ rng.normal(size=(count, 2, 1)))[..., 0],
        heading=truth.heading,
        covariance=root @ root.swapaxes(1, 2),
        heading_var=1e-3 * (truth.heading != 0),
    )
    first_angle = paths.aoa + truth.heading[paths.node]
    second_angle = paths.aod + truth.heading[paths.neighbor]
    start, end = truth.position[paths.node], truth.position[paths.neighbor]
    # The point along the first leg that makes the whole path as long as measured.
    along, gap = np.c_[np.cos(first_angle), np.sin(first_angle)], end - start
    slack = paths.range - (along * gap).sum(1)
    leg = (paths.range**2 - (gap**2).sum(1)) / np.where(slack > 1e-6, 2 * slack, np.nan)
    accepted = np.arange(len(paths)) % 11 != 10
    reflection = np.where(accepted[:, None], start + leg[:, None] * along, np.nan)
    measured = paths.node, paths.neighbor, paths.range, first_angle, second_angle
    fits = PathFits(*measured, accepted, reflection, reflection * np.nan)
    return Solution("bp", estimates, fits, 3 * 0.7 ** np.arange(25), True), truth


def floor_plan(walls=(), posts=(), legs=()):
    """Return a plan of walls and legs, each by its two ends, and of posts."""
    points = np.reshape(posts, (-1, 1, 2)).repeat(2, axis=1)
    ends = np.concatenate([np.reshape(walls, (-1, 2, 2)), points]).astype(float)
    post, sd, paths = np.arange(len(ends)) >= len(walls), [0.05] * len(ends), [9] * len(ends)
    return FloorPlan(ends, post, np.array(sd), np.array(paths, int), np.reshape(legs, (-1, 2, 2)))


def renamed(solution, *ids):
    return replace(solution, estimates=replace(solution.estimates, ids=ids))


def without(solution, *nodes):
    """Return the solution with some nodes unlocalized."""
    old, lost = solution.estimates, np.isin(np.arange(len(solution.estimates.ids)), nodes)
    numbers = {
        name: np.where(lost, np.nan, getattr(old, name).T).T
        for name in ("position", "heading", "covariance", "heading_var")
    }
    status = tuple(np.where(lost, UNLOCALIZED, old.status).tolist())
    reasons = {old.ids[node]: "no route to an anchor" for node in nodes}
    return replace(solution, estimates=replace(old, status=status, **numbers), reasons=reasons)
