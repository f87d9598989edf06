"""A node's state of placement as one row of numbers, and views of its parts over many rows."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network.refinement import SCHEDULE
from wsn_localization.core.search import flood
from wsn_localization.core.search.neighborhood import Places
from wsn_localization.core.variables.body import CLOCKED_POSE, XY, recast
from wsn_localization.core.variables.variable import Variable

BODY = CLOCKED_POSE  # the largest variable that a node may have
# A place: two bodies, the variances of the position and of the heading, and the level.
BODIES = slice(0, 2 * BODY.size)
POSITION_VAR, HEADING_VAR, LEVEL, _PLACE = range(BODIES.stop, BODIES.stop + 4)

ENTRIES = slice(0, flood.FLOOD.anchors * flood.COLUMNS)
SEED = slice(ENTRIES.stop, ENTRIES.stop + _PLACE)
STEPS = slice(SEED.stop, SEED.stop + BODY.size * len(SCHEDULE))
CONFIRMED = slice(STEPS.stop, STEPS.stop + _PLACE)
LENGTH = CONFIRMED.stop

_ALL = np.arange(LENGTH)
_ANCHORS = _ALL[ENTRIES].reshape(-1, flood.COLUMNS)[:, flood.ANCHOR].ravel()
_BODIES = np.r_[_ALL[SEED][BODIES], _ALL[STEPS], _ALL[CONFIRMED][BODIES]].reshape(-1, BODY.size)
_ORIGIN, _POSITIONS = _BODIES[0, XY], _BODIES[1:, XY]
_UNBOUNDED = np.r_[_ALL[SEED][BODIES.stop :], _ALL[CONFIRMED][BODIES.stop :]]
# The anchors are known by their coordinates, and the other positions are sent from the seed's.
FINE: Indices = np.r_[_ORIGIN, _ANCHORS]
COARSE: Indices = np.setdiff1d(_ALL, FINE)


def tables(rows: Floats) -> Floats:
    """Return the flood's tables (rows, anchors, columns)."""
    return rows[:, ENTRIES].reshape(len(rows), -1, flood.COLUMNS)


def places(rows: Floats, part: slice, variable: Variable) -> Places:
    """Return the places of the `SEED` or the `CONFIRMED` part."""
    block = rows[:, part]
    return Places(
        pose=block[:, BODIES].reshape(len(rows), -1, BODY.size)[..., : variable.size],
        position_var=block[:, POSITION_VAR],
        heading_var=block[:, HEADING_VAR],
        level=block[:, LEVEL],
    )


def numbers(place: Places) -> Floats:
    """Return the first of some places as a part of a row."""
    bodies = recast(place.pose[0], BODY).ravel()
    return np.r_[bodies, place.position_var[0], place.heading_var[0], place.level[0]]


def step_columns(number: int, variable: Variable) -> slice:
    """Return where the body after a step of the schedule lies. That of step -1 is the seed."""
    start = SEED.start if number < 0 else STEPS.start + BODY.size * number
    return slice(start, start + variable.size)


def unplaced(pose: Floats) -> Floats:
    """Return the row of a node that has no place yet, and for now stays at a `pose`."""
    row = np.full(LENGTH, np.inf)
    row[ENTRIES], row[_BODIES] = flood.no_entries(1).ravel(), recast(pose, BODY)
    return row


def placed(place: Places) -> Floats:
    """Return the row of a node that needed no search to find its one place."""
    row = unplaced(place.pose[0, 0])
    row[SEED] = row[CONFIRMED] = numbers(place)
    return row


def split(row: Floats) -> tuple[Floats, Floats]:
    """Return the numbers to send in double precision, and those for which single is enough."""
    row = row.copy()
    row[_POSITIONS] -= row[_ORIGIN]
    row[_UNBOUNDED] = np.where(row[_UNBOUNDED] < 1e9, row[_UNBOUNDED], -1)
    return row[FINE], row[COARSE]


def assembled(fine: Floats, coarse: Floats) -> Floats:
    """Undo `split`."""
    row = np.zeros(LENGTH)
    row[FINE], row[COARSE] = fine, coarse
    row[_POSITIONS] += row[_ORIGIN]
    row[_UNBOUNDED] = np.where(row[_UNBOUNDED] < 0, np.inf, row[_UNBOUNDED])
    return row
