"""The prior on the turn between a link's ends, from exact through uncertain to unknown.

Whatever differs between an exact turn and an open one is blended by `vagueness`, so that no
estimate jumps as a heading's deviation grows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats

FINEST_TURN_VAR = 1e-8  # a narrower prior would outrun the precision


@dataclass(frozen=True)
class TurnModel:
    """How a link treats the turn between its ends."""

    fixed_sd: float = math.radians(20.0)  # a turn that is less certain is not fixed by the paths
    vague_sd: float = math.radians(60.0)  # a prior that is this wide counts as none
    # The nodes hold the prior on their headings. A link keeps this share of it, which it would
    # otherwise count again, to stay invertible when its paths leave the turn open.
    prior_kept: float = 0.04


TURN = TurnModel()


def turn_prior(turn_var: Floats) -> Floats:
    """Return the variance that a link's fit uses. It reaches infinity at `TURN.vague_sd`."""
    remaining = 1 - turn_var / TURN.vague_sd**2
    var = np.maximum(turn_var, FINEST_TURN_VAR) / np.maximum(remaining, 1e-9)
    return np.where(remaining > 0, var * (turn_var > 0), np.inf)


def vagueness(prior_var: Floats) -> Floats:
    """Return how open a `turn_prior` leaves the turn, from 0 to 1."""
    return 1 - 1 / (1 + prior_var / TURN.vague_sd**2)


def turn_spread(fitted_var: Floats, prior_var: Floats) -> Floats:
    """Return the variance of a fitted turn about its prior's mean, at most that of any turn."""
    return np.minimum(fitted_var + prior_var, math.tau)
