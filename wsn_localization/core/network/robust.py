"""From a link's hypotheses to the one Gaussian that a stage uses, given the stage before."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from wsn_localization.core.algebra import quadratic, wrap
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.links.models import LinkModels
from wsn_localization.core.links.turns import turn_spread
from wsn_localization.core.model import Floats, take
from wsn_localization.core.network.mixtures import (
    MIXTURE,
    LinkGaussians,
    downweighted,
    log_kernel,
    moment_match,
    outlier_covariance,
    residuals,
    responsibilities,
)
from wsn_localization.core.variables.body import HEADING, planar_trace


@dataclass(frozen=True)
class RobustModel:
    """How the stages before the last weigh a link."""

    turn_slack: float = math.radians(3.0)  # by which a heading stage may still be off
    tail: float = 1.5  # degrees of freedom; heavy, while false links still bend the network
    halving_misfit: float = 4.0  # the squared misfit that halves a link's weight
    outlier_width: float = 0.1  # added at even odds of being false, in variances of knowing nothing
    caution: float = 15.0  # rounds before a node starts from a link as wide as it is long
    # Slows the start under loss, which may hold up neighbors with sharper links.
    wariness: float = 6.0


ROBUST = RobustModel()


def _by_turn(fits: LinkFits, turn: Floats | None) -> tuple[Floats, Floats]:
    """Weigh the hypotheses by their own evidence and, if given, by the turn between headings."""
    if turn is None:
        return np.exp(fits.log_weight), 1 - fits.outlier_chance
    var = fits.covariance[..., HEADING, HEADING] + ROBUST.turn_slack**2
    squared = wrap(fits.pose[..., HEADING] - turn[:, None]) ** 2 / var
    log_density = fits.log_weight + np.log(turn_spread(var, fits.turn_var[:, None]) / var) / 2
    log_density += log_kernel(fits, squared, ROBUST.tail, 1)
    return responsibilities(log_density, np.log(fits.outlier_chance / (1 - fits.outlier_chance)))


def relative_headings(fits: LinkFits, turn: Floats | None) -> tuple[Floats, Floats]:
    """Return each link's turn (links,) and its variance, given the heading stage before."""
    share, inlier_weight = _by_turn(fits, turn)
    turns = fits.pose[..., HEADING]
    mean = np.angle((share * np.exp(1j * turns)).sum(axis=1))
    var = (share * (fits.covariance[..., HEADING, HEADING] + wrap(turns - mean[:, None]) ** 2)).sum(
        axis=1
    )
    var = var + (1 - inlier_weight) / inlier_weight * outlier_covariance(fits)[:, HEADING, HEADING]
    return mean, var


def initial_gaussians(fits: LinkFits, turn: Floats | None) -> LinkGaussians:
    """Take each link at its word, as wide as its hypotheses and its outlier chance are."""
    share, inlier_weight = _by_turn(fits, turn)
    pose, spread = moment_match(fits, share, share)
    spread += ((1 - inlier_weight) / inlier_weight)[:, None, None] * outlier_covariance(fits)
    return LinkGaussians(pose, spread, share.argmax(axis=1), inlier_weight)


def robust_gaussians(fits: LinkFits, seen: Floats) -> LinkGaussians:
    """Favor the hypotheses near `seen` (links, size), and weaken the links that have none there."""
    squared = quadratic(fits.information, residuals(fits, seen))
    share, inlier_weight = responsibilities(
        fits.log_peak_density + log_kernel(fits, squared, ROBUST.tail), fits.log_outlier_density
    )
    pose, spread = moment_match(fits, share, share)
    cauchy = 1 + (share * squared).sum(axis=1) / ROBUST.halving_misfit
    spread = downweighted(fits, spread, cauchy)
    widening = np.minimum(
        (1 - inlier_weight) / inlier_weight * ROBUST.outlier_width, MIXTURE.weakest
    )
    spread += widening[:, None, None] * outlier_covariance(fits)
    return LinkGaussians(pose, spread, share.argmax(axis=1), inlier_weight)


def placed_gaussians(fits: LinkFits, turn: Floats | None, placed: Floats) -> LinkGaussians:
    """Return `initial_gaussians`, but of a two-sided link the side near `placed` (links, size)."""
    gaussians, index = initial_gaussians(fits, turn), np.flatnonzero(fits.two_sided)
    if len(index):
        sided = robust_gaussians(take(fits, index), placed[index])
        for field in fields(LinkGaussians):
            getattr(gaussians, field.name)[index] = getattr(sided, field.name)
    return gaussians


def start_rates(models: LinkModels) -> Floats:
    """Return what each link adds, in each round, to a node's readiness; it starts at 1.

    The start thereby spreads along sharp links, and a doubtful one seldom misplaces a region.
    """
    cov = initial_gaussians(models.fits, None).covariance
    width = np.where(
        models.partial & ~models.assumed_direct,
        0,
        np.sqrt(planar_trace(cov)) / models.fits.scale,
    )
    return 1 / np.clip(ROBUST.caution * width, 1, 2 * ROBUST.caution)
