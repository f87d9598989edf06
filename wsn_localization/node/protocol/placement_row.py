"""A node's state of placement as one row of numbers, and views of its parts over many rows."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network.refinement import SCHEDULE
from wsn_localization.core.search import flood
from wsn_localization.core.search.neighborhood import Places

_PLACE = 9  # numbers: two poses, two variances and the level
FLOOD = slice(0, flood.FLOOD.anchors * flood.COLUMNS)
SEED = slice(FLOOD.stop, FLOOD.stop + _PLACE)
STEPS = slice(SEED.stop, SEED.stop + 3 * len(SCHEDULE))
CONFIRMED = slice(STEPS.stop, STEPS.stop + _PLACE)
LENGTH = CONFIRMED.stop

_ANCHORS = np.arange(FLOOD.stop).reshape(-1, flood.COLUMNS)[:, flood.ANCHOR].ravel()
_POSES = np.r_[SEED.start + 3, STEPS.start : STEPS.stop : 3, CONFIRMED.start, CONFIRMED.start + 3]
_POSITIONS = _POSES[:, None] + np.arange(2)
_UNBOUNDED = np.r_[SEED.stop - 3 : SEED.stop, CONFIRMED.stop - 3 : CONFIRMED.stop]
# The anchors are known by their coordinates, and the other positions are sent from the seed's.
FINE: Indices = np.r_[SEED.start, SEED.start + 1, _ANCHORS]
COARSE: Indices = np.setdiff1d(np.arange(LENGTH), FINE)


def tables(rows: Floats) -> Floats:
    """Return the flood's tables (rows, anchors, columns)."""
    return rows[:, FLOOD].reshape(len(rows), -1, flood.COLUMNS)


def places(rows: Floats, part: slice) -> Places:
    """Return the places of the `SEED` or the `CONFIRMED` part."""
    block = rows[:, part]
    return Places(
        pose=block[:, :6].reshape(-1, 2, 3),
        position_var=block[:, 6],
        heading_var=block[:, 7],
        level=block[:, 8],
    )


def numbers(place: Places) -> Floats:
    """Return the first of some places as a part of a row."""
    return np.r_[place.pose[0].ravel(), place.position_var[0], place.heading_var[0], place.level[0]]


def step_columns(number: int) -> slice:
    """Return where the pose after a step of the schedule lies. That of step -1 is the seed."""
    start = SEED.start if number < 0 else STEPS.start + 3 * number
    return slice(start, start + 3)


def unplaced(pose: Floats) -> Floats:
    """Return the row of a node that has no place yet, and for now stays at a `pose` (3,)."""
    row = np.zeros(LENGTH)
    row[FLOOD] = flood.no_entries(1).ravel()
    row[SEED] = row[CONFIRMED] = np.r_[pose, pose, np.inf, np.inf, np.inf]
    row[STEPS] = np.tile(pose, len(SCHEDULE))
    return row


def split(row: Floats) -> tuple[Floats, Floats]:
    """Return the numbers to send in double precision, and those for which single is enough."""
    row = row.copy()
    row[_POSITIONS] -= row[FINE[:2]]
    row[_UNBOUNDED] = np.where(row[_UNBOUNDED] < 1e9, row[_UNBOUNDED], -1)
    return row[FINE], row[COARSE]


def assembled(fine: Floats, coarse: Floats) -> Floats:
    """Undo `split`."""
    row = np.zeros(LENGTH)
    row[FINE], row[COARSE] = fine, coarse
    row[_POSITIONS] += fine[:2]
    row[_UNBOUNDED] = np.where(row[_UNBOUNDED] < 0, np.inf, row[_UNBOUNDED])
    return row
