"""What a view says of its other end and its node's surfaces, once that node has fitted them.

It follows from the node's map and the link's paths alone, so both ends find the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsn_localization.core import probes
from wsn_localization.core.algebra import transposed
from wsn_localization.core.factors.reflection import SURFACES
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.variables.body import CLOCK, POSE, X, Y
from wsn_localization.core.variables.surface import WALL
from wsn_localization.core.walls.equations import view_rows
from wsn_localization.core.walls.matching import (
    BODY,
)
from wsn_localization.core.walls.routes import Routed

# So many of a node's surfaces stay unknowns of the network, as each takes room in its belief. The
# others are held where it has fitted them, and their errors count as noise.
ESTIMATED = 4
AXES = WALL.size * ESTIMATED
_UNKNOWN_CLOCK_VAR = 1e6  # m^2


@dataclass(frozen=True)
class TermsModel:
    """What no number of paths averages away."""

    # The share of an angle's variance that all paths of a view have in common. A real array errs
    # alike for all, and its surfaces are then found turned with them, so no residual shows it.
    common: float = 0.15


TERMS = TermsModel()


@dataclass(frozen=True)
class ViewTerms:
    """Normal equations in a correction of the other end's pose, and in the surfaces' `AXES`."""

    seen: Floats  # (views, 3): the pose that is corrected
    information: Floats  # (views, axes, axes)
    gradient: Floats  # (views, axes, 1 + PROBES): of the measurements, and of draws of their noise
    used: Mask  # (views,): some path meets a surface; else the view says nothing


def view_terms(routed: Routed, untimed: Mask, names: Sequence[str]) -> ViewTerms:
    """Reduce each view's paths to its normal equations. Its name gives its draws of noise."""
    sight, matches = routed.sight, routed.matches
    paths, seen, surfaces, group = sight.paths, sight.second, sight.surfaces, sight.group
    own = matches.jacobian[..., SURFACES].reshape(len(matches.path), 3, 2, WALL.size).swapaxes(1, 2)
    # All paths of a surface that is held share its error, so together they get no more than that.
    at = group[matches.view, None], matches.surface
    held = surfaces.covariance[at] * (surfaces.paths[at] * (at[1] >= ESTIMATED))[..., None, None]
    rows = view_rows(sight, matches, matches.noise + (own @ held @ transposed(own)).sum(axis=1))
    jacobian = np.zeros((*rows.error.shape, BODY + AXES))
    jacobian[..., : rows.jacobian.shape[-1]] = rows.jacobian[..., : BODY + AXES]
    # What a view's paths have in common is eliminated: its clock, and a turn about its node.
    # With no clock its size rests on the angles too.
    turn_var = np.bincount(paths.view, paths.first_var) / np.bincount(paths.view) * TERMS.common
    turn = jacobian[..., Y] * seen[:, X, None] - jacobian[..., X] * seen[:, Y, None]
    size = jacobian[..., X] * seen[:, X, None] + jacobian[..., Y] * seen[:, Y, None]
    common = np.stack([jacobian[..., CLOCK], turn, size], axis=-1)
    common *= np.sqrt(np.c_[untimed * _UNKNOWN_CLOCK_VAR, turn_var, untimed * turn_var])[:, None]
    root = np.linalg.cholesky(np.eye(jacobian.shape[1]) + common @ transposed(common))
    whitened = np.linalg.solve(root, np.dstack([rows.error, np.delete(jacobian, CLOCK, axis=-1)]))
    error, jacobian = np.split(whitened, [1], axis=-1)
    information = transposed(jacobian) @ jacobian
    sizes, axes = np.linalg.eigh(information)
    root = axes * np.sqrt(np.maximum(sizes, 0))[:, None] @ transposed(axes)
    noise = root @ probes.draws(names, information.shape[-1])
    return ViewTerms(
        seen=seen[:, : POSE.size],
        information=information,
        gradient=np.concatenate([transposed(jacobian) @ error, noise], axis=-1),
        used=np.bincount(matches.view[matches.surface[:, 0] >= 0], minlength=len(seen)) > 0,
    )
