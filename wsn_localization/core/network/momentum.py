"""The update of `bp`: a step toward what the neighbors imply, with momentum.

Plain averaging needs about as many rounds as there are nodes; with momentum it needs the square
root of that. Momentum is stable only while neighbors take their rounds in step, so a node that is
out of step restarts at age 0. That is a plain step, which converges in any order.
"""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import quadratic, transposed
from wsn_localization.core.links.models import LinkModels
from wsn_localization.core.model import Floats
from wsn_localization.core.network import stages
from wsn_localization.core.network.robust import initial_factors

REWEIGH_EVERY = 10  # rounds
# Residuals, in standard deviations of where a node's neighbors put it, at which it is quiet.
TOLERANCE = 1.5e-4
ROUGH_TOLERANCE = 3e-3  # in placement, which only finds a start
_STEP = 0.9  # below 1, the limit for a network with no odd loop
_DAMPING = 0.35  # on the residual's change; it stills the fast modes, as Nesterov's method does
_FRICTION = 0.25  # at the anchor; slow modes live far from it, so friction falls with the hops
_CAUTION = 15.0  # rounds that a node waits before it starts from a link as wide as it is long


def advance(
    state: Floats, velocity: Floats, residual: Floats, age: Floats, hops: Floats
) -> tuple[Floats, Floats]:
    """Return the next state and its velocity.

    `residual` is what the neighbors imply, less the state. `age` counts rounds since a restart.
    """
    keep = np.minimum(age / (age + 3), 1 - _FRICTION / (hops + 1))[..., None, None]
    move = (_STEP + (_STEP - _DAMPING) * keep) * residual
    move += velocity
    velocity = residual * -_DAMPING
    velocity += move
    velocity *= keep
    move += state
    return move, velocity


def residual_norm(own: Floats, residual: Floats) -> Floats:
    """Return each node's largest residual over the tolerance, so that under 1 is quiet.

    `own` (nodes, stages, size, size) is the information of the node's own links.
    """
    squared = np.abs(quadratic(own, transposed(residual[..., stages.MEANS])))
    return np.sqrt(squared.max(axis=-1)) / TOLERANCE


def start_rates(models: LinkModels) -> Floats:
    """Return what each link adds, in each round, to a node's readiness; it starts at 1.

    The start thereby spreads along sharp links, and a doubtful one seldom misplaces a region.
    """
    cov = initial_factors(models.fits, None).covariance
    width = np.where(models.pooled, 0, np.sqrt(cov[:, 0, 0] + cov[:, 1, 1]) / models.fits.scale)
    return 1 / np.clip(_CAUTION * width, 1, 2 * _CAUTION)
