"""Times as seconds in a float, which near today's date resolves only 238 ns."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Column, Floats


def kept_apart(seconds: Floats, *exact: Column) -> Floats:
    """Move times that rounding has joined to the next floats, so that they stay distinct.

    `exact` orders the times without rounding, by its first array and then by the next.
    """
    rows = np.flatnonzero(np.isfinite(seconds) & (seconds > 0))
    rows = rows[np.lexsort([key[rows] for key in exact[::-1]])]
    begins = np.zeros(len(rows), bool)
    for key in exact:
        begins[1:] |= key[rows][1:] != key[rows][:-1]
    rank = np.cumsum(begins)
    # Neighboring positive floats have neighboring integers as their bits.
    bits = np.maximum.accumulate(seconds[rows].view(np.int64) - rank) + rank
    apart = seconds.copy()
    apart[rows] = bits.view(float)
    return apart
