"""What became of each path: where it bounced, and what it shows of the place."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.factors.bounce import reflection_points, segments
from wsn_localization.core.links.pairing import Links
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.results import FloorPlan, PathFits
from wsn_localization.core.variables.body import POSITION, X
from wsn_localization.core.variables.surface import Surfaces, in_the_map
from wsn_localization.core.walls.plan import floor_plan, legs_of
from wsn_localization.core.walls.routes import Routed


@dataclass(frozen=True)
class Bounces:
    """The surfaces that nodes have found, and the paths that have a route, in the map."""

    surfaces: Surfaces  # in a row; one that several nodes see is there as often
    path: Indices
    corners: Floats  # (those paths, 2, 2), from the first end; NaN where one does not bounce
    mapped: Indices  # the paths of all links that some node has a view of

    @property
    def twice(self) -> Indices:
        """Return the paths that meet two walls."""
        return self.path[np.isfinite(self.corners[:, -1, X])]


def bounces(
    routed: Routed, surfaces: Surfaces, pose: Floats, covariance: Floats, accepted: Mask
) -> Bounces:
    """Place nodes' surfaces by their poses, and correct `accepted` (paths,) for their views."""
    paths, matches = routed.sight.paths, routed.matches
    corners = routed.corners(pose[routed.sight.group])
    twice = paths.flipped[matches.path] & (matches.surface >= 0).all(axis=1)
    corners[twice] = corners[twice, ::-1]
    # Of a link's two views, the one that knows a path better speaks for it.
    order = np.argsort(-matches.odds, kind="stable")
    order = order[np.isfinite(pose[routed.sight.group[matches.view[order]], X])]
    path, first = np.unique(paths.source[matches.path[order]], return_index=True)
    accepted[paths.source] = False
    accepted[path] = accepted[paths.source[routed.lone]] = True
    return Bounces(
        in_the_map(surfaces, pose, covariance), path, corners[order[first]], paths.source
    )


def path_fits(
    links: Links, accepted: Mask, position: Floats, correction: Floats, known: Bounces | None = None
) -> PathFits:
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
    point[direct | ~paths.complete] = np.nan
    corners = np.stack([point, point * np.nan])
    if known:
        corners[:, known.path] = known.corners.swapaxes(0, 1)
    corners[:, ~accepted] = np.nan
    columns = first, second, paths.range, first_angle, second_angle, accepted, *corners
    return PathFits(*(column[shown] for column in columns))


def plan_of(fits: PathFits, position: Floats, known: Bounces | None) -> FloorPlan:
    """Return what the accepted paths and any surfaces say of the place."""
    fits = take(fits, fits.accepted)
    corners = np.stack([fits.reflection, fits.second_reflection], axis=1)
    legs = legs_of(position[fits.first], position[fits.second], corners)
    if known is None:
        return replace(FloorPlan.none(), legs=legs)
    points = known.corners.reshape(-1, 2)
    return floor_plan(known.surfaces, points[np.isfinite(points[:, X])], legs)
