"""What became of each path: whether the estimate rests on it, and where it bounced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.factors.bounce import reflection_points, segments
from wsn_localization.core.links.pairing import Links
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.mixtures import MIXTURE, LinkGaussians
from wsn_localization.core.network.partial import fitting_readings
from wsn_localization.core.results import PathFits
from wsn_localization.core.variables.body import POSITION, X


def inliers(gaussians: LinkGaussians) -> Mask:
    """Mark the links that the others do not overrule."""
    return gaussians.inlier_weight > MIXTURE.trusted


def accepted_paths(link: Indices, uses: Mask, index: Indices, gaussians: LinkGaussians) -> Mask:
    """Mark the paths of the trusted links' leading hypotheses. `index` lists the judged links."""
    best = np.full(link.max(initial=-1) + 1, -1)
    best[index] = np.where(inliers(gaussians), gaussians.best, -1)
    accepted: Mask = (best[link] >= 0) & uses[np.arange(len(link)), best[link]]
    return accepted


def accept_partial(
    accepted: Mask, edges: Edges, poses: Floats, epoch: Indices | None = None
) -> None:
    """Correct `accepted` (paths,) for the partial links, by how they fit `poses` (nodes, size)."""
    readings = edges.readings
    if len(readings.link):
        fitting = fitting_readings(readings, edges.relative(poses)[edges.kinds[1]], epoch)
        accepted[readings.path] = False
        accepted[readings.path[fitting]] = True


def path_fits(links: Links, accepted: Mask, position: Floats, correction: Floats) -> PathFits:
    """Place the paths on the map. `position` is NaN for a node that is not localized."""
    paths = links.paths
    first, second = links.first[paths.link], links.second[paths.link]
    accepted = accepted & np.isfinite(position[first, X] + position[second, X])
    # Of the rival pairings of a row, show the accepted one, or else the likeliest.
    order = np.lexsort((-paths.chance, ~accepted))
    shown = accepted.copy()
    for rows in (paths.first_row, paths.second_row):
        shown[order[np.unique(rows[order], return_index=True)[1]]] = True
    first_angle = paths.first_angle + correction[first]
    second_angle = paths.second_angle + correction[second]
    point = reflection_points(position[first], position[second], first_angle, paths.range)
    in_map = replace(paths, first_angle=first_angle, second_angle=second_angle)
    direct = segments(in_map, np.zeros(POSITION.size)).direct
    point[~accepted | direct | ~paths.complete] = np.nan
    columns = first, second, paths.range, first_angle, second_angle, accepted, point, point * np.nan
    return PathFits(*(column[shown] for column in columns))
