"""Exact propagation paths in the plane, by the image method."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from wsn_localization.core.model import Floats, Indices, Mask, take

_TOUCH = 1e-9  # a leg may end on a wall without being blocked by it


@dataclass(frozen=True)
class Rays:
    """Noise-free paths. Angles are in the map frame, pointing away from their node."""

    first: Indices
    second: Indices
    length: Floats
    first_angle: Floats
    second_angle: Floats
    bounces: Indices


def through(first: Indices | int, second: Indices | int, corners: Floats) -> Rays:
    """Return the rays along polylines (rays, points, 2) that run from `first` to `second`."""
    legs = np.diff(corners, axis=1)
    count = len(corners)
    return Rays(
        np.broadcast_to(first, count),
        np.broadcast_to(second, count),
        np.linalg.norm(legs, axis=-1).sum(axis=1),
        np.arctan2(legs[:, 0, 1], legs[:, 0, 0]),
        np.arctan2(-legs[:, -1, 1], -legs[:, -1, 0]),
        np.full(count, corners.shape[1] - 2),
    )


def join(parts: Iterable[Rays]) -> Rays:
    """Concatenate rays, ordered by link and then by length."""
    parts = list(parts)
    rays = Rays(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Rays)))
    return take(rays, np.lexsort((rays.length, rays.second, rays.first)))


def reverse(rays: Rays) -> Rays:
    """Return the rays as their other ends see them."""
    return Rays(
        rays.second, rays.first, rays.length, rays.second_angle, rays.first_angle, rays.bounces
    )


def mirror(points: Floats, walls: Floats) -> Floats:
    """Reflect points (..., 2) in the lines of walls (..., 2, 2)."""
    along = walls[..., 1, :] - walls[..., 0, :]
    share = ((points - walls[..., 0, :]) * along).sum(-1) / (along**2).sum(-1)
    return 2 * (walls[..., 0, :] + share[..., None] * along) - points


def _cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def crossing(start: Floats, end: Floats, walls: Floats) -> tuple[Floats, Mask]:
    """Return where a leg meets a wall's line, and whether that is within both."""
    leg, along = end - start, walls[..., 1, :] - walls[..., 0, :]
    offset = walls[..., 0, :] - start
    area = _cross(leg, along)
    parallel = np.abs(area) < 1e-12
    area = np.where(parallel, 1.0, area)
    on_leg, on_wall = _cross(offset, along) / area, _cross(offset, leg) / area
    hit = ~parallel & (on_leg > _TOUCH) & (on_leg < 1 - _TOUCH) & (on_wall >= 0) & (on_wall <= 1)
    return start + on_leg[..., None] * leg, hit


def _specular(start: Floats, end: Floats, sequence: list[Floats]) -> Floats:
    """Return the polylines that bounce off each sequence of walls, where that is possible."""
    count = len(sequence[0])
    images = [np.broadcast_to(start, (count, 2))]
    for walls in sequence:
        images.append(mirror(images[-1], walls))
    corners, possible = [np.broadcast_to(end, (count, 2))], np.ones(count, bool)
    for walls, image in zip(sequence[::-1], images[:0:-1], strict=True):
        point, hit = crossing(corners[-1], image, walls)
        corners.append(point)
        possible &= hit
    return np.stack([images[0], *corners[::-1]], axis=1)[possible]


def in_sight(point: Floats, walls: Floats) -> Floats:
    """Return the walls of which `point` sees some part. Walls may touch, but not cross."""
    offsets = walls - point
    # Between the bearings of two successive ends, one and the same wall is the nearest.
    edges = np.unique(np.arctan2(offsets[..., 1], offsets[..., 0]))
    bearing = (edges + np.r_[edges[1:], edges[0] + 2 * np.pi]) / 2
    far = 2 * np.abs(offsets).max() * np.c_[np.cos(bearing), np.sin(bearing)]
    met, hit = crossing(np.zeros(2), far[:, None], offsets)
    nearest = np.where(hit, (met**2).sum(axis=-1), np.inf).argmin(axis=1)
    return walls[np.unique(nearest[hit.any(axis=1)])]


def trace(
    first: int,
    second: int,
    positions: Floats,
    walls: Floats,
    scatterers: Floats,
    bounces: int,
    seen: tuple[Floats, Floats] | None = None,
) -> Rays:
    """Return every unblocked path between two nodes with at most `bounces` reflections.

    `seen` has the walls `in_sight` of each of the two, which spares trying all pairs of walls.
    """
    start, end = positions[first], positions[second]
    near, far = seen or (walls, walls)
    polylines = [np.array([[start, end]])]
    if bounces >= 1:
        polylines.append(_specular(start, end, [near]))
        polylines.append(np.stack(np.broadcast_arrays(start, scatterers, end), axis=1))
    if bounces >= 2:
        one, other = np.nonzero((near[:, None] != far).any(axis=(2, 3)))
        polylines.append(_specular(start, end, [near[one], far[other]]))
    points = np.concatenate([corners.reshape(-1, 2) for corners in polylines])
    aside = (walls < points.min(axis=0)).all(axis=1) | (walls > points.max(axis=0)).all(axis=1)
    walls, found = walls[~aside.any(axis=1)], []
    for corners in polylines:
        blocked = crossing(corners[:, :-1, None], corners[:, 1:, None], walls)[1].any(axis=(1, 2))
        found.append(through(first, second, corners[~blocked]))
    return join(found)
