"""Notice an angle column that holds the other unit."""

from __future__ import annotations

import math
import warnings

import numpy as np

from wsn_localization.core.errors import InputWarning
from wsn_localization.files.tables.table import Table

MAX_ANGLE = 2 * math.tau  # two turns: the sum of two angles that nobody wrapped
_ENOUGH_ANGLES = 6


def check_angle_unit(table: Table, name: str, limit: float = MAX_ANGLE) -> None:
    """Refuse a radian column in which many values are beyond `limit` but would suit degrees."""
    column = table.columns.get(name, "")
    if not column.endswith("_rad"):
        return
    size = np.abs(table.values[name])
    # Larger values are a radio's codes for a failure, and are merely bad rows.
    suspect = (size > limit) & (size <= 360)
    if suspect.sum() > max(1, np.isfinite(size).sum() / 10) or suspect.all():
        index = int(suspect.argmax())
        raise table.bad.error(
            index,
            f"{column} is {table.values[name][index]:g}, too large for radians; "
            f"if the column holds degrees, name it {name}_deg",
        )


def warn_if_radians(table: Table, name: str) -> None:
    """Warn about a degree column of directions that all lie within 2 pi of zero."""
    if not table.columns.get(name, "").endswith("_deg"):
        return
    degrees = np.degrees(table.values[name][table.bad.good])
    degrees = degrees[np.isfinite(degrees)]
    if len(np.unique(degrees)) >= _ENOUGH_ANGLES and np.abs(degrees).max() <= 6.3:
        warnings.warn(
            f"{table.bad.source}: every {name}_deg is within 6.3 degrees of zero; "
            f"if the column holds radians, name it {name}_rad",
            InputWarning,
            stacklevel=2,
        )
