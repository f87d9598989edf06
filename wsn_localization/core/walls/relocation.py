"""A search for the other end of a view against its node's surfaces, wherever it was thought to be.

By way of a wall, that end sees the node's mirror image, and by way of a post the post. Two such
sources fix its place, its heading and its clock.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import quadratic, ranks, run_starts, wrap
from wsn_localization.core.factors import reflection
from wsn_localization.core.factors.reading import FIRST_ANGLE
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.variables.body import CLOCK, HEADING, POSE, X, Y, apart, variable_of
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.matching import (
    MATCH,
    Sightings,
    assigned,
    candidates,
    every_route,
    independent,
    routes_of,
    unexplained,
)
from wsn_localization.core.walls.views import Views, paths_of


@dataclass(frozen=True)
class RelocationModel:
    """When a place that two paths give replaces the one that was held."""

    trials: int = 16  # places for each view, of those whose two paths fit best
    slack: float = 0.3  # m by which such a place and its clock may be off,
    turn_slack: float = math.radians(2.0)  # and rad by which its heading may
    misfit: float = 16.0  # squared standard deviations of its two paths, at most
    astray: float = 4.0  # the log odds against the network's place being wrong, for each link
    most_links: int = 2  # of the other end; more have outvoted this one, which may be wholly false


RELOCATION = RelocationModel()


def _sources(views: Views, surfaces: Surfaces) -> tuple[Indices, Indices, Floats, Floats]:
    """Pair paths with the surfaces (pairs, BOUNCES) of the routes that they may have set out on.

    Also returns the source (x + iy) that the other end would see, and how far from itself.
    """
    paths, (view, surface) = views.paths, every_route(surfaces, views.node)
    route, path = paths_of(paths.view, view)
    view, surface = view[route], surface[route]
    routes = routes_of(surfaces, views.node[view], surface)
    point, normal = as_complex(routes.pose), np.exp(1j * routes.pose[..., HEADING])
    heading, source = np.exp(1j * paths.first_angle)[path], point[:, 0] * routes.post
    kept = ~routes.post | (np.abs(np.angle(source * heading.conj())) < MATCH.widest / 2)
    for at, across, wall in zip(point.T, normal.T, routes.wall.T, strict=True):
        cosine = (heading * across.conj()).real
        kept &= ~wall | (cosine > 0)
        heading = heading - 2 * cosine * across * wall
        source = source + 2 * ((at - source) * across.conj()).real * across * wall
    # By way of walls the second angle follows. The many routes over two are tried only if it fits.
    miss = wrap(np.angle(-heading) - paths.second_angle[path] - views.seen[view, HEADING])
    turning = (views.covariance[view, HEADING, HEADING] > 0) & ~routes.wall.all(axis=1)
    kept &= routes.post | turning | (np.abs(miss) < MATCH.widest / 2)
    length = paths.range[path] - np.abs(source) * routes.post
    return path[kept], surface[kept], source[kept], length[kept]


def _trials(views: Views, surfaces: Surfaces) -> tuple[Indices, Floats]:
    """Return views, in rising order, and the likeliest values of their other ends."""
    paths, (path, surface, source, length) = views.paths, _sources(views, surfaces)
    pair = np.array(paths_of(paths.view[path], paths.view[path]))
    pair = pair[:, (path[pair[0]] < path[pair[1]]) & (source[pair[0]] != source[pair[1]])]
    # The two sources are as far apart in the other end's frame, which is quadratic in its clock.
    ray, gap = np.exp(1j * paths.second_angle[path[pair]]), source[pair[1]] - source[pair[0]]
    fixed, slope = np.diff(length[pair] * ray, axis=0)[0], ray[1] - ray[0] + 1e-9
    middle = -(fixed * slope.conj()).real / abs(slope) ** 2
    half = np.sqrt(np.maximum(middle**2 + (abs(gap) ** 2 - abs(fixed) ** 2) / abs(slope) ** 2, 0))
    view = paths.view[path[pair[0]]]
    seen = views.seen[view]
    seen[:, CLOCK] = np.where(views.untimed[view], middle + half, seen[:, CLOCK])
    turn = np.angle(gap * (fixed + seen[:, CLOCK] * slope).conj())
    seen[:, HEADING] = np.where(
        views.covariance[view, HEADING, HEADING] > 0, turn, seen[:, HEADING]
    )
    reach = length[pair] + seen[:, CLOCK]
    places = source[pair] - reach * ray * np.exp(1j * seen[:, HEADING])
    seen[:, X], seen[:, Y] = places.mean(axis=0).real, places.mean(axis=0).imag
    var = paths.range_var[path[pair]] + reach**2 * paths.second_var[path[pair]]
    misfit = abs(places[1] - places[0]) ** 2 / var.sum(axis=0)
    for side in pair:
        routes = routes_of(surfaces, views.node[view], surface[side])
        found = reflection.predict(np.zeros((len(view), POSE.size)), seen, routes)
        miss = wrap(found.value[:, FIRST_ANGLE] - paths.first_angle[path[side]])
        misfit += np.where(found.possible, miss**2 / (2 * paths.first_var[path[side]]), np.inf)
    order = np.lexsort((misfit, view))
    order = order[
        (ranks(np.bincount(view)) < RELOCATION.trials) & (misfit[order] < RELOCATION.misfit)
    ]
    return view[order], seen[order]


def relocated(views: Views, held: Floats, surfaces: Surfaces) -> tuple[Views, Mask]:
    """Move the other ends whose paths fit some place far better than the one that is `held`.

    `views` have them where the network does. Also marks the views that were changed.
    """
    view, seen = _trials(views, surfaces)
    view, seen = np.r_[np.arange(len(held)), view], np.r_[held, seen]
    trial, path = paths_of(views.paths.view, view)
    paths = take(views.paths, path)
    paths = replace(paths, view=trial, rows=paths.rows + trial[:, None] * (paths.rows.max() + 1))
    free, unit = views.covariance.diagonal(0, 1, 2) > 0, np.eye(seen.shape[1])
    sd = variable_of(seen).filled(RELOCATION.slack, RELOCATION.turn_slack)
    slack = (sd**2 * free)[view, :, None] * unit
    joint = independent(slack, surfaces.covariance[views.node[view]])
    sight = Sightings(
        paths, np.zeros((len(view), POSE.size)), seen, surfaces, views.node[view], joint
    )
    density = unexplained(paths, seen[trial], slack[trial])[0]
    matches = assigned(candidates(sight, density), paths)
    score = np.bincount(matches.view, matches.odds, len(view))
    score = score + np.bincount(trial, np.log(density) * paths.chance, len(view))
    prior = np.linalg.inv(views.covariance[view] + slack + ~free[view, :, None] * unit)
    # A place that is astray could be anywhere within the reach of the paths.
    reach = np.bincount(trial, np.abs(paths.range + seen[trial, CLOCK])) / np.bincount(trial)
    anywhere = (np.log1p(variable_of(seen).filled(reach, math.pi) / sd) * free[view]).sum(axis=1)
    outvoted = views.links[view] > RELOCATION.most_links
    astray = np.where(outvoted, np.inf, anywhere + RELOCATION.astray * views.links[view])
    score -= np.minimum(quadratic(prior, apart(seen, views.seen[view])) / 2, astray)
    away = quadratic(unit / (3 * sd) ** 2, apart(seen, held[view])) > 1
    score[len(held) :][~away[len(held) :]] = -np.inf
    order = np.lexsort((-score, view))
    best = order[run_starts(view[order])]
    moved = best >= len(held)
    covariance = np.where(moved[:, None, None], 4 * slack[best], views.covariance)
    seen = np.where(moved[:, None], seen[best], views.seen)
    return replace(views, seen=seen, covariance=covariance), moved
