"""A bias that fades, as a Gauss-Markov process. It ties the bias before to the one after.

A bias is in its own standard deviations. `fading` is how many times it fades to 1/e in between.
"""

from __future__ import annotations

import numpy as np

from wsn_localization.core.factors.factor import ONE, Linearization
from wsn_localization.core.model import Floats


def predict(fading: Floats | float) -> tuple[Floats, Floats]:
    """Return the share of a bias that is kept, and the variance that is added."""
    kept = np.exp(-fading)
    return kept, 1 - kept**2


def linearize(before: Floats, after: Floats, fading: Floats) -> Linearization:
    """Return the equation between two values. After infinite fading, it is a prior."""
    kept, var = predict(fading)
    return Linearization(after - kept * before, var, (-kept, ONE))
