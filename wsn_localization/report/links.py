"""A solution's paths, grouped by link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Indices
from wsn_localization.core.results import Solution


@dataclass(frozen=True)
class Links:
    """One row for each pair of nodes that has a path, in either direction."""

    ends: Indices  # (links, 2): indices into the estimates' ids, the smaller first
    accepted: Indices  # how many paths
    rejected: Indices
    of_path: Indices  # (paths,): the link that each path belongs to


def group_links(solution: Solution) -> Links:
    """Count each link's accepted and rejected paths."""
    paths, nodes = solution.paths, max(len(solution.estimates.ids), 1)
    low, high = np.sort(np.array([paths.first, paths.second], dtype=np.int64), axis=0)
    keys, of_path, total = np.unique(low * nodes + high, return_inverse=True, return_counts=True)
    accepted = np.bincount(of_path[paths.accepted.astype(bool)], minlength=len(keys))
    return Links(np.stack(np.divmod(keys, nodes), axis=1), accepted, total - accepted, of_path)
