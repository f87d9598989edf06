"""Which route each path has taken, given its ends and some surfaces."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from wsn_localization.core.algebra import quadratic, transposed, wrap
from wsn_localization.core.factors import bounce, reflection
from wsn_localization.core.factors.reading import ANGLES
from wsn_localization.core.factors.reflection import SECOND, SURFACES, SurfaceRoutes
from wsn_localization.core.links.pairing import best_matches
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, take
from wsn_localization.core.variables.body import (
    CLOCK,
    CLOCKED_POSE,
    HEADING,
    X,
    Y,
    planar_var,
    recast,
)
from wsn_localization.core.variables.frames import between
from wsn_localization.core.variables.surface import SHIFT, WALL, Surfaces
from wsn_localization.core.walls.views import ViewPaths, paths_of

BODY = CLOCKED_POSE.size


@dataclass(frozen=True)
class MatchModel:
    """The odds that a route has a path, against a path that has none of the routes."""

    odds: float = 0.5  # of a direct path; each surface that it meets halves them again
    beyond: float = 4.0  # m past the part of a wall that was seen, at which they fall by e
    widest: float = math.radians(25.0)  # rad by which an angle may miss; this only saves time
    least: float = -4.0  # log odds down to which a route stays a candidate while a fit goes on


MATCH = MatchModel()


@dataclass(frozen=True)
class Sightings:
    """Paths between two ends each, and the surfaces that they may meet, all in one frame."""

    paths: ViewPaths
    first: Floats  # (views, 3)
    second: Floats  # (views, 4), with the clock
    surfaces: Surfaces  # (groups, any)
    group: Indices  # (views,)
    # (views, 4 + 2 x any, same): of the second end and the surfaces, with the first end as given.
    covariance: Floats

    @property
    def seen(self) -> Floats:
        """Return the second ends as the first ones see them."""
        return between(recast(self.first, CLOCKED_POSE), self.second)


@dataclass(frozen=True)
class Matches:
    """Paths, each with a route that it may have taken."""

    path: Indices
    view: Indices
    route: Indices  # the same number for the same surfaces of one view
    surface: Indices  # (matches, BOUNCES); -1: none
    error: Floats  # (matches, 3)
    jacobian: Floats  # (matches, 3, the axes of `reflection`)
    noise: Floats  # (matches, 3, 3), with the roughness
    rough: Floats  # (matches, BOUNCES, 3, 3): what each surface's roughness adds to that
    doubt: Floats  # (matches, 3, 3): the covariance of the prediction
    along: Floats  # as in `reflection.Traced`, as are the
    corners: Floats
    odds: Floats  # the log odds that it has taken this route, against none

    @property
    def columns(self) -> Indices:
        """Return which rows of a view's covariance belong to the second end and the surfaces."""
        return columns_of(self.surface)

    @property
    def chance(self) -> Floats:
        """Return the chance that each is right."""
        return 1 / (1 + np.exp(-self.odds))

    def whitening(self, noise: Floats) -> Floats:
        """Return what whitens errors of this covariance, and weighs each match by its chance."""
        return np.linalg.inv(np.linalg.cholesky(noise)) * np.sqrt(self.chance)[:, None, None]


def columns_of(surface: Indices) -> Indices:
    """Return `Matches.columns`. Those of no surface are the first one's, whose Jacobian is zero."""
    own = BODY + WALL.size * np.maximum(surface, 0)[..., None] + np.arange(WALL.size)
    body = np.broadcast_to(np.arange(BODY), (len(surface), BODY))
    return np.c_[body, own.reshape(len(surface), surface.shape[1] * WALL.size)]


def independent(covariance: Floats, surfaces: Floats) -> Floats:
    """Join the covariances of second ends (views, 4, 4) and their surfaces (views, any, 2, 2)."""
    views, count = surfaces.shape[:2]
    joint = np.zeros((views, BODY + WALL.size * count, BODY + WALL.size * count))
    joint[:, :BODY, :BODY] = covariance
    own = BODY + np.arange(WALL.size * count).reshape(count, WALL.size)
    joint[:, own[..., None], own[:, None]] = surfaces
    return joint


@cache
def _sequences(count: int) -> Indices:
    """Return the surfaces (routes, BOUNCES) of every route among so many."""
    some = range(-1, count)
    return np.array([(a, b) for a in some for b in some if b < 0 or 0 <= a != b])


def every_route(surfaces: Surfaces, group: Indices) -> tuple[Indices, Indices]:
    """Pair views of these groups with the surfaces (pairs, BOUNCES) of each of their routes."""
    sequences = _sequences(surfaces.post.shape[1])
    there, walls = (
        np.c_[mask, np.ones(len(mask), bool)][:, sequences]
        for mask in (surfaces.paths > 0, ~surfaces.post)
    )
    allowed = there.all(axis=-1) & (walls.all(axis=-1) | (sequences[:, -1] < 0))
    view, number = np.nonzero(allowed[group])
    return view, sequences[number]


def routes_of(surfaces: Surfaces, group: Indices, surface: Indices) -> SurfaceRoutes:
    """Return the routes by way of `surface` (routes, BOUNCES) of each `group`."""
    at, met = (group[:, None], surface), surface >= 0
    post = surfaces.post[at] & met
    return SurfaceRoutes(pose=surfaces.pose[at], wall=met & ~post, post=post[:, 0])


def unexplained(paths: ViewPaths, seen: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """Return the density of paths that have none of the routes, and their chance of one bounce.

    The other end is `seen` (paths, 4) with the covariance `slack`.
    """
    line = bounce.segments(paths, seen)
    var = line.across_var + planar_var(slack) + slack[:, CLOCK, CLOCK] * line.sin_h**2
    var += slack[:, HEADING, HEADING] * (line.half - line.along) ** 2 / 4
    length = np.abs(line.length) + np.sqrt(paths.range_var)
    single, other, _ = bounce.densities(line.across, var, line.reach, length)
    single = single * (np.abs(line.along) <= line.reach + 3 * np.sqrt(var))
    return (single + other) / (math.tau**2 * length), single / (single + other)


def _near(sight: Sightings) -> tuple[Indices, Indices, Indices]:
    """Return pairs of a path and a route whose angles are alike, and the route's surfaces."""
    surfaces, paths = sight.surfaces, sight.paths
    view, surface = every_route(surfaces, sight.group)
    routes = routes_of(surfaces, sight.group[view], surface)
    found = reflection.predict(sight.first[view], sight.second[view], routes)
    possible = np.flatnonzero(found.possible)
    route, path = paths_of(paths.view, view[possible])
    route = possible[route]
    # No correction moves a path's length by more than twice itself.
    var = sight.covariance.diagonal(0, 1, 2)
    loose = np.r_[
        var[:, BODY + SHIFT :: WALL.size].T + surfaces.roughness[sight.group].T ** 2, 0 * var.T[:1]
    ]
    var = var[:, [X, Y, CLOCK]].sum(axis=1)[view] + 4 * loose[surface.T, view].sum(axis=0)
    length = found.value[:, RANGE] - sight.second[view, CLOCK]
    slack = 4 * np.sqrt(var[route] + paths.range_var[path]) + found.value[route, RANGE] / 20
    near = np.abs(length[route] - paths.range[path]) < slack
    route, path = route[near], path[near]
    miss = np.abs(wrap(found.value[route, ANGLES] - paths.value[path, ANGLES]))
    near = (miss < MATCH.widest + 2 * np.sqrt(paths.var[path, ANGLES])).all(axis=1)
    return path[near], route[near], surface[route[near]]


def candidates(sight: Sightings, density: Floats, among: Matches | None = None) -> Matches:
    """Return the routes that paths may have taken, of all or `among` some.

    `density` is that of `unexplained` paths.
    """
    path, route, surface = (among.path, among.route, among.surface) if among else _near(sight)
    paths, surfaces = sight.paths, sight.surfaces
    view = paths.view[path]
    routes, at = routes_of(surfaces, sight.group[view], surface), (sight.group[view, None], surface)
    ends = sight.first[view], sight.second[view]
    rows, found = reflection.linearize(paths.value[path], paths.var[path], *ends, routes)
    jacobian, columns = np.moveaxis(np.asarray(rows.jacobian), 0, -1), columns_of(surface)
    rough = reflection.roughness_spread(jacobian, routes, found.along)
    rough *= surfaces.roughness[at][..., None, None] ** 2
    noise = rough.sum(axis=1) + rows.var[..., None] * np.eye(3)
    unknowns = jacobian[..., SECOND.start : SURFACES.stop]
    joint = sight.covariance[view[:, None, None], columns[..., None], columns[:, None]]
    doubt = unknowns @ joint @ transposed(unknowns)
    total = noise + doubt
    log_density = -(quadratic(np.linalg.inv(total), rows.error) + np.linalg.slogdet(total)[1]) / 2
    past = np.abs(found.along - np.clip(found.along, *np.moveaxis(surfaces.ends[at], -1, 0)))
    log_prior = ((surface >= 0) * math.log(MATCH.odds) - routes.wall * past / MATCH.beyond).sum(1)
    odds = (
        log_density + log_prior + np.log(MATCH.odds * paths.chance / density / math.tau**1.5)[path]
    )
    every = Matches(
        path,
        view,
        route,
        surface,
        rows.error,
        jacobian,
        noise,
        rough,
        doubt,
        found.along,
        found.corners,
        odds,
    )
    return take(every, (odds > MATCH.least) & found.possible)


def _one_to_one(left: Indices, right: Indices, odds: Floats) -> Indices:
    left, right = (np.unique(side, return_inverse=True)[1] for side in (left, right))
    return best_matches(left, right + len(left), -odds, 2 * len(left))


def assigned(found: Matches, paths: ViewPaths) -> Matches:
    """Give each path one route at most, and each route one path. They are ordered by path."""
    (first_row, second_row), kept = paths.rows[found.path].T, np.flatnonzero(found.odds > 0)
    kept = kept[_one_to_one(first_row[kept], found.route[kept], found.odds[kept])]
    if (first_row != second_row).any():
        kept = kept[_one_to_one(first_row[kept], second_row[kept], found.odds[kept])]
    return take(found, kept[np.argsort(found.path[kept])])


def unmatched(matches: Matches, paths: ViewPaths) -> Mask:
    """Mark the paths that have no route, and no rival pairing that has one."""
    return ~np.asarray(np.isin(paths.rows, paths.rows[matches.path]).any(axis=1))


def matched(sight: Sightings, among: Matches | None = None) -> tuple[Matches, Matches]:
    """Return the paths' `candidates`, and those of them that are `assigned`."""
    view = sight.paths.view
    slack = sight.covariance[view, :BODY, :BODY]
    found = candidates(sight, unexplained(sight.paths, sight.seen[view], slack)[0], among)
    return found, assigned(found, sight.paths)


def bounces_of(sight: Sightings, matches: Matches) -> tuple[Mask, tuple[Indices, Indices]]:
    """Mark the bounces (matches, BOUNCES) that there are, and return the surface of each."""
    met = matches.surface >= 0
    return met, (sight.group[matches.view[met.nonzero()[0]]], matches.surface[met])
