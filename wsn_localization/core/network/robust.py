"""From a link's hypotheses to the one Gaussian that a stage uses, given the stage before."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import (
    quadratic,
    wrap,
)
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.model import Floats
from wsn_localization.core.network.cross_validation import (
    CheckStage,
    cross_validated_factors,
    leave_one_out,
)
from wsn_localization.core.network.mixtures import (
    ANY_TURN_VAR,
    WEAKEST,
    LinkFactors,
    downweighted,
    log_kernel,
    moment_match,
    residuals,
    responsibilities,
    uninformed_covariance,
)

__all__ = [
    "CheckStage",
    "LinkFactors",
    "cross_validated_factors",
    "initial_factors",
    "leave_one_out",
    "relative_headings",
    "robust_factors",
]


@dataclass(frozen=True)
class RobustModel:
    """How the stages before the last weigh a link."""

    turn_slack: float = math.radians(3.0)  # by which a bearing stage may still be off
    bounded_turn_sd: float = 0.1  # rad; how firmly a bearing stage ties two roughly known headings
    tail: float = 1.5  # degrees of freedom; heavy, while false links still bend the network
    halving_misfit: float = 4.0  # the squared misfit that halves a link's weight
    outlier_width: float = 0.1  # added at even odds of being false, in variances of knowing nothing


ROBUST = RobustModel()


def _by_turn(fits: LinkFits, turn: Floats | None) -> tuple[Floats, Floats]:
    """Weigh the hypotheses by their own evidence and, if given, by the turn between bearings."""
    if turn is None:
        return np.exp(fits.log_weight), 1 - fits.outlier_chance
    var = fits.covariance[..., 2, 2] + ROBUST.turn_slack**2
    squared = wrap(fits.pose[..., 2] - turn[:, None]) ** 2 / var
    log_density = fits.log_weight + fits.turn_open[:, None] * (
        np.log(math.tau / var) / 2 - 1.5 * np.log1p(squared / 2)
    )
    return responsibilities(log_density, np.log(fits.outlier_chance / (1 - fits.outlier_chance)))


def relative_headings(fits: LinkFits, turn: Floats | None) -> tuple[Floats, Floats]:
    """Return each link's turn (links,) and its variance, given the bearing stage before."""
    share, inlier_weight = _by_turn(fits, turn)
    turns = fits.pose[..., 2]
    mean = np.angle((share * np.exp(1j * turns)).sum(axis=1))
    var = (share * (fits.covariance[..., 2, 2] + wrap(turns - mean[:, None]) ** 2)).sum(axis=1)
    var = var + (1 - inlier_weight) / inlier_weight * ANY_TURN_VAR
    return np.where(fits.turn_open, mean, 0.0), np.where(
        fits.turn_open, var, ROBUST.bounded_turn_sd**2
    )


def initial_factors(fits: LinkFits, turn: Floats | None) -> LinkFactors:
    """Take each link at its word, as wide as its hypotheses and its outlier chance are."""
    share, inlier_weight = _by_turn(fits, turn)
    pose, spread = moment_match(fits, share, share)
    spread += ((1 - inlier_weight) / inlier_weight)[:, None, None] * uninformed_covariance(fits)
    return LinkFactors(pose, spread, share.argmax(axis=1), inlier_weight)


def robust_factors(fits: LinkFits, seen: Floats) -> LinkFactors:
    """Favor the hypotheses near `seen` (links, size), and weaken the links that have none there."""
    squared = quadratic(fits.information, residuals(fits, seen))
    share, inlier_weight = responsibilities(
        fits.log_peak_density + log_kernel(squared, ROBUST.tail), fits.log_outlier_density
    )
    pose, spread = moment_match(fits, share, share)
    cauchy = 1 + (share * squared).sum(axis=1) / ROBUST.halving_misfit
    spread = downweighted(fits, spread, cauchy)
    widening = np.minimum((1 - inlier_weight) / inlier_weight * ROBUST.outlier_width, WEAKEST)
    spread += widening[:, None, None] * uninformed_covariance(fits)
    return LinkFactors(pose, spread, share.argmax(axis=1), inlier_weight)
