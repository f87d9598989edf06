"""Orders of elimination that keep the dense fronts of `marginals` small."""

from __future__ import annotations

from typing import Any

import numpy as np

from wsn_localization.core.algebra import ranks, split_between_runs
from wsn_localization.core.model import Floats, Indices

_GROUP = 64  # rows that are eliminated together; fewer cost more calls, and more cost more flops


def stored_in(matrix: Any, rows: Indices) -> tuple[Indices, Indices]:
    """Return, for all entries in some compressed rows, which of those it is in and where it is."""
    start = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - start
    return np.repeat(np.arange(len(rows)), counts), np.repeat(start, counts) + ranks(counts)


def dissection(matrix: Any, position: Floats) -> list[Indices]:
    """Cut a network in two along a line of nodes, again and again. Each cut follows its parts.

    `position` (rows, 2) only guides the cuts. Rows that have none, but NaN, come last.
    """
    marked = np.zeros(len(position), bool)

    def cut(rows: Indices) -> list[Indices]:
        if len(rows) <= _GROUP:
            return [rows]
        places, middle = position[rows], len(rows) // 2
        order = np.argpartition(places[:, places.var(axis=0).argmax()], middle)
        halves, options = (rows[order[:middle]], rows[order[middle:]]), []
        for near, far in (halves, halves[::-1]):
            marked[far] = True
            row, stored = stored_in(matrix, near)
            touches = np.bincount(row, marked[matrix.indices[stored]], len(near)) > 0
            marked[far] = False
            options.append((near[touches], near[~touches], far))
        separator, near, far = min(options, key=lambda option: len(option[0]))
        return [*cut(near), *cut(far), separator]

    placed = np.isfinite(position[:, 0])
    return [*cut(np.flatnonzero(placed)), np.flatnonzero(~placed)]


def sweep(last_used: Floats, variable: Indices) -> list[Indices]:
    """Go through a log in the order of time. Rows of one `variable` stay in one group."""
    order = np.lexsort((variable, last_used))
    return split_between_runs(order, variable[order], _GROUP)
