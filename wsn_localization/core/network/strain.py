"""The sign of a fold that a node can see in its own links.

An obstacle only lengthens a range. Along a fold, some are shorter than the places allow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import RANGE, Floats, Mask
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.variables.body import distance


@dataclass(frozen=True)
class StrainModel:
    """When a node's ranges contradict its place."""

    misfit: float = 5.0  # standard deviations by which a range is wrong,
    short: float = 10.0  # and too short for an antenna's delay to be the likelier cause
    least: int = 2  # ranges, of which one is too short; one alone may be a failure value


STRAIN = StrainModel()
FOLDED = (
    "its ranges are too short for the places that it and its neighbors have found, so the network "
    "has probably folded, and poses near it may be far off; wsn solve on a recording searches the "
    "whole network, and its places, given to the nodes as their starts, undo the fold"
)


def strained(edges: Edges, poses: Floats) -> Mask:
    """Mark the nodes whose links of ranges alone contradict their poses (nodes, size)."""
    models, var = edges.models, np.zeros(len(edges.first))
    np.maximum.at(var, models.readings.link, models.readings.var[:, RANGE])
    ranged = models.partial & np.isfinite(models.length) & ~models.angles.any(axis=1)
    ends = edges.ends[:, ranged]
    miss = (distance(poses[ends[1]] - poses[ends[0]]) - models.length[ranged]) / np.sqrt(
        var[ranged]
    )
    short, wrong = (
        np.bincount(ends[:, some].ravel(), minlength=len(poses))
        for some in (miss > STRAIN.short, np.abs(miss) > STRAIN.misfit)
    )
    return (short > 0) & (wrong >= STRAIN.least)
