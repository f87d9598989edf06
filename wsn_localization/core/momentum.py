"""The update of `bp`: a damped step toward what the neighbors imply, with Nesterov's momentum.

Plain averaging needs about as many rounds as there are nodes; with momentum it is the square
root of that. Momentum is stable only while neighbors take their rounds in step, so a node that is
out of step restarts: it takes plain steps, which converge in any order.
"""

from __future__ import annotations

import numpy as np

from wsn_localization.core import stages
from wsn_localization.core.algebra import quadratic, transposed
from wsn_localization.core.model import Array

REWEIGH_EVERY = 10  # rounds
import os
STEP = float(os.environ.get("ST", 0.62))  # below 2/3, the limit for a network with no odd loop
MOST = float(os.environ.get("MOST", 0.98))
QUIET = float(os.environ.get("Q", 1e-4))


def advance(state: Array, rest: Array, force: Array, age: Array) -> tuple[Array, Array]:
    """Return the next state, and the next `rest`: the state without its lead from momentum.

    `force` is what the neighbors imply, less the state. `age` counts rounds since a restart.
    """
    ahead = state + STEP * force
    return ahead + np.minimum(age / (age + 3), MOST)[..., None, None] * (ahead - rest), ahead


def unrest(own: Array, force: Array) -> Array:
    """Return each node's largest force, in standard deviations of where its neighbors put it.

    `own` (nodes, stages, size, size) is the information of that.
    """
    return np.sqrt(quadratic(own, transposed(force[..., stages.MEANS])).max(axis=-1))
