"""A fixed node's searches of its span of heights. Each is repeated only when its inputs move."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wsn_localization.core.model import Floats
from wsn_localization.core.network.heights import other_heights, with_first_heights
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, recast
from wsn_localization.node.estimators.star import Star

_STALE = 0.005  # m or rad; far below any radio's noise


def _height_vars(star: Star) -> Floats:
    return np.r_[star.priors.height_var, [fit.ends[1].height_var for fit in star.fits]]


class Heights:
    """Row 0 is the node's, and the other rows are its neighbors'."""

    def __init__(self) -> None:
        """Start with no search done."""
        self._last: dict[str, tuple[Star, Floats, Floats]] = {}

    def _found(self, name: str, star: Star, inputs: Floats, search: Callable[[], Floats]) -> Floats:
        last = self._last.get(name)
        if not (last and last[0] is star and np.abs(inputs - last[1]).max() < _STALE):
            last = self._last[name] = star, inputs.copy(), search()
        return last[2]

    def raised(self, star: Star, placed: Floats) -> Floats:
        """Return the poses that the stages start from, given those of the placer."""
        poses, edges = recast(placed, RAISED_POSE), star.edges
        if edges and star.priors.height_var[0]:
            var = _height_vars(star)
            first = self._found(
                "first", star, placed, lambda: with_first_heights(edges, placed, var, 1)
            )
            poses[0, HEIGHT] = first[0, HEIGHT]
        return poses

    def added(self, star: Star, poses: Floats, covariance: Floats) -> Floats:
        """Return what other heights add to the node's covariance (1, size, size)."""
        if not (edges := star.edges):
            return 0 * covariance[:1]
        var = _height_vars(star)
        inputs = np.c_[poses, np.sqrt(np.einsum("nii->ni", covariance))]
        return self._found(
            "other", star, inputs, lambda: other_heights(edges, poses, covariance, var, 1)
        )
