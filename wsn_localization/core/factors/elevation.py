"""The elevation of a direct path. Its variable is the second end, as the first end sees it."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.factors.factor import ZERO, Linearization
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.body import HEIGHT, X, Y, has_height


def linearize(measured: Floats, var: Floats, seen: Floats, rise: Floats) -> Linearization:
    """Compare elevations at the first end with bodies `seen`, whose nominal heights `rise` so."""
    x, y, z = seen[..., X], seen[..., Y], rise + seen[..., HEIGHT] if has_height(seen) else rise
    level = np.sqrt(x * x + y * y + 1e-18)
    squared = level * level + z * z
    outward = -z / (level * squared)
    jacobian = x * outward, y * outward, ZERO, ZERO, level / squared
    return Linearization(np.arctan2(z, level) - measured, var, jacobian[: seen.shape[-1]])


def in_the_plane(
    elevation: Floats, var: Floats, rise: Floats, rise_var: Floats
) -> tuple[Floats, Floats]:
    """Return the planar lengths of paths that climb by `rise`, and their variances.

    A length is NaN where the noise would allow a level path, and so any length.
    """
    sd, steep = np.sqrt(var), np.abs(elevation)
    bounded = (steep > 2 * sd) & (rise**2 > rise_var)
    steep, rise = np.where(bounded, steep, np.nan), np.abs(rise)
    # The length errs more on the long side, so that is the side whose error is taken.
    slope = 1 / np.tan(steep)
    spread = (rise * (1 / np.tan(steep - sd) - slope)) ** 2 + rise_var * slope**2
    return rise * slope, np.where(bounded, spread, 1.0)
