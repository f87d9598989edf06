"""A path that has bounced once at most. Its variable is the second end, as the first end sees it.

With angles a and b at the two ends, each pointing along the path away from its node, let
m = (a + b) / 2, h = (a - b) / 2, n = (-sin m, cos m) and t = (cos m, sin m). A direct or
single-bounce path of length d puts the offset D from the first node to the second on a segment:

    n . D = d sin h        |t . D| <= d |cos h|

This is the paper's equation (3) without its division by sin h. A direct path has cos h = 0, where
the segment shrinks to a point.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_localization.core.factors.bearing import BEARING
from wsn_localization.core.factors.factor import ZERO, Densities, Linearization, bell
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.variables.body import CLOCK, HEADING, X, Y, has_clock, has_heading


@dataclass(frozen=True)
class BounceModel:
    """What a path that has a range and both angles may be."""

    direct_gate: float = 3.0  # standard deviations within which its angles count as opposite
    multiple: float = 0.25  # share of the paths that are taken for one bounce, and had more


BOUNCE = BounceModel()


@dataclass(frozen=True)
class PathValues:
    """What was measured of some paths, and the variances of that."""

    range: Floats  # in the plane
    first_angle: Floats
    second_angle: Floats
    range_var: Floats
    first_var: Floats
    second_var: Floats


@dataclass(frozen=True)
class Segments:
    """Paths as seen from some values of the variable. Lengths are in m."""

    paths: PathValues
    size: int  # of the variable
    length: Floats  # d
    cos_m: Floats
    sin_m: Floats
    sin_h: Floats
    cos_h: Floats
    height: Floats  # d sin h
    half: Floats  # d cos h: half the segment's length, with a sign
    half_var: Floats  # by the angles' noise
    across: Floats  # how far the second end is off the segment's line
    across_var: Floats
    along: Floats  # where it is on that line, from the middle
    reach: Floats  # how far it may be from the middle
    inside: Floats  # `along`, but within that

    @property
    def direct(self) -> Mask:
        """Mark the paths whose angles are opposite, within their noise."""
        return self.half**2 < BOUNCE.direct_gate**2 * self.half_var

    @property
    def end_var(self) -> Floats:
        """Return what range noise adds to the variance of `half`."""
        return self.paths.range_var * self.cos_h**2

    @cached_property
    def skew(self) -> Floats:
        """Return how the error of `along` follows that of `half`, if one angle is noisier."""
        first, second = self.paths.first_var, self.paths.second_var
        return (second - first) / (first + second)

    @cached_property
    def along_var(self) -> Floats:
        """Return the variance of `along`, from angle noise and from the segment's length."""
        long = np.maximum(self.half**2 + self.end_var - 2 * self.half_var, 0)
        return self.half_var * (1 - self.skew**2) + long / 3

    def _equation(self, error: Floats, var: Floats, *jacobian: Floats) -> Linearization:
        return Linearization(error, var, jacobian[: self.size])

    def on_line(self) -> Linearization:
        """Return the one equation that holds wherever the path has bounced."""
        by_turn = (self.half - self.along) / 2 if self.size > HEADING else ZERO
        jacobian = -self.sin_m, self.cos_m, by_turn, -self.sin_h
        return self._equation(self.across, self.across_var, *jacobian)

    def on_line_whitened(self) -> Linearization:
        """Return `on_line`, with a Jacobian that also follows its variance.

        Angle noise moves the line by more, the longer the path is. If a fit could change the
        path's length and ignored that, it would shrink the map to shrink the errors.
        """
        paths, line, cos_h = self.paths, self.on_line(), self.cos_h
        one = paths.first_var * (self.inside + self.half) / 2
        other = paths.second_var * (self.inside - self.half) / 2
        by_along, by_half = one + other, one - other
        by_turn = (by_along * (self.across + self.height) + by_half * self.height) / 2
        by_turn = by_turn - paths.range_var * self.sin_h * cos_h
        of_var = by_along * self.cos_m, by_along * self.sin_m, by_turn, by_half * cos_h
        share = self.across / (2 * self.across_var)
        jacobian = [own - share * var for own, var in zip(line.jacobian, of_var, strict=False)]
        return line._replace(jacobian=jacobian)

    def at_middle(self) -> Linearization:
        """Return the equation that takes the segment for a Gaussian along its line."""
        skew, by_turn, by_clock = self.skew * self.direct, ZERO, ZERO
        if self.size > HEADING:
            by_turn = (self.across + self.height * (1 - skew)) / 2
        if self.size > CLOCK:
            by_clock = -skew * self.cos_h
        jacobian = self.cos_m, self.sin_m, by_turn, by_clock
        return self._equation(self.along - skew * self.half, self.along_var, *jacobian)

    def within_ends(self) -> Linearization:
        """Return the equation that draws the second end to the nearest point of the segment."""
        jacobian = self.cos_m, self.sin_m, (self.across + self.height) / 2, ZERO
        var = self.reach**2 + self.paths.range_var
        return self._equation(self.along - self.inside, var, *jacobian)

    def opposite(self) -> Linearization:
        """Return the equation that only a direct path has, which fixes the turn."""
        var = (self.paths.first_var + self.paths.second_var) / 4
        return self._equation(self.cos_h, var, ZERO, ZERO, self.sin_h / 2, ZERO)


def segments(paths: PathValues, seen: Floats) -> Segments:
    """Evaluate paths at values `seen` (..., size), with whose leading axes they broadcast."""
    x, y = seen[..., X], seen[..., Y]
    second_angle = paths.second_angle + (seen[..., HEADING] if has_heading(seen) else 0.0)
    length = paths.range + (seen[..., CLOCK] if has_clock(seen) else 0.0)
    m, h = (paths.first_angle + second_angle) / 2, (paths.first_angle - second_angle) / 2
    cos_m, sin_m, cos_h, sin_h = np.cos(m), np.sin(m), np.cos(h), np.sin(h)
    height, half, along = length * sin_h, length * cos_h, cos_m * x + sin_m * y
    angle_var = paths.first_var + paths.second_var
    half_var = (length**2 + paths.range_var) * angle_var / 4
    # A pose far beyond the segment must not excuse itself with a large variance.
    reach = np.abs(half) + np.sqrt(half_var)
    inside = np.minimum(np.maximum(along, -reach), reach)
    across_var = paths.range_var * (sin_h**2 + angle_var) + (
        paths.first_var / 4 * (inside + half) ** 2 + paths.second_var / 4 * (inside - half) ** 2
    )
    return Segments(
        paths=paths,
        size=seen.shape[-1],
        length=length,
        cos_m=cos_m,
        sin_m=sin_m,
        sin_h=sin_h,
        cos_h=cos_h,
        height=height,
        half=half,
        half_var=half_var,
        across=cos_m * y - sin_m * x - height,
        across_var=across_var,
        along=along,
        reach=reach,
        inside=inside,
    )


def densities(error: Floats, var: Floats, reach: Floats, longest: Floats) -> Densities:
    """Weigh the errors of `on_line`, of paths that may be as long as `longest`."""
    gauss = bell(error, var) * np.sqrt(math.tau / var)
    return Densities(
        inlier=(1 - BOUNCE.multiple) * gauss * reach / 2,
        outlier=np.array(BOUNCE.multiple),
        outlier_var=(BEARING.deflection * longest) ** 2,
    )


def reflection_points(first: Floats, second: Floats, angle: Floats, length: Floats) -> Floats:
    """Return where paths that leave `first` at `angle` bounce to reach `second` in `length`.

    The ends and the result are (paths, 2).
    """
    direction = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    offset = second - first
    excess = np.maximum(length**2 - (offset**2).sum(-1), 0)
    leg = excess / (2 * np.maximum(length - (offset * direction).sum(-1), 1e-9))
    return first + np.minimum(leg, length)[:, None] * direction
