"""Whether all that a node leans on is symmetric about one line, so that no side can be told.

A search finds a mirror image only roughly. Over many neighbors that would add up to a false
certainty, so the symmetry is recognized, and the image is put there exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import dot, outer, run_starts
from wsn_localization.core.factors.reading import ANGLES
from wsn_localization.core.model import RANGE, Floats, Mask
from wsn_localization.core.search.modes import OPEN_HEADING_VAR, Queries
from wsn_localization.core.variables.body import XY


@dataclass(frozen=True)
class Mirrors:
    """One line for each query."""

    exists: Mask
    point: Floats  # (queries, 2)
    normal: Floats  # (queries, 2)

    def height(self, pose: Floats) -> Floats:
        """Return the vectors (queries, 2) from the lines to some poses; 0 where there is none."""
        return self.normal * (dot(pose[:, XY] - self.point, self.normal) * self.exists)[:, None]


def find_mirrors(queries: Queries, scale: Floats) -> Mirrors:
    """Fit a line to the neighbors' middles, and to points `scale` (queries,) along their angles.

    An angle of a linear array is symmetric about the array's axis, and any other about itself.
    """
    readings = queries.readings
    rows = readings.group_starts
    query, angles, axis = readings.link[rows], readings.value[rows, ANGLES], queries.axis[rows]
    turning = (queries.heading_var[query] > OPEN_HEADING_VAR) & np.isfinite(angles[:, 1])
    ray = np.exp(1j * np.where(np.isnan(axis + angles), angles, axis)) * scale[query, None]
    ray[turning, 1] = 0
    ray = np.c_[np.zeros(len(rows)), np.nan_to_num(ray)]
    points = queries.middle[rows, None] + np.stack([ray.real, ray.imag], axis=-1)
    starts = run_starts(query)
    point = np.add.reduceat(queries.middle[rows], starts) / np.bincount(query)[:, None]
    cloud = np.add.reduceat(outer(points - point[query, None]).mean(axis=1), starts)
    widths, axes = np.linalg.eigh(cloud)
    measured = readings.in_space if readings.any_sloped else readings  # no height blurs a line
    ranged = np.isfinite(measured.value[rows, RANGE]) & ~queries.rough[rows]
    blur = np.bincount(query, np.where(ranged, measured.var[rows, RANGE], 0)) + 1e-9 * widths[:, 1]
    # Two angles of its own show a node its side, whichever way it faces.
    handed = np.bincount(query, turning & np.isnan(axis[:, 1])) > 1
    handed |= dot(queries.start - point, axes[..., 0]) ** 2 > blur  # and so does a start beside it
    return Mirrors(exists=(widths[:, 0] <= blur) & ~handed, point=point, normal=axes[..., 0])
