"""Each node's residuals, from one quick pass over the paths that the solver accepted."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.factors import bearing, ranging
from wsn_localization.core.factors.bounce import segments
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.core.network.estimate import Run
from wsn_localization.core.network.problem import Problem
from wsn_localization.core.results import Residuals
from wsn_localization.core.variables.frames import between


def _mean(nodes: Indices, values: Floats, count: int) -> Floats:
    known = np.isfinite(values)
    number = np.bincount(nodes[known], minlength=count)
    return np.bincount(nodes[known], values[known], count) / np.where(number > 0, number, np.nan)


def node_residuals(problem: Problem, run: Run) -> Residuals:
    """Compare the accepted paths with the poses of the nodes that have one."""
    links, accepted, poses = problem.links, run.accepted, run.marginals.pose.copy()
    poses[~run.active] = poses[list(run.marginals.reasons)] = np.nan
    count, every = len(poses), links.paths
    # Rival readings of a row are one path.
    rows = every.first_row.max(initial=-1) + 1
    link_of_row = np.zeros(rows, int)
    link_of_row[every.first_row] = every.link
    listed = np.bincount(link_of_row, np.bincount(every.first_row, minlength=rows) > 0)
    listed = np.r_[listed, np.zeros(len(links.first) - len(listed))]
    used = np.bincount(every.link, accepted, len(links.first))
    both = np.r_[links.first, links.second]
    total, kept = (np.bincount(both, np.tile(n, 2), count).astype(int) for n in (listed, used))

    if run.bounces:  # a path by way of two walls has no segment
        accepted = accepted.copy()
        accepted[run.bounces.twice] = False
    paths = take(every, np.flatnonzero(accepted))
    first, second = links.first[paths.link], links.second[paths.link]
    paths.range[links.unknown_clock[paths.link]] = np.nan
    seen = between(poses[first], poses[second])
    line = segments(paths, seen)
    bounce = paths.complete & ~line.direct
    squares = np.where(bounce, line.across**2 / line.across_var, np.nan)
    direct = np.flatnonzero(~bounce)
    paths, seen, ends = take(paths, direct), seen[direct], np.r_[first[direct], second[direct]]
    ranges = ranging.linearize(paths.range, paths.range_var, seen)
    measured = np.array([paths.first_angle, paths.second_angle])
    angles = bearing.linearize(measured, np.array([paths.first_var, paths.second_var]), seen, ZERO)
    scaled = np.r_[np.tile(ranges.error**2 / ranges.var, 2), (angles.error**2 / angles.var).ravel()]
    everyone = np.r_[first, second, ends, ends]
    return Residuals(
        paths=total,
        rejected=np.maximum(total - kept, 0),
        misfit=np.sqrt(_mean(everyone, np.r_[squares, squares, scaled], count)),
        range=_mean(ends, np.tile(-ranges.error, 2), count),
        angle=_mean(ends, -angles.error.ravel(), count),
    )
