"""Where fixed nodes' heights start, and what other heights add to their covariances."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import normalized, outer
from wsn_localization.core.factors.reading import ELEVATION
from wsn_localization.core.model import RANGE, Floats, Indices, take
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.search.heights import PROFILE, Spokes, profile, trial_heights
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, XY, XYZ, recast


def _spokes(
    edges: Edges, poses: Floats, var: Floats, height_var: Floats
) -> tuple[Indices, Spokes] | None:
    """Return the nodes with a `height_var` whose links bear on it, and those links."""
    readings = edges.readings.in_space
    ends = edges.ends[:, edges.kinds[1]][:, readings.link]
    sloped = np.bincount(ends[:, readings.sloped].ravel(), minlength=len(poses)) > 0
    end, row = np.nonzero((sloped & (height_var > 0))[ends])
    if not len(row):
        return None
    order = np.lexsort((row, ends[end, row]))
    end, row = end[order], row[order]
    nodes, node = np.unique(ends[end, row], return_inverse=True)
    own = replace(take(readings, row), link=readings.link[row] + node * len(edges.first))
    other = ends[1 - end, row]
    return nodes, Spokes(own, node, end == 0, poses[other], var[other])


def _likeliest(spokes: Spokes, poses: Floats, height_var: Floats) -> tuple[Floats, Floats]:
    """Return the poses that fit best over the nodes' spans, and the variances of all that fit.

    Of two that fit alike, the one nearer the middle of the span is taken, and else the lower.
    """
    heights, sd = trial_heights(height_var), np.sqrt(height_var[:, None])
    body, log_density, _ = profile(spokes, poses, heights)
    log_density = log_density - (heights / sd) ** 2 / 2 - 1e-3 * heights / sd
    # The mean about the peak, which moves smoothly with the neighbors' places.
    peak = np.take_along_axis(heights, log_density.argmax(axis=1)[:, None], 1)
    best = np.einsum("nt,nti->ni", normalized(log_density - 2 * ((heights - peak) / sd) ** 2), body)
    return best, np.einsum("nt,nti->ni", normalized(log_density), (body - best[:, None]) ** 2)


def with_first_heights(edges: Edges, placed: Floats, height_var: Floats, own: int) -> Floats:
    """Give the first `own` of some planar poses the heights that fit best.

    Where those nodes are each other's neighbors, their places were found with wrong heights. So all
    are fitted again and again, and each leans on the others as far as those have become sure.
    """
    poses, var = recast(placed, RAISED_POSE), np.zeros((len(placed), RAISED_POSE.size))
    var[:, HEIGHT], free = height_var, height_var * (np.arange(len(poses)) < own)
    together = (free[edges.ends[:, edges.kinds[1]]] > 0).all(axis=0).any()
    var[:, XY] = PROFILE.misplaced * together * height_var[:, None]
    axes = np.array(XYZ if together else [HEIGHT])
    for _ in range(PROFILE.sweeps if together else 1):
        if found := _spokes(edges, poses, var, free):
            nodes, cells = found[0], np.ix_(found[0], axes)
            best, spread = _likeliest(found[1], poses[nodes], height_var[nodes])
            poses[cells] = best[:, axes]
            var[cells] = np.maximum(spread[:, axes], PROFILE.cooling * var[cells])
    # No wrong height explains a move longer than the span, and the search has weighed such rivals.
    leapt = ((poses[:, XY] - placed[:, XY]) ** 2).sum(axis=1) > 12 * height_var
    poses[leapt, XY] = placed[leapt, XY]
    return poses


def _mirrored_together(edges: Edges, poses: Floats, var: Floats, height_var: Floats) -> Floats:
    """Return the variance that each height gains, as it may be mirrored along with its neighbors'.

    That takes the neighbors whose heights are stated to be at one level, and all spans to allow it.
    """
    readings, count = edges.readings.in_space, len(poses)
    ends = edges.ends[:, edges.kinds[1]][:, readings.link][:, readings.sloped]
    own, other, readings = ends.ravel(), ends[::-1].ravel(), take(readings, readings.sloped)
    rise, noise = np.r_[readings.rise, -readings.rise], np.tile(readings.var[:, RANGE], 2)
    stated, height = height_var[other] == 0, poses[:, HEIGHT]
    number = np.bincount(own, stated, count)
    level = np.bincount(own, stated * rise, count) / np.maximum(number, 1)
    rough = np.bincount(own, stated * (rise - level[own]) ** 2 / noise, count) / np.maximum(
        number, 1
    )

    def beyond(image: Floats, node: Indices) -> Floats:
        return np.maximum(np.abs(image) - np.sqrt(3 * height_var[node]), 0) ** 2 / (
            var[node] + 1e-12
        )

    theirs = beyond(2 * (level[own] - rise) - height[other], other) * ~stated
    squared = rough + beyond(2 * level - height, np.arange(count)) + np.bincount(own, theirs, count)
    tilted = np.bincount(own, np.tile(np.isfinite(readings.value[:, ELEVATION]), 2), count) > 0
    odds = np.exp(-squared / 2) * (number > 0) * (np.bincount(own, ~stated, count) > 0) * ~tilted
    return odds / (1 + odds) * (2 * (height - level)) ** 2 * (height_var > 0)


def other_heights(
    edges: Edges, poses: Floats, covariance: Floats, height_var: Floats, own: int
) -> Floats:
    """Return what other heights that fit add to the covariances of the first `own` poses."""
    added, var = np.zeros_like(covariance), np.einsum("nii->ni", covariance)
    if found := _spokes(edges, poses, var, height_var * (np.arange(len(poses)) < own)):
        nodes, spokes = found
        body, log_density, _ = profile(spokes, poses[nodes], trial_heights(height_var[nodes]))
        offset = np.zeros_like(body)
        offset[..., XYZ] = (body - poses[nodes, None])[..., XYZ]
        spread = np.einsum("nt,ntij->nij", normalized(log_density), outer(offset))
        lacking = np.maximum(1 - var[nodes, HEIGHT] / (spread[:, HEIGHT, HEIGHT] + 1e-12), 0)
        added[nodes] = spread * lacking[:, None, None]
    together = _mirrored_together(edges, poses, var[:, HEIGHT], height_var)
    added[:, HEIGHT, HEIGHT] = np.maximum(added[:, HEIGHT, HEIGHT], together)
    return added[:own]


def beyond_spans(edges: Edges, poses: Floats, covariance: Floats, height_var: Floats) -> Indices:
    """Return the nodes whose links fit far better at a height outside their spans."""
    if not (found := _spokes(edges, poses, np.einsum("nii->ni", covariance), height_var)):
        return np.zeros(0, np.int64)
    (nodes, spokes), var = found, height_var[found[0]]
    inside, wider = (
        profile(spokes, poses[nodes], trial_heights(span)).log_density.max(axis=1)
        for span in (var, (np.sqrt(var) + PROFILE.beyond / np.sqrt(3)) ** 2)
    )
    return nodes[wider > inside + PROFILE.convincing]
