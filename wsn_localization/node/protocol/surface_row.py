"""The corrections of a node's surfaces as one row of numbers in single precision.

They are in the node's own frame, and so small that a byte holds a probe well enough.
"""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.probes import PROBES
from wsn_localization.core.walls.terms import AXES

_VERSION, _MEANS, _SCALES = 0, slice(1, 1 + AXES), slice(1 + AXES, 1 + 2 * AXES)
PLAIN = slice(_SCALES.stop)  # the rest are bytes, four to a number
LENGTH = PLAIN.stop + AXES * PROBES // 4
_STEPS = 126  # to either side. The bytes 127 and 255 are left out, as only they can make a NaN.


def pack(corrections: Floats, version: int) -> Floats:
    """Return the row of corrections (AXES, 1 + PROBES) to the map of this version."""
    probes = corrections[:, 1:]
    scale = (np.abs(probes).max(axis=1) / _STEPS + 1e-30).astype(np.float32)
    steps = (probes / scale[:, None] + (_STEPS + 0.5)).astype(np.uint8)
    steps += steps > _STEPS
    parts = [version], corrections[:, 0], scale, steps.ravel().view(np.float32)
    return np.concatenate([np.asarray(part, np.float32) for part in parts])


def version(row: Floats) -> int:
    """Return the version that a row was packed with."""
    return int(row[_VERSION])


def unpack(rows: Floats) -> Floats:
    """Return the corrections (rows, AXES, 1 + PROBES). A row of zeros has none."""
    steps = np.ascontiguousarray(rows[:, PLAIN.stop :]).view(np.uint8).reshape(-1, AXES, PROBES)
    probes = (steps - (steps > _STEPS) - float(_STEPS)) * rows[:, _SCALES, None]
    return np.concatenate([rows[:, _MEANS, None], probes], axis=-1)
