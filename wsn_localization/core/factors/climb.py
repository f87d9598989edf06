"""A mobile body's height between two times. It ties the `VERTICAL` before to the one after.

The rate of climb wanders as a coasting body's velocity does, but is drawn back so that in the long
run the height has the variance of its span. That is a Matern process of order 3/2.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from wsn_localization.core.algebra import apply, transposed
from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.factors.motion import COASTING
from wsn_localization.core.model import Floats


def _rate(height_var: float) -> float:
    return float((COASTING.acceleration**2 / (4 * height_var)) ** (1 / 3))


def settled_var(height_var: float) -> Floats:
    """Return the variances of the height and the rate of climb, where nothing is measured."""
    return height_var * np.array([1, _rate(height_var) ** 2])


def predict(span: Any, height_var: float) -> tuple[Floats, Floats]:
    """Return the Jacobians (..., 2, 2) over spans of time, and the covariances that are added."""
    rate, span = _rate(height_var), np.asarray(span)[..., None, None]
    change = np.array([[rate, 1], [-(rate**2), -rate]])
    jacobian = np.exp(-rate * span) * (np.eye(2) + span * change)
    settled = np.diag(settled_var(height_var))
    return jacobian, (1 + 1e-12) * settled - jacobian @ settled @ transposed(jacobian)


def linearize(start: Floats, end: Floats, span: Floats, height_var: float) -> Linearization:
    """Return the equations (2, n) between the values (n, 2) at the ends of steps."""
    jacobian, noise = predict(span, height_var)
    root = np.linalg.inv(np.linalg.cholesky(noise))
    error = apply(root, end - apply(jacobian, start))
    return Linearization(error.T, np.ones(()), np.concatenate([-root @ jacobian, root], -1).T)
