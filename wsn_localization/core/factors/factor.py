"""What every factor returns.

A factor is a module. Its `linearize` takes measurements and the values of the variables that they
tie, over any leading axes. Where a measurement gives one variable from another, `predict` does
that. One that may be an outlier also has `densities`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.model import Floats

# Entries of a Jacobian that are the same everywhere.
ZERO: Floats = np.zeros(())
ONE: Floats = np.ones(())


class Linearization(NamedTuple):
    """Independent equations. All arrays broadcast to the shape of `error`."""

    error: Floats  # predicted less measured
    var: Floats  # of the measurement's noise
    jacobian: Sequence[Floats] | Floats  # an array for each axis of the variables, side by side


class Densities(NamedTuple):
    """The two explanations of an error, each with its prior.

    They are relative to a measurement that fits anywhere, so that rival readings compare.
    """

    inlier: Floats
    outlier: Floats
    outlier_var: Floats  # the mean square of an outlier's error


def bell(error: Floats, var: Floats) -> Floats:
    """Return the Gaussian density of errors over its peak. It stays above zero."""
    return np.exp(-np.minimum(error**2 / var, 200) / 2)
