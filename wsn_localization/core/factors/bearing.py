"""The angles of a direct path. Their variable is the second end, as the first end sees it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.factors.factor import ZERO, Densities, Linearization, bell
from wsn_localization.core.model import Floats
from wsn_localization.core.variables.body import HEADING, X, Y, has_heading


@dataclass(frozen=True)
class BearingModel:
    """How an angle goes wrong."""

    blocked: float = 1 / 12  # share of angles; as of ranges, since an obstacle spoils both
    deflection: float = math.radians(30.0)  # rad; the typical error of such an angle
    antenna: float = 0.1  # m; about its size, within which no bearing is measured


BEARING = BearingModel()


def linearize(measured: Floats, var: Floats, seen: Floats, blur: Floats) -> Linearization:
    """Compare the angles (2, ...) at the first end and at the second with bodies that are `seen`.

    `blur` is the variance of the distance. Within that of a node, a bearing means little.
    """
    x, y = seen[..., X], seen[..., Y]
    squared, error = x * x + y * y + 1e-18, np.arctan2(y, x) - measured
    error[1] += math.pi - seen[..., HEADING] if has_heading(seen) else math.pi
    by_heading = np.array([0.0, -1.0]).reshape(2, *[1] * x.ndim)
    jacobian = -y / squared, x / squared, by_heading, ZERO
    return Linearization(wrap(error), var * (1 + blur / squared), jacobian[: seen.shape[-1]])


def densities(error: Floats, var: Floats) -> Densities:
    """Weigh errors. Outliers are wrapped Cauchy, and noise too wide for a circle is uniform."""
    blocked, rho = BEARING.blocked, math.exp(-BEARING.deflection)
    gauss = np.where(var < math.tau, bell(error, var) * np.sqrt(math.tau / var), 1)
    return Densities(
        inlier=(1 - blocked) * gauss,
        outlier=blocked * (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(error)),
        outlier_var=np.array(BEARING.deflection**2),
    )
