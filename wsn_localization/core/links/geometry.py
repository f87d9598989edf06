"""What one path says about the relative pose of its two ends.

With angles a and b at the two ends, each pointing along the path away from its node, let
m = (a + b) / 2, h = (a - b) / 2, n = (-sin m, cos m) and t = (cos m, sin m). A direct or
single-bounce path of length d puts the offset D from the first node to the second on a segment:

    n . D = d sin h        |t . D| <= d |cos h|

This is the paper's equation (3) without its division by sin h. A direct path has cos h = 0, where
the segment shrinks to a point.

A link's unknowns are a vector: D, then optionally the turn that is added to the second end's
angles, and then, with an unknown clock, a length that is added to every range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apply, inverse, transposed, wrap
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.model import Floats, Indices, Mask


@dataclass(frozen=True)
class SegmentModel:
    """When a segment is as good as a point, in variances of its half length squared."""

    direct_gate: float = 9.0  # below it, the angles are opposite and the path may be direct
    short_gate: float = 16.0  # below it, the segment draws the pose to its middle


SEGMENT = SegmentModel()


@dataclass(frozen=True)
class Segments:
    """Paths as seen from trial poses. Arrays broadcast to (paths, links, trials); lengths in m."""

    cos_m: Floats
    sin_m: Floats
    height: Floats  # d sin h
    sin_h: Floats
    half: Floats  # d cos h: half the segment's length, with a sign
    across: Floats  # how far the pose is off the segment's line
    along: Floats  # where it is on that line, from the middle
    across_var: Floats
    along_var: Floats  # from angle noise and from the segment's length
    half_var: Floats
    end_var: Floats  # what range noise adds to the variance of `half`
    skew: Floats  # how the error of `along` follows that of `half`, if one angle is noisier

    @property
    def direct(self) -> Mask:
        """Mark the paths whose angles are opposite, within their noise."""
        return self.half**2 < SEGMENT.direct_gate * self.half_var


@dataclass(frozen=True)
class Equation:
    """A residual that should be zero, its weight, and its slopes, shaped like `Segments`."""

    residual: Floats
    weight: Floats
    slopes: list[Floats]  # one for each unknown


def segments(paths: LinkPaths, pose: Floats) -> Segments:
    """Evaluate paths (paths, links, 1) at trial poses (links, trials, unknowns)."""
    x, y = pose[..., 0], pose[..., 1]
    second_angle = paths.second_angle + (pose[..., 2] if pose.shape[-1] > 2 else 0.0)
    m, h = (paths.first_angle + second_angle) / 2, (paths.first_angle - second_angle) / 2
    cos_m, sin_m, sin_h = np.cos(m), np.sin(m), np.sin(h)
    height, half = paths.range * sin_h, paths.range * np.cos(h)
    along = cos_m * x + sin_m * y

    angle_var = paths.first_var + paths.second_var
    half_var = (paths.range**2 + paths.range_var) * angle_var / 4
    skew = (paths.second_var - paths.first_var) / angle_var
    # A pose far beyond the segment must not excuse itself with a large variance.
    reach = np.abs(half) + np.sqrt(half_var)
    inside = np.minimum(np.maximum(along, -reach), reach)
    across_var = paths.range_var * (sin_h**2 + angle_var) + (
        paths.first_var / 4 * (inside + half) ** 2 + paths.second_var / 4 * (inside - half) ** 2
    )
    end_var = paths.range_var * (1 - sin_h**2)
    along_var = half_var * (1 - skew**2) + np.maximum(half**2 + end_var - 2 * half_var, 0) / 3
    across = cos_m * y - sin_m * x - height
    return Segments(
        cos_m=cos_m,
        sin_m=sin_m,
        height=height,
        sin_h=sin_h,
        half=half,
        across=across,
        along=along,
        across_var=across_var,
        along_var=along_var,
        half_var=half_var,
        end_var=end_var,
        skew=skew,
    )


def direct_path(s: Segments, used: Mask) -> Mask:
    """Mark the direct one of the paths `used` (paths, links, trials); only the shortest can be."""
    return s.direct & used & (np.cumsum(used, axis=0) == 1)


def equations(
    paths: LinkPaths, s: Segments, used: Mask, loose: Floats | float, unknowns: int
) -> list[Equation]:
    """Return the equations of the paths `used` (paths, links, trials).

    A long segment bounds the pose but does not draw it to its middle, so it counts as a Gaussian
    only to the degree `loose` (0 to 1) to which nothing else holds the pose along it.
    """
    short = 1 / (1 + (s.half**2 / (SEGMENT.short_gate * s.half_var)) ** 4)
    skew = s.skew * s.direct
    turning = unknowns > 2
    across = Equation(s.across, used / s.across_var, [-s.sin_m, s.cos_m])
    along = Equation(
        s.along - skew * s.half, used * np.maximum(short, loose) / s.along_var, [s.cos_m, s.sin_m]
    )
    if not turning:
        return [across, along]
    across.slopes.append((s.half - s.along) / 2)
    along.slopes.append((s.across + s.height * (1 - skew)) / 2)
    direct = direct_path(s, used)  # its opposite angles fix the turn
    still = np.zeros(())
    opposite = Equation(s.half, direct / s.half_var, [still, still, s.height / 2])
    if unknowns > 3:
        # Angle noise grows with the length. Without this term, the fit would shrink the link.
        growth = np.maximum(1 - paths.range_var * s.sin_h**2 / s.across_var, 0) / paths.range
        across.slopes.append(-s.sin_h - growth * s.across)
        along.slopes.append(-along.residual / paths.range)
        opposite.slopes.append(still)
    return [across, along, opposite]


def _lines(paths: LinkPaths, turn: Floats) -> Floats:
    """Return the lines (links, subsets, paths, 4) of paths (paths, links, subsets) at a turn.

    The columns multiply D, a length that is added to every range, and 1.
    """
    second_angle = paths.second_angle + turn
    m, sin_h = (
        (paths.first_angle + second_angle) / 2,
        np.sin((paths.first_angle - second_angle) / 2),
    )
    lines = np.stack([-np.sin(m), np.cos(m), -sin_h, -paths.range * sin_h], axis=-1)
    return np.moveaxis(lines, 0, -2)


def crossing(paths: LinkPaths, turn: Floats, with_length: bool) -> Floats:
    """Return where the lines of paths (paths, links, subsets) cross, in the least squares.

    That is D (links, subsets, 2), and `with_length` a third entry that is added to every range.
    """
    lines, size = _lines(paths, turn), 2 + with_length
    normal = transposed(lines) @ lines
    return -apply(inverse(normal[..., :size, :size] + 1e-9 * np.eye(size)), normal[..., :size, 3])


def turns_from_four(paths: LinkPaths) -> tuple[Floats, Floats]:
    """Return the two turns at which paths (4, links, subsets) cross, with some length added.

    Their lines' determinant is a + b cos(turn - c), so three samples give its roots. Where noise
    leaves it none, both turns are where it is smallest.
    """
    turns = np.arange(3) * math.tau / 3
    samples = np.stack([np.linalg.det(_lines(paths, turn)) for turn in turns], axis=-1)
    wave = 2 * (samples * np.exp(1j * turns)).mean(axis=-1)
    swing = np.arccos(np.clip(-samples.mean(axis=-1) / (np.abs(wave) + 1e-100), -1, 1))
    return wrap(np.angle(wave) - swing), wrap(np.angle(wave) + swing)


def turn_from_three(paths: LinkPaths, triples: Indices) -> tuple[Floats, Floats]:
    """Return the offset, as x + iy, and the turn (links, triples) that make three paths bounces.

    `triples` (triples, 3) indexes the paths (paths, links, 1).
    In the frame turned by half the turn f, the line is linear in (D, sin(f/2), cos(f/2)):
    n . D + d cos h sin(f/2) - d sin h cos(f/2) = 0. Three of them leave one null vector.
    """
    s = segments(paths, np.zeros((1, 1, 2)))
    rows = np.concatenate([-s.sin_m, s.cos_m, s.half, -s.height], axis=-1)[triples]
    rows = rows.transpose(2, 0, 1, 3)
    x, y, sine, cosine = ((-1) ** i * np.linalg.det(np.delete(rows, i, -1)) for i in range(4))
    half_turn = np.arctan2(sine, cosine)
    offset = (x + 1j * y) / (np.hypot(sine, cosine) + 1e-12) * np.exp(1j * half_turn)
    return offset, wrap(2 * half_turn)


def reflection_points(first: Floats, second: Floats, angle: Floats, length: Floats) -> Floats:
    """Return where paths that leave `first` at `angle` bounce to reach `second` in `length`.

    The ends and the result are (paths, 2).
    """
    direction = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    offset = second - first
    excess = np.maximum(length**2 - (offset**2).sum(-1), 0)
    leg = excess / (2 * np.maximum(length - (offset * direction).sum(-1), 1e-9))
    return first + np.minimum(leg, length)[:, None] * direction
