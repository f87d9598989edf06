"""Where fixed nodes' heights start, and what other heights add to their covariances."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import normalized, outer
from wsn_localization.core.model import Floats, Indices, take
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.search.heights import Profile, Spokes, profile, trial_heights
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, XYZ, recast


def _profiles(
    edges: Edges, poses: Floats, var: Floats, height_var: Floats
) -> tuple[Indices, Profile] | None:
    """Return the nodes with a `height_var` whose links bear on it, and their profiles."""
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
    spokes = Spokes(own, node, end == 0, poses[other], var[other])
    return nodes, profile(spokes, poses[nodes], trial_heights(height_var[nodes]))


def with_first_heights(edges: Edges, placed: Floats, height_var: Floats, own: int) -> Floats:
    """Give the first `own` of some planar poses the heights that fit best.

    Of two that fit alike, the one nearer the middle of the span is taken, and else the lower.
    """
    poses, var = recast(placed, RAISED_POSE), np.zeros((len(placed), RAISED_POSE.size))
    var[:, HEIGHT] = height_var
    if found := _profiles(edges, poses, var, height_var * (np.arange(len(poses)) < own)):
        nodes, (body, log_density) = found
        off = body[..., HEIGHT] / np.sqrt(height_var[nodes, None])
        best = (log_density - off**2 / 2 - 1e-3 * off).argmax(axis=1)
        poses[nodes, HEIGHT] = body[np.arange(len(nodes)), best, HEIGHT]
    return poses


def other_heights(edges: Edges, poses: Floats, covariance: Floats, height_var: Floats) -> Floats:
    """Return what to add to the solver's covariances (nodes, size, size) for all that fit."""
    added, var = np.zeros_like(covariance), np.einsum("nii->ni", covariance)
    if found := _profiles(edges, poses, var, height_var):
        nodes, (body, log_density) = found
        offset = np.zeros_like(body)
        offset[..., XYZ] = (body - poses[nodes, None])[..., XYZ]
        spread = np.einsum("nt,ntij->nij", normalized(log_density), outer(offset))
        lacking = np.maximum(1 - var[nodes, HEIGHT] / (spread[:, HEIGHT, HEIGHT] + 1e-12), 0)
        added[nodes] = spread * lacking[:, None, None]
    return added
