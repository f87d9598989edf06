"""A floor plan as an occupancy grid, for the map file and the map topic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.results import FloorPlan

UNKNOWN, FREE, OCCUPIED = -1, 0, 100  # as in nav_msgs/OccupancyGrid
FINEST = 0.1  # m, a cell's side: about a range's noise, and so a leg's
MAX_SIDE = 2000  # cells
_MARGIN = 2  # unknown cells all round
_BLOCK = 500_000  # crossings of grid lines that are held at once


@dataclass(frozen=True)
class Grid:
    """Square cells along the map frame's axes."""

    origin: tuple[float, float]  # m; the outer corner of cell [0, 0], where x and y are least
    resolution: float  # m
    cells: Indices  # (rows along y, columns along x), int8; flattened, a message's `data`


def occupancy_grid(plan: FloorPlan, max_side: int = MAX_SIDE) -> Grid:
    """Return a grid that is occupied at walls and posts, free along the legs, and else unknown.

    The cells double in size until `max_side` of them span the plan. An empty plan gives one
    unknown cell.
    """
    legs, ends = (lines[np.isfinite(lines).all(axis=(1, 2))] for lines in (plan.legs, plan.ends))
    points = np.concatenate([legs, ends]).reshape(-1, 2)
    if not len(points):
        return Grid((0.0, 0.0), FINEST, np.full((1, 1), UNKNOWN, np.int8))
    resolution, span = FINEST, np.ptp(points, axis=0).max()
    while span > resolution * max(max_side - 2 * _MARGIN - 2, 1):
        resolution *= 2
    # Cells are centered on multiples of their size, so they stay in place as the plan grows, and
    # a wall at a round coordinate keeps to one row.
    low = np.floor(points.min(axis=0) / resolution + 0.5) - 0.5 - _MARGIN
    columns, rows = (points.max(axis=0) / resolution - low).astype(int) + 1 + _MARGIN
    cells = np.full((rows, columns), UNKNOWN, np.int8)
    _paint(cells, legs / resolution - low, FREE)
    _paint(cells, ends / resolution - low, OCCUPIED)
    x, y = (low * resolution).round(6).tolist()
    return Grid((x, y), resolution, cells)


def _paint(cells: Indices, lines: Floats, value: int) -> None:
    """Set every cell that one of `lines` (any, 2 ends, 2), in units of cells, passes through.

    The cells of a line share sides, so no diagonal step leads through an oblique wall.
    """
    column, row = lines.reshape(-1, 2).astype(int).T
    cells[row, column] = value
    for view, turned in ((cells, lines), (cells.T, lines[..., ::-1])):
        start, end = turned[:, 0], turned[:, 1]
        left, right = np.sort(turned[..., 0].astype(int), axis=1).T
        crossings = right - left
        cuts = np.flatnonzero(np.diff(np.cumsum(crossings) // _BLOCK)) + 1
        for block in np.split(np.arange(len(lines)), cuts):
            count = crossings[block]
            line = np.repeat(block, count)
            x = left[line] + 1 + np.arange(len(line)) - np.repeat(np.cumsum(count) - count, count)
            along = (end - start)[line]
            y = (start[line, 1] + (x - start[line, 0]) / along[:, 0] * along[:, 1]).astype(int)
            view[y, x - 1] = view[y, x] = value
