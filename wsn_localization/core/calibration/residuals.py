"""Each node's residuals, from one quick pass over the paths that the solver accepted."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.links.geometry import segments
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.core.network.estimate import Run
from wsn_localization.core.network.problem import Problem
from wsn_localization.core.results import Residuals

_DIRECT = 4.0  # standard deviations within which a path's angles are opposite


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

    paths = take(every, np.flatnonzero(accepted))
    first, second = links.first[paths.link], links.second[paths.link]
    paths.range[links.unknown_clock[paths.link]] = np.nan
    paths.first_angle[:] += poses[first, 2]
    paths.second_angle[:] += poses[second, 2]
    offset = poses[second, :2] - poses[first, :2]
    line = segments(paths, offset)
    bent = wrap(paths.first_angle - paths.second_angle - np.pi) ** 2
    bounce = bent > _DIRECT**2 * (paths.first_var + paths.second_var)
    squares = np.where(bounce, line.across**2 / line.across_var, np.nan)

    direct = np.flatnonzero(~bounce)
    paths, (x, y), ends = (
        take(paths, direct),
        offset[direct].T,
        np.r_[first[direct], second[direct]],
    )
    bearing, longer = np.arctan2(y, x), paths.range - np.hypot(x, y)
    turned = wrap(np.r_[paths.first_angle - bearing, paths.second_angle - bearing - np.pi])
    scaled = np.tile(longer**2 / paths.range_var, 2)
    scaled = np.r_[scaled, turned**2 / np.r_[paths.first_var, paths.second_var]]
    everyone = np.r_[first, second, ends, ends]
    return Residuals(
        paths=total,
        rejected=np.maximum(total - kept, 0),
        misfit=np.sqrt(_mean(everyone, np.r_[squares, squares, scaled], count)),
        range=_mean(ends, np.tile(longer, 2), count),
        angle=_mean(ends, turned, count),
    )
