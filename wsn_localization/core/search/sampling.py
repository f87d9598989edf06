"""Importance sampling of a node's posterior, from Gaussians around the modes of a search."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.algebra import normalized, quadratic, transposed
from wsn_localization.core.model import Floats, take
from wsn_localization.core.search.modes import MODE_SEARCH, Modes, Queries, batches, log_posterior
from wsn_localization.core.variables.body import apart, variable_of

_DRAWS = 48  # for each mode


def _unit_draws() -> Floats:
    """Return evenly spread Gaussian points (draws, axes), in opposite pairs. Nothing is random."""
    index = np.arange(_DRAWS // 2) + 0.5
    radius, angle = np.sqrt(-2 * np.log(index / len(index))), index * math.pi * (3 - math.sqrt(5))
    further = radius[np.argsort(index * 0.7548776662 % 1)] * np.exp(
        index * math.tau * 0.5698402910j
    )
    half = np.c_[radius * np.cos(angle), radius * np.sin(angle), further.real, further.imag]
    return np.concatenate([half, -half])


_UNIT = _unit_draws()


def _sample(queries: Queries, modes: Modes) -> tuple[Floats, Floats, Floats]:
    cov, variable = MODE_SEARCH.wider**2 * modes.damped, variable_of(modes.pose)
    root = np.linalg.cholesky((cov + transposed(cov)) / 2)
    pose = variable.plus(modes.pose[:, :, None], _UNIT[:, : variable.size] @ transposed(root))
    pose = pose.reshape(len(cov), -1, variable.size)
    squared = quadratic(np.linalg.inv(cov)[:, None], apart(pose[:, :, None], modes.pose[:, None]))
    log_each = -(squared + np.linalg.slogdet(cov)[1][:, None]) / 2
    log_density = log_posterior(queries, pose)
    return pose, log_density, normalized(log_density - np.logaddexp.reduce(log_each, axis=-1))


def sample(queries: Queries, modes: Modes) -> tuple[Floats, Floats, Floats]:
    """Return poses (queries, samples, 3), the log density at each, and weights that sum to one."""
    parts = [_sample(queries.select(index), take(modes, index)) for index in batches(queries, 5)]
    pose, log_density, weight = (np.concatenate(column) for column in zip(*parts, strict=True))
    return pose, log_density, weight
