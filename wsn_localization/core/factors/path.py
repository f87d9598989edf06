"""A path, with whichever of its range and two angles were measured.

Each reading of it has three equations. If it is direct, they are the range and the two bearings. If
it has bounced, they are a range that is too long, the segment's line and its ends. The variable is
the link's second end, as the first end sees it. In space, a fourth equation is the elevation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import dot, quadratic
from wsn_localization.core.factors import bearing, bounce, elevation, ranging
from wsn_localization.core.factors.factor import ZERO, Linearization
from wsn_localization.core.factors.reading import ANGLES, ANY_ANGLE, ELEVATION, ENDS, LINE, Readings
from wsn_localization.core.model import RANGE, Floats, Indices, Mask
from wsn_localization.core.variables.body import (
    CLOCK,
    CLOCKED_POSE,
    HEADING,
    HEIGHT,
    RAISED_POSE,
    XY,
    XYZ,
    X,
    Y,
    has_height,
    recast,
)
from wsn_localization.core.variables.frames import between, in_both_ends


@dataclass(frozen=True)
class PathEquations:
    """Arrays (3 equations, readings, trials). An equation that a reading lacks is all zero."""

    error: Floats  # predicted less measured
    var: Floats
    jacobian: Floats  # (axes of the variable, 3 equations, readings, trials)
    present: Mask  # (3, readings, 1)
    segments: bounce.Segments | None  # (bounces, trials)

    @property
    def linearization(self) -> Linearization:
        """Return the equations as a solver takes them."""
        return Linearization(self.error, self.var, self.jacobian)

    def blurred(self, position_var: Floats) -> Floats:
        """Return `var`, if each axis of the position has this variance (readings, trials) too."""
        return self.var + position_var * (self.jacobian[X] ** 2 + self.jacobian[Y] ** 2)


@dataclass(frozen=True)
class Mixture:
    """How well readings fit. Arrays are shaped as in `PathEquations`."""

    log_density: Floats  # (readings, trials), with the reading's prior
    inlier: Floats  # the chance that an equation is right
    outlier_var: Floats  # (3, readings, 1): the mean square of its error if it is not


def linearize(readings: Readings, seen: Floats, whitened: bool = False) -> PathEquations:
    """Evaluate readings at trial values (readings, trials, size). See `on_line_whitened`."""
    present = np.isfinite(readings.value).T[..., None]
    value, noise = np.where(present, readings.value.T[..., None], 0), readings.var.T[..., None]
    error, var = np.zeros(shape := (len(value), *seen.shape[:2])), np.empty(shape)
    jacobian, var[:], segments = np.zeros((seen.shape[-1], *error.shape)), noise, None

    def put(where: int | slice | tuple[int, Indices], found: Linearization) -> None:
        error[where], var[where] = found.error, found.var
        for entries, entry in zip(jacobian, found.jacobian, strict=False):  # the rest are zero
            entries[where] = entry

    slant = readings.pseudo | readings.sloped if readings.spatial else readings.pseudo
    rise = (readings.rise * slant)[:, None]
    if has_height(seen):
        seen = seen.copy()
        seen[~slant, :, HEIGHT] = 0
    put(RANGE, ranging.linearize(value[RANGE], noise[RANGE], seen, rise))
    if readings.spatial and present[ELEVATION].any():
        put(ELEVATION, elevation.linearize(value[ELEVATION], noise[ELEVATION], seen, rise))
    if present[ANGLES].any():
        ranged = present[RANGE] & ~readings.sloped[:, None]  # a height's doubt blurs no bearing
        blur = np.where(ranged, noise[RANGE], bearing.BEARING.antenna**2)
        put(ANGLES, bearing.linearize(value[ANGLES], noise[ANGLES], seen, blur))
    if len(bounced := np.flatnonzero(readings.bounce)):
        paths = bounce.PathValues(*value[:ELEVATION, bounced], *noise[:ELEVATION, bounced])
        segments = bounce.segments(paths, seen[bounced])
        put((LINE, bounced), segments.on_line_whitened() if whitened else segments.on_line())
        put((ENDS, bounced), segments.within_ends())
        present[ANGLES, bounced] = present[:ELEVATION, bounced].all(axis=0)
    error *= present
    jacobian *= present
    if has_height(seen):
        jacobian[HEIGHT] *= slant[:, None]
    return PathEquations(error, var, jacobian, present, segments)


def linearize_in_map(
    readings: Readings, first: Floats, second: Floats, whitened: bool = False
) -> tuple[PathEquations, Floats, Floats]:
    """Evaluate readings between bodies in the map, which broadcast to (readings, trials, size).

    Also returns the Jacobians in the first body and in the second: (3, readings, trials, size).
    """
    seen = between(first, second)
    if len(seen) < len(readings.link):
        seen = np.repeat(seen, len(readings.link), axis=0)
    rows = linearize(readings, seen, whitened)
    return rows, *in_both_ends(rows.jacobian, first, seen)


def curvature_var(readings: Readings, offset: Floats, covariance: Floats) -> Floats:
    """Return the variance (3, readings, trials) that linearizing leaves out.

    The second end is `offset` (trials, size) from the first, with that covariance of its pose. For
    readings in space, both are of a `RAISED_POSE`. Without this, a wide guess would learn from one
    neighbor what only two can tell.
    """
    spread = covariance[:, XY, XY].T
    squared, along, across = ranging.ring_spread(offset[:, XY].T, spread, readings.var[0, RANGE])
    var = np.empty((readings.value.shape[1], len(readings.link), len(offset)))
    var[RANGE], var[ANGLES] = ranging.curvature_var(squared, across), along * across / squared**2
    if readings.bounce.any():
        turn_var = covariance[:, HEADING, HEADING]
        var[LINE, readings.bounce] = turn_var * (along + across + squared * turn_var / 2) / 4
    if readings.spatial:
        line, spread = offset[:, XYZ] + [0, 0, readings.rise[0]], covariance[:, XYZ][..., XYZ]
        squared = dot(line, line) + readings.var[0, RANGE]
        along = quadratic(spread, line) / squared
        across = np.abs(np.einsum("nii->n", spread) - along)
        var[RANGE, readings.sloped] = ranging.curvature_var(squared, across)
        var[ELEVATION] = along * across / squared**2
    return var


def with_clocks(
    readings: Readings, first: Floats, second: Floats, epoch: Indices
) -> tuple[Floats, Floats]:
    """Give the poses (readings, trials, 3) of two ends the clocks that fit any pseudoranges best.

    The readings of one `epoch` share a clock, which goes to the second end.
    """
    if not (pseudo := readings.pseudo).any():
        return first, second
    variable = RAISED_POSE if has_height(second) else CLOCKED_POSE
    first, second = recast(first, variable), recast(second, variable)
    offset, measured = (second - first)[pseudo], readings.value[pseudo, RANGE, None]
    offset[..., CLOCK] = 0
    error = ranging.linearize(measured, ZERO, offset, readings.rise[pseudo, None]).error
    second[..., CLOCK] = ranging.likeliest_clocks(error, epoch[pseudo], epoch.max() + 1)[epoch]
    return first, second


def mixture(readings: Readings, rows: PathEquations, error: Floats, var: Floats) -> Mixture:
    """Weigh each equation as right against as an outlier.

    `error` and `var` replace those of `rows`, so that they can allow for an uncertain pose.
    """
    length = np.fmax(readings.length, 0)[:, None]
    excess = ranging.usual_excess(length, readings.var[:, RANGE, None])
    right, wrong = np.ones(error.shape), np.ones(error.shape)
    outlier_var = np.ones(rows.present.shape)
    # The detour of a bounce is about as long as the path.
    detour = (length + 1e-12) * readings.bounce[:, None]
    found = ranging.densities(error[RANGE], var[RANGE], excess, detour)
    right[RANGE], wrong[RANGE], outlier_var[RANGE] = found
    if rows.present[ANY_ANGLE].any():
        found = bearing.densities(error[ANY_ANGLE], var[ANY_ANGLE])
        right[ANY_ANGLE], wrong[ANY_ANGLE], outlier_var[ANY_ANGLE] = found
    if rows.segments:
        at = LINE, readings.bounce
        longest = (length + excess)[readings.bounce]
        found = bounce.densities(error[at], var[at], rows.segments.reach, longest)
        right[at], wrong[at], outlier_var[ANGLES, readings.bounce] = found
        # The ends of a segment hold a Gauss-Newton step; the range has judged them already.
        share = found.inlier / (found.inlier + found.outlier)
        right[ENDS, readings.bounce], wrong[ENDS, readings.bounce] = share, 1 - share
    total = right + wrong
    log_density = np.log(np.where(rows.present, total, 1).prod(axis=0))
    return Mixture(log_density + readings.log_prior[:, None], right / total, outlier_var)


def shares(readings: Readings, log_density: Floats) -> tuple[Floats, Floats]:
    """Return each reading's share of its group, and each group's log density (groups, trials)."""
    starts = readings.group_starts
    if len(starts) == len(log_density):
        return np.ones_like(log_density), log_density
    sizes = np.diff(np.r_[starts, len(log_density)])
    peak = np.maximum.reduceat(log_density, starts)
    weight = np.exp(log_density - np.repeat(peak, sizes, axis=0))
    total = np.add.reduceat(weight, starts)
    return weight / np.repeat(total, sizes, axis=0), peak + np.log(total)


def robust_weights(readings: Readings, rows: PathEquations, var: Floats, fit: Mixture) -> Floats:
    """Return the weights of reweighted least squares, before the readings' shares.

    An outlier keeps a weight like Cauchy's, so that a pose that is far off is still drawn back.
    """
    spread = np.broadcast_to(fit.outlier_var, var.shape).copy()
    spread[RANGE] = np.where(rows.error[RANGE] > 0, 0, spread[RANGE])
    spread[RANGE, readings.bounce] *= 1e6  # the range of a bounce only bounds the distance
    return fit.inlier / var + (1 - fit.inlier) / (var + rows.error**2 + spread)


def judge(readings: Readings, rows: PathEquations, var: Floats) -> tuple[Floats, Floats]:
    """Return the equations' weights under a variance `var`, and the groups' log densities."""
    fit = mixture(readings, rows, rows.error, var)
    share, log_density = shares(readings, fit.log_density)
    return share * robust_weights(readings, rows, var, fit), log_density
