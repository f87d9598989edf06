"""The equations of each view, in the other end and in all surfaces of its node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import ranks, transposed
from wsn_localization.core.factors import bounce
from wsn_localization.core.factors.reflection import SECOND, SURFACES
from wsn_localization.core.model import Floats, take
from wsn_localization.core.walls.matching import BODY, Matches, Sightings, unexplained, unmatched

DAMPING = 1e-2  # the information of a surface that no path meets; it keeps the equations regular


class ViewRows(NamedTuple):
    """Whitened equations, padded with zeros. Their axes are those of `Sightings.covariance`."""

    error: Floats  # (views, rows)
    jacobian: Floats  # (views, rows, axes)

    @property
    def information(self) -> Floats:
        """Return each view's (views, axes, axes)."""
        information: Floats = transposed(self.jacobian) @ self.jacobian
        return information

    @property
    def gradient(self) -> Floats:
        """Return each view's (views, axes)."""
        gradient: Floats = (self.error[:, None] @ self.jacobian)[:, 0]
        return gradient


def view_rows(sight: Sightings, matches: Matches, noise: Floats) -> ViewRows:
    """Return three equations for each match, with this `noise`, and one for each other path.

    That is its segment's line, weighted by the chance that it has bounced once. The first ends
    must be at the origin.
    """
    views, axes = sight.covariance.shape[:2]
    root = matches.whitening(noise)
    own = root @ matches.jacobian[..., SECOND.start : SURFACES.stop]
    matched = np.zeros((len(own), 3, axes))
    for entry, column in zip(np.moveaxis(own, -1, 0), matches.columns.T, strict=True):
        matched[np.arange(len(own)), :, column] += entry

    others = take(sight.paths, unmatched(matches, sight.paths))
    seen = sight.second[others.view]
    line = bounce.segments(others, seen).on_line()
    chance = unexplained(others, seen, sight.covariance[others.view, :BODY, :BODY])[1]
    scale, lone = np.sqrt(chance * others.chance / line.var), np.zeros((len(seen), axes))
    lone[:, :BODY] = np.transpose(line.jacobian) * scale[:, None]

    view = np.r_[np.repeat(matches.view, 3), others.view]
    order, row = np.argsort(view, kind="stable"), ranks(np.bincount(view))
    rows = ViewRows(*(np.zeros((views, row.max(initial=0) + 1, *more)) for more in ((), (axes,))))
    error = np.r_[(root @ matches.error[..., None]).ravel(), line.error * scale]
    rows.error[view[order], row] = error[order]
    rows.jacobian[view[order], row] = np.r_[matched.reshape(-1, axes), lone][order]
    return rows
