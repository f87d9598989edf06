"""The warning of a `start` that the measurements have overruled."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wsn_localization.core.factors.prior import squared_offset
from wsn_localization.core.model import Floats
from wsn_localization.core.search.rivals import CONTEST, in_words
from wsn_localization.core.variables.body import XY, distance


def overruled(
    ids: Sequence[str], start: Floats, var: Floats, pose: Floats, covariance: Floats
) -> str | None:
    """Name the first of some nodes that are far from their starts. NaN stands for no place."""
    with np.errstate(invalid="ignore", divide="ignore"):
        wrong = np.flatnonzero(
            squared_offset(pose, covariance, start, var) > CONTEST.wrong_start**2
        )
    if not len(wrong):
        return None
    first, others = wrong[0], len({ids[row] for row in wrong.tolist()}) - 1
    return (
        f"the start of {ids[first]!r} is overruled: its measurements put it at "
        f"{in_words(pose[first, None, XY])}, {distance(pose[first, XY] - start[first]):.1f} m "
        "away; correct the start, or state a larger deviation for it"
        + (f" (likewise {others:,} more)" if others else "")
    )
