"""Notice an angle column that holds the other unit."""

from __future__ import annotations

import math
import warnings

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Floats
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


def check_turns(table: Table, headings: list[Floats]) -> None:
    """Refuse a radian column of robots' successive headings that leaps as only degrees do.

    Their size says nothing, because odometry may count whole turns on and on.
    """
    column = table.columns["heading"]
    steps = np.abs(np.concatenate([np.diff(own) for own in headings]))
    leaps = (steps > math.pi) & (np.abs(steps - math.tau) > 1)  # but for wrapping round
    wraps_in_degrees = (
        (steps > 330) & (steps <= 360) & (max(np.abs(h).max() for h in headings) <= 360)
    )
    if column.endswith("_rad") and (
        leaps.sum() > max(2, len(steps) / 10) or wraps_in_degrees.any()
    ):
        raise InputError(
            f"{table.bad.source}: {column} leaps by up to {steps.max():g} from row to row, "
            "too much for radians; if the column holds degrees, name it heading_deg"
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
