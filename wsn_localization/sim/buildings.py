"""Rooms and floor plans: their walls, and where in them a node or a scatterer may stand."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.sim.rays import crossing

RECTANGLE, OBLIQUE, L_SHAPE = SHAPES = "rectangle", "oblique", "L"
NODES_PER_ROOM = 5
DOOR_WIDTH = 2.0  # m
CLEARANCE = 0.5  # m between a node and the walls of its room
_SKEW = 1.0  # m by which an oblique plan's corners leave the grid; a door still fits between two


def sides(corners: Floats) -> Floats:
    """Return the sides (..., corners, 2, 2) of polygons (..., corners, 2)."""
    return np.stack([corners, np.roll(corners, -1, axis=-2)], axis=-2)


@dataclass(frozen=True)
class Building:
    """Walls, and the rooms between them."""

    walls: Floats  # (walls, 2 ends, 2)
    rooms: Floats  # (rooms, corners, 2)
    shape: str

    def deal(self, rng: np.random.Generator, nodes: Indices) -> Floats:
        """Return a random position for each of `nodes`, which take the rooms in turn."""
        rooms = self.rooms[nodes % len(self.rooms)]
        if self.shape == RECTANGLE:
            return rng.uniform(rooms.min(axis=1) + CLEARANCE, rooms.max(axis=1) - CLEARANCE)
        return _within(rng, rooms)

    def scatter(self, rng: np.random.Generator, count: int) -> Floats:
        """Return random places for point scatterers."""
        if self.shape == RECTANGLE:
            return rng.uniform(0, self.walls.max(axis=(0, 1)), (count, 2))
        return _within(rng, self.rooms[rng.integers(len(self.rooms), size=count)])


def _within(rng: np.random.Generator, rooms: Floats) -> Floats:
    """Return a random point in each polygon, clear of its sides."""
    points, left = np.zeros((len(rooms), 2)), np.arange(len(rooms))
    while len(left):
        low, high, walls = rooms[left].min(axis=1), rooms[left].max(axis=1), sides(rooms[left])
        points[left] = rng.uniform(low, high)
        point = points[left, None]
        inside = crossing(point, low[:, None] - 1.0, walls)[1].sum(axis=1) % 2 == 1
        along, offset = walls[..., 1, :] - walls[..., 0, :], point - walls[..., 0, :]
        share = np.clip((offset * along).sum(-1) / (along**2).sum(-1), 0, 1)
        gap = np.linalg.norm(offset - share[..., None] * along, axis=-1).min(axis=1)
        left = left[~inside | (gap < CLEARANCE)]
    return points


def _rectangle(width: float, height: float) -> Floats:
    return np.array([[0, 0], [width, 0], [width, height], [0, height]], float)


def outline(width: float, height: float) -> Floats:
    """Return the four walls (4, 2, 2) of a rectangle with a corner at the origin."""
    return sides(_rectangle(width, height))


def l_room(size: Floats, inner: Floats) -> Building:
    """Return a room whose two wings run from the origin along the axes, round an `inner` corner."""
    (width, height), (x, y) = size, inner
    corners = np.array([[0, 0], [width, 0], [width, y], [x, y], [x, height], [0, height]], float)
    return Building(sides(corners), corners[None], L_SHAPE)


def room(rng: np.random.Generator, shape: str) -> Building:
    """Return one room of random size. An oblique one is convex, with four to six walls."""
    size = rng.uniform([8, 8], [16, 22])
    if shape == L_SHAPE:
        return l_room(size, size * rng.uniform(0.4, 0.6, 2))
    corners = _rectangle(*size)
    if shape == OBLIQUE:
        count = rng.integers(4, 7)
        share = (np.arange(count) + rng.uniform(-0.25, 0.25, count)) / count + rng.random()
        # Points on an ellipse are convex. This one gives about the rectangle's area.
        corners = 0.65 * size * np.c_[np.cos(2 * np.pi * share), np.sin(2 * np.pi * share)]
        corners -= corners.min(axis=0)
    return Building(sides(corners), corners[None], shape)


def _grid(xs: Floats, ys: Floats) -> Floats:
    return np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)


def _inner_walls(grid: Floats, doors: Iterable[float]) -> Floats:
    """Return the walls between the rooms of a grid of corners (columns, rows, 2), in two parts."""
    inner = [pair for line in (*grid[1:-1], *grid.swapaxes(0, 1)[1:-1]) for pair in pairwise(line)]
    walls = []
    for (start, end), place in zip(inner, doors, strict=False):
        length = np.linalg.norm(end - start)
        unit, gap = (end - start) / length, place * (length - DOOR_WIDTH)
        walls += [[start, start + gap * unit], [start + (gap + DOOR_WIDTH) * unit, end]]
    return np.array(walls)


def floor_walls(xs: Floats, ys: Floats, doors: Iterable[float]) -> Floats:
    """Return the walls of a grid of rooms. `doors` places each inner wall's door, from 0 to 1."""
    return np.concatenate([outline(xs[-1], ys[-1]), _inner_walls(_grid(xs, ys), doors)])


def floor_plan(rng: np.random.Generator, nodes: int, shape: str) -> Building:
    """Return a grid of rooms, with a door in every inner wall.

    In an oblique one each corner is moved and the whole is turned, so no two walls are parallel
    but the two beside a door.
    """
    count = max(2, round(nodes / NODES_PER_ROOM))
    rows = int(math.sqrt(count))
    xs, ys = (np.r_[0, np.cumsum(rng.uniform(5, 8, n))] for n in (math.ceil(count / rows), rows))
    doors, grid = rng.uniform(0.15, 0.85, 2 * len(xs) * len(ys)), _grid(xs, ys)
    if shape == RECTANGLE:
        walls = floor_walls(xs, ys, doors)
    else:
        turn = rng.uniform(-math.pi, math.pi)
        cos, sin = math.cos(turn), math.sin(turn)
        grid = (grid + rng.uniform(-_SKEW, _SKEW, grid.shape)) @ np.array([[cos, sin], [-sin, cos]])
        grid -= grid.min(axis=(0, 1))
        rim = np.concatenate([grid[:-1, 0], grid[-1, :-1], grid[:0:-1, -1], grid[0, :0:-1]])
        walls = np.concatenate([sides(rim), _inner_walls(grid, doors)])
    rooms = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
    return Building(walls, rooms.reshape(-1, 4, 2), shape)
