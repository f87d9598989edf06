"""Weighing a link's hypotheses, and merging them into one Gaussian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import by_entry, product, transposed
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    HEADING,
    apart,
    conditioned,
    has_heading,
    planar_trace,
    variable_of,
)


@dataclass(frozen=True)
class MixtureModel:
    """What becomes of a link that does not fit."""

    trusted: float = 0.2  # the weight down to which a link or an equation counts as accepted
    weakest: float = 100.0  # squares of its scale; a wider link would be lost to rounding


MIXTURE = MixtureModel()


@dataclass(frozen=True)
class LinkGaussians:
    """One Gaussian for each link's pose."""

    pose: Floats  # (links, size)
    covariance: Floats  # (links, size, size)
    best: Indices  # the leading hypothesis
    inlier_weight: Floats  # from 0 (the link is overruled) to 1


def residuals(fits: LinkFits, pose: Floats) -> Floats:
    """Return each hypothesis less `pose` (links, size)."""
    return apart(fits.pose, pose[:, None])


def moment_match(fits: LinkFits, share: Floats, lead: Floats) -> tuple[Floats, Floats]:
    """Return the mean under the shares `lead`, and the spread about it under `share`.

    Shares are (links, hypotheses).
    """
    top = by_entry(fits.pose[np.arange(len(share)), share.argmax(axis=1)])
    miss = residuals(fits, top)
    shift = np.einsum("lh,lhi->li", lead, miss)
    miss -= shift[:, None]
    spread = np.einsum("lh,lhij->lij", share, fits.covariance)
    return top + shift, spread + product(transposed(miss * share[..., None]), miss)


def uninformed_covariance(fits: LinkFits) -> Floats:
    """Return the covariance (links, size, size) of a pose of which nothing is known."""
    size = fits.pose.shape[-1]
    cov = np.zeros((len(fits.scale), size, size), order="F")
    np.einsum("lii->li", cov)[:] = variable_of(cov).filled(fits.scale**2 / 2, ANY_ANGLE_VAR)
    return cov


def outlier_covariance(fits: LinkFits) -> Floats:
    """Return the covariance (links, size, size) of a link's pose if the link is false.

    The turn is then still within its prior. A wider one would undo how position follows turn.
    """
    cov = uninformed_covariance(fits)
    if has_heading(cov):
        cov[:, HEADING, HEADING] = np.minimum(ANY_ANGLE_VAR, fits.turn_var)
    return cov


def downweighted(fits: LinkFits, cov: Floats, factor: Floats) -> Floats:
    """Widen covariances, but not so far that rounding would cut the network apart."""
    most = MIXTURE.weakest * fits.scale**2 / (planar_trace(cov))
    return conditioned(cov) * np.maximum(np.minimum(factor, most), 1)[:, None, None]


def _prior_misfit(fits: LinkFits) -> Floats:
    """Return the squared misfit (links, hypotheses) of each turn to its prior."""
    if not has_heading(fits.pose):
        return np.zeros(())
    return fits.pose[..., HEADING] ** 2 / (
        fits.covariance[..., HEADING, HEADING] + fits.turn_var[:, None]
    )


def log_kernel(fits: LinkFits, squared: Floats, tail: float, axes: int = 2) -> Floats:
    """Return the log of Student's t on so many `axes`, for the hypotheses' `squared` misfits.

    The network holds the prior on the turn, so what that cost a hypothesis is not charged again.
    """
    return (tail + axes) / 2 * np.log((tail + _prior_misfit(fits)) / (tail + squared))


def responsibilities(log_density: Floats, log_outlier_density: Floats) -> tuple[Floats, Floats]:
    """Return the shares (links, hypotheses), and the chance (links,) that any is right."""
    peak = log_density.max(axis=1)
    weight = np.exp(log_density - peak[:, None])
    total = weight.sum(axis=1)
    return weight / total[:, None], total / (
        total + np.exp(np.minimum(log_outlier_density - peak, 200))
    )
