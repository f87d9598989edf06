"""The length of a direct path. Its variable is the second end, as the first end sees it.

If that variable has a clock, the range is a pseudorange, as in TDoA: the clock is what it lacks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.core.factors.factor import ONE, ZERO, Densities, Linearization, bell
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.variables.body import CLOCK, HEIGHT, X, Y, has_clock, has_height


@dataclass(frozen=True)
class RangeModel:
    """How a range goes wrong. An obstacle makes it too long, and nothing makes it too short."""

    blocked: float = 1 / 12  # share of ranges; so it is with UWB links indoors,
    excess: float = 1.25  # m; which are then 0.5 to 2.4 m too long
    excess_share: float = 0.05  # of the range; a longer link has room for a longer detour
    wild: float = 0.003  # share of ranges that have nothing to do with the distance


RANGING = RangeModel()


def linearize(measured: Floats, var: Floats, seen: Floats, rise: Floats = ZERO) -> Linearization:
    """Compare ranges with the distances to bodies `seen` (..., size), nominally `rise` higher."""
    x, y, raised = seen[..., X], seen[..., Y], has_height(seen)
    rise = rise + seen[..., HEIGHT] if raised else rise
    length = np.sqrt(x * x + y * y + (rise * rise + 1e-18))
    error = length - (measured + seen[..., CLOCK] if has_clock(seen) else measured)
    jacobian = x / length, y / length, ZERO, -ONE, rise / length if raised else ZERO
    return Linearization(error, var, jacobian[: seen.shape[-1]])


def ring_spread(offset: Any, covariance: Any, var: Any) -> tuple[Any, Any, Any]:
    """Return an offset's squared length plus a range's `var`, and its variance along and across.

    The offset (2, ...) and its covariance (2, 2, ...) may be plain lists.
    """
    (x, y), ((xx, xy), (_, yy)) = offset, covariance
    squared = x * x + y * y + var
    along = (xx * x * x + 2 * xy * x * y + yy * y * y) / squared
    return squared, along, abs(xx + yy - along)


def curvature_var(squared: Any, across: Any) -> Any:
    """Return the variance of a range that its tangent leaves out, given two of those."""
    return across * across / (2 * squared)


def likeliest_clocks(error: Floats, epoch: Indices, epochs: int) -> Floats:
    """Return the clocks (epochs, trials) that make the `error` of each epoch's median range zero.

    Of two medians the shorter range is taken, since outliers are long.
    """
    order = np.argsort(error, axis=0)
    order = np.take_along_axis(order, np.argsort(epoch[order], axis=0, kind="stable"), axis=0)
    count, clocks = np.bincount(epoch, minlength=epochs), np.zeros((epochs, error.shape[1]))
    middle = (np.cumsum(count) - count + count // 2)[count > 0]
    clocks[count > 0] = np.take_along_axis(error, order[middle], axis=0)
    return clocks


def usual_excess(length: Floats, var: Floats) -> Floats:
    """Return the mean by which a blocked range of this length and noise is too long."""
    return RANGING.excess + RANGING.excess_share * length + np.sqrt(var)


def densities(error: Floats, var: Floats, excess: Floats, detour: Floats | float) -> Densities:
    """Weigh errors. A path that has a `detour` (m) on top of the `usual_excess` is never right.

    The excess has a Lomax distribution.
    """
    tail, chance = 2 * (excess + detour), RANGING.blocked + (1 - RANGING.blocked) * (detour > 0)
    gauss, near, short = bell(error, var), 1 / (1 + abs(error) / tail) ** 2, error > 0
    longer = gauss * short + near * near * ~short
    return Densities(
        inlier=gauss / np.sqrt(math.tau * var) * ((1 - chance) * 2 * excess),
        outlier=(3 * chance * longer + RANGING.wild * near) * (2 * excess / tail),
        outlier_var=0.375 * tail**2,
    )


def by_elevation(
    length: Floats, var: Floats, elevation: Floats, elevation_var: Floats
) -> tuple[Floats, Floats]:
    """Return slant lengths and their variances as they lie in the plane, even after a bounce."""
    level = np.cos(elevation)
    return length * level, var * level**2 + (length * np.sin(elevation)) ** 2 * elevation_var


def within_reach(rise: Any, rise_var: Any, reach: Any) -> tuple[Floats, Floats]:
    """Cut a rise that is anywhere in a span to what a path can climb, if that leaves any."""
    half = np.sqrt(3 * rise_var)
    low, high = np.fmax(rise - half, -reach), np.fmin(rise + half, reach)
    cut = (low < high) & (np.abs(rise) + half > reach)
    return np.where(cut, (low + high) / 2, rise), np.where(cut, (high - low) ** 2 / 12, rise_var)


def in_the_plane(
    length: Floats, var: Floats, rise: Floats, rise_var: Floats = ZERO
) -> tuple[Floats, Floats]:
    """Do the same by the `rise` between the ends, where that is not NaN.

    That is exact for bounces off upright walls too.
    """
    if np.any(rise_var):
        rise, rise_var = within_reach(rise, rise_var, length + 3 * np.sqrt(var))
    mean = np.nan_to_num(rise**2 + rise_var)  # of its square, which has this variance:
    spread = np.nan_to_num(4 * rise**2 * rise_var + 2 * rise_var**2)
    squared = np.maximum(np.maximum(length, 0) ** 2 - mean, 0)
    # Right below an anchor the slope is infinite, while the error is the root of rise times noise.
    below = squared + np.sqrt(mean * var + spread / 4) + 1e-300
    return np.where(mean > 0, np.sqrt(squared), length), var + (mean * var + spread / 4) / below
