"""The table of the walls and posts that were found."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from wsn_localization.core.results import FloorPlan
from wsn_localization.files.output import write_atomic
from wsn_localization.files.tables.table import format_table

_DECIMALS = 6


def write_walls(path: Path | str, plan: FloorPlan) -> None:
    """Write a row for each wall and post."""
    numbers = np.c_[plan.ends.reshape(-1, 4), plan.sd].round(_DECIMALS) + 0.0  # never -0
    columns = dict(zip(("x1_m", "y1_m", "x2_m", "y2_m", "sd_m"), numbers.T, strict=True))
    kind = np.where(plan.post, "post", "wall").astype(object)
    write_atomic(path, format_table({"kind": kind, **columns, "paths": plan.paths.astype(int)}))
