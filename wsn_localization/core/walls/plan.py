"""One floor plan from many nodes' surfaces. No estimate rests on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from wsn_localization.core.algebra import ranks
from wsn_localization.core.model import Floats, Indices, stacked, take
from wsn_localization.core.results import FloorPlan
from wsn_localization.core.variables.body import HEADING, XY, X
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.surface import SHIFT, TILT, Surfaces
from wsn_localization.core.walls.matching import MATCH

_SPREAD = 200  # points at most that stand for the paths of a surface; bounds the memory


@dataclass(frozen=True)
class PlanModel:
    """When surfaces are one, and when that is drawn."""

    gate: float = 3.0  # standard deviations between two
    # m within which a bounce is on a surface, and a path only touches it. No wall is shorter.
    near: float = 0.3
    least_paths: int = 3  # that have bounced off a surface,
    crossings: int = 2  # and that have passed through a wall between two bounces, as at a door


PLAN = PlanModel()


def _lines(surfaces: Surfaces) -> tuple[Floats, Floats, Floats]:
    """Return the ends (surfaces, 2) and the normals, as x + iy, and the variances across."""
    normal, var = np.exp(1j * surfaces.pose[:, HEADING]), surfaces.covariance.diagonal(0, 1, 2)
    ends = as_complex(surfaces.pose)[:, None] + 1j * normal[:, None] * surfaces.ends
    return ends, normal, np.where(surfaces.post, var.max(axis=1), var[:, SHIFT])


def _tree(points: Floats) -> Any:
    from scipy.spatial import cKDTree  # slow to import, and only a plan with surfaces needs it

    return cKDTree(points)


def _alike(surfaces: Surfaces) -> Indices:
    """Return the same label for surfaces that are one. The two faces of a wall are."""
    (ends, normal, var), point = _lines(surfaces), as_complex(surfaces.pose)
    half, tilt_var = np.abs(surfaces.ends).max(axis=1), surfaces.covariance[:, TILT, TILT]
    near = _tree(surfaces.pose[:, XY]).query_ball_point(
        surfaces.pose[:, XY], 2 * half + MATCH.beyond
    )
    one, other = np.repeat(np.arange(len(near)), [len(n) for n in near]), np.concatenate(near)
    offset = (point[other] - point[one]) * normal[one].conj()
    turn = (normal[other] * normal[one].conj()) ** 2
    # Two walls are compared halfway between them.
    across = offset.real + offset.imag * np.angle(turn) / 4
    tilts = tilt_var[one] + tilt_var[other]
    miss = np.where(surfaces.post[one], np.abs(offset), np.abs(across))
    sd = np.sqrt(var[one] + var[other] + ~surfaces.post[one] * tilts * offset.imag**2 / 4)
    parallel = np.abs(np.angle(turn)) / 2 < PLAN.gate * np.sqrt(tilts)
    touch = np.abs(offset.imag) < half[one] + half[other] + MATCH.beyond
    same = (surfaces.post[one] == surfaces.post[other]) & (surfaces.post[one] | (parallel & touch))
    same &= miss < np.clip(PLAN.gate * sd, PLAN.near, 3 * PLAN.near)
    graph = coo_matrix((np.ones(same.sum()), (one[same], other[same])), (len(ends),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def _merged(surfaces: Surfaces) -> tuple[complex, complex, Floats, float]:
    """Return a point, a direction, the reach (2,) and the deviation of surfaces that are one."""
    ends, normal, var = _lines(surfaces)
    weight = 1 / (var + 1e-12)
    point = complex(ends.mean(axis=1) @ weight / weight.sum())
    if surfaces.post[0]:
        return point, 1, np.zeros(2), float(var.min() ** 0.5)
    # The direction is that of the walls themselves, and of the line through them.
    turned = -(normal**2) @ (1 / (surfaces.covariance[:, TILT, TILT] + 1e-12))
    along = complex(np.exp(0.5j * np.angle(turned + (ends.mean(axis=1) - point) ** 2 @ weight)))
    reach = ((ends - point) / along).real
    return point, along, np.array([reach.min(), reach.max()]), float(var.min() ** 0.5)


def _runs(bounces: Floats, legs: Floats) -> list[Indices]:
    """Sort bounces along the x axis, and split them where `legs` (any, 2), as x + iy, cross it."""
    legs = legs[(legs.imag.prod(axis=1) < 0) & (np.abs(legs.imag).min(axis=1) > PLAN.near)]
    share = legs[:, 0].imag / (legs[:, 0].imag - legs[:, 1].imag)
    crossed = np.sort((legs[:, 0] + share * (legs[:, 1] - legs[:, 0])).real)
    order = np.argsort(bounces)
    between = np.diff(crossed.searchsorted(bounces[order]))
    return np.split(order, 1 + np.flatnonzero(between >= PLAN.crossings))


def floor_plan(
    surfaces: Surfaces, bounces: Floats, legs: Floats, weight: Floats | float = 1.0
) -> FloorPlan:
    """Merge surfaces in the map, and keep the parts at which there are `bounces` (any, 2).

    A bounce stands for `weight` paths. It counts for one surface only, the best known first.
    """
    if not (len(surfaces.post) and len(bounces)):
        return replace(FloorPlan.none(), legs=legs)
    label, rows = _alike(surfaces), []
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    trees, free = (_tree(bounces), _tree(legs.mean(axis=1))), np.ones(len(bounces), bool)
    hits, lines, paths = as_complex(bounces), as_complex(legs), weight * np.ones(len(bounces))
    longest = np.abs(lines[:, 1] - lines[:, 0]).max(initial=0) / 2
    for index in sorted(members, key=lambda index: -surfaces.paths[index].sum()):
        point, along, reach, sd = _merged(take(surfaces, index))
        near, center = PLAN.near + sd, [point.real, point.imag]
        radius = np.abs(reach).max() + near
        close = np.array(trees[0].query_ball_point(center, radius), int)
        seen = (hits[close] - point) / along
        on = free[close] & (np.abs(seen - np.clip(seen.real, *reach)) < near)
        free[close[on]] = False
        post = bool(surfaces.post[index[0]])
        passing = [] if post else trees[1].query_ball_point(center, radius + longest)
        places = seen.real[on] * (not post)
        for run in _runs(places, (lines[passing] - point) / along):
            count = round(paths[close[on][run]].sum())
            if count >= PLAN.least_paths and (post or np.ptp(places[run]) > PLAN.near):
                rows.append((point + along * places[run[[0, -1]]], post, sd, count))
    if not rows:
        return replace(FloorPlan.none(), legs=legs)
    ends, posts, sds, counts = map(np.array, zip(*rows, strict=True))
    return FloorPlan(np.stack([ends.real, ends.imag], axis=-1), posts, sds, counts, legs)


def legs_of(first: Floats, second: Floats, corners: Floats) -> Floats:
    """Return the legs (any, 2, 2) of paths between ends (paths, 2). A corner may be NaN."""
    points = np.concatenate([first[:, None], corners, second[:, None]], axis=1)
    path, place = np.nonzero(np.isfinite(points[..., X]))
    onward, points = np.flatnonzero(path[1:] == path[:-1]), points[path, place]
    return np.stack([points[onward], points[onward + 1]], axis=1)


def with_surfaces(plan: FloorPlan, surfaces: Surfaces, legs: Floats) -> FloorPlan:
    """Add surfaces in the map and more legs to a plan.

    Of neither is it known any more where its paths have bounced, so they are spread over it.
    """
    if not len(surfaces.post):
        return replace(plan, legs=np.r_[plan.legs, legs])
    ends, drawn = as_complex(plan.ends), Surfaces.none(len(plan.post))
    half = np.abs(ends[:, 1] - ends[:, 0]) / 2
    drawn.pose[:] = np.c_[plan.ends.mean(axis=1), np.angle(1j * (ends[:, 0] - ends[:, 1]))]
    drawn.ends[:], drawn.post[:], drawn.paths[:] = np.c_[-half, half], plan.post, plan.paths
    drawn.covariance[:, SHIFT, SHIFT] = plan.sd**2
    drawn.covariance[:, TILT, TILT] = (plan.sd / np.where(plan.post, 1, half + PLAN.near)) ** 2
    every = stacked([drawn, surfaces])
    count = np.minimum(every.paths, _SPREAD)
    which = np.repeat(np.arange(len(count)), count)
    share, ends = ranks(count) / np.maximum(count[which] - 1, 1), _lines(every)[0][which]
    points, weight = (
        ends[:, 0] + share * (ends[:, 1] - ends[:, 0]),
        every.paths[which] / count[which],
    )
    return floor_plan(every, np.c_[points.real, points.imag], np.r_[plan.legs, legs], weight)
