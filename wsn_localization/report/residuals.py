"""The page's table of each node's residuals."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.results import Solution
from wsn_localization.report.tables import MAX_ROWS, listing, number, table

_HEADER = "node", "paths", "rejected", "residual (sd)", "range bias (m)", "angle bias (°)"
_NOTE = (
    '<p class="note">The largest residual comes first. It is the root mean square over the '
    "accepted paths, in stated standard deviations, and a little under 1 where the noise is right. "
    "The biases are the means, over direct paths, of measured less expected.</p>"
)


def residual_section(solution: Solution) -> list[str]:
    """Return the heading, note and table, or nothing if the solution has no residuals."""
    found = solution.residuals
    if found is None:
        return []
    order = np.argsort(-np.nan_to_num(found.misfit, nan=np.inf), kind="stable")
    order = order[found.paths[order] > 0]
    rows = [
        (
            solution.estimates.ids[node],
            f"{found.paths[node]:,}",
            f"{found.rejected[node]:,}",
            number(found.misfit[node]),
            number(found.range[node], 3),
            number(math.degrees(found.angle[node]), 1),
        )
        for node in order[:MAX_ROWS]
    ]
    content = listing(table("numbers", _HEADER, rows), len(rows), len(order), "nodes")
    return ["<h2>Residuals</h2>", _NOTE, content]
