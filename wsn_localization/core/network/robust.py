"""From a link's hypotheses to the one Gaussian that a stage uses, given the stage before."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import (
    apart,
    apply,
    conditioned,
    determinant,
    inverse,
    normalized,
    outer,
    quadratic,
    wrap,
)
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.model import Floats, Indices

_ANY_TURN = math.pi**2 / 3  # the variance of a uniform angle
_TURN_SLACK = math.radians(3.0) ** 2  # by which a bearing stage may still be off
_EARLY_TAIL = 1.5  # degrees of freedom; heavy, while false links still bend the network
_LAST_TAIL = 10.0
_CAUCHY = 4.0  # the squared misfit that halves a link's weight in the early stages
_LAST_CHI_SQUARE = 9.0  # and in the last
_WEAKEST = 100.0  # times the square of the link's scale
_VAGUEST = 20.0  # times the variance of knowing nothing
_FEW_PROBES = 1.2  # widens a covariance that rests on the probes of the check stage
_RARE = 0.03  # a hypothesis this unlikely does not widen a 95% ellipse
_RARE_GUESS = 0.15  # nor does this chance of a wrong turn
_UNCHECKED = 0.03  # the share of a link's noise that others must resist for it to count as checked
_OUTVOTED = 1.0  # that share, summed over the axes, at which the others outweigh a link
_CONFLICT = 16.0  # the squared misfit at which a link stood in a conflict


@dataclass(frozen=True)
class LinkFactors:
    """One Gaussian for each link's pose."""

    pose: Floats
    covariance: Floats
    best: Indices  # the leading hypothesis
    inlier_weight: Floats  # from 0 (the link is overruled) to 1


def _residuals(fits: LinkFits, pose: Floats) -> Floats:
    """Return each hypothesis less `pose` (links, size)."""
    return apart(fits.pose, pose[:, None])


def _moment_match(fits: LinkFits, share: Floats, lead: Floats) -> tuple[Floats, Floats]:
    """Return the mean under the shares `lead`, and the spread about it under `share`."""
    top = fits.pose[np.arange(len(share)), share.argmax(axis=1)]
    miss = _residuals(fits, top)
    shift = (lead[:, None] @ miss)[:, 0]
    miss -= shift[:, None]
    spread = np.einsum("lh,lhij->lij", share, fits.covariance)
    return top + shift, spread + (miss * share[..., None]).swapaxes(1, 2) @ miss


def _uninformed_covariance(fits: LinkFits) -> Floats:
    """Return the covariance of a pose of which nothing is known."""
    size = fits.pose.shape[-1]
    variances = np.stack([fits.scale**2 / 2] * 2 + [np.full(len(fits.scale), _ANY_TURN)], axis=-1)
    return variances[:, :size, None] * np.eye(size)


def _downweighted(fits: LinkFits, cov: Floats, factor: Floats) -> Floats:
    """Widen covariances, but not so far that rounding would cut the network apart."""
    most = _WEAKEST * fits.scale**2 / (cov[:, 0, 0] + cov[:, 1, 1])
    return conditioned(cov) * np.maximum(np.minimum(factor, most), 1)[:, None, None]


def _smooth_step(value: Floats, threshold: float) -> Floats:
    """Return a smooth step from 0 to 1, so that no estimate jumps at a threshold."""
    return 1 - 1 / (1 + np.minimum(np.abs(value) / threshold, 1e3) ** 4)


def _log_kernel(squared: Floats, tail: float) -> Floats:
    """Return the log of Student's t with `tail` degrees of freedom, in the plane."""
    return -(tail + 2) / 2 * np.log1p(squared / tail)


def _responsibilities(log_density: Floats, log_outlier_density: Floats) -> tuple[Floats, Floats]:
    """Return the shares of the hypotheses, and the chance that any of them is right."""
    peak = log_density.max(axis=1)
    weight = np.exp(log_density - peak[:, None])
    total = weight.sum(axis=1)
    return weight / total[:, None], total / (
        total + np.exp(np.minimum(log_outlier_density - peak, 200))
    )


def _by_turn(fits: LinkFits, turn: Floats | None) -> tuple[Floats, Floats]:
    """Weigh the hypotheses by their own evidence and, if given, by the turn between bearings."""
    if turn is None:
        return np.exp(fits.log_weight), 1 - fits.outlier_chance
    var = fits.covariance[..., 2, 2] + _TURN_SLACK
    squared = wrap(fits.pose[..., 2] - turn[:, None]) ** 2 / var
    log_density = fits.log_weight + fits.turn_open[:, None] * (
        np.log(math.tau / var) / 2 - 1.5 * np.log1p(squared / 2)
    )
    return _responsibilities(log_density, np.log(fits.outlier_chance / (1 - fits.outlier_chance)))


def relative_headings(fits: LinkFits, turn: Floats | None) -> tuple[Floats, Floats]:
    """Return each link's turn and its variance, given the turn of the bearing stage before."""
    share, inlier_weight = _by_turn(fits, turn)
    turns = fits.pose[..., 2]
    mean = np.angle((share * np.exp(1j * turns)).sum(axis=1))
    var = (share * (fits.covariance[..., 2, 2] + wrap(turns - mean[:, None]) ** 2)).sum(axis=1)
    var = var + (1 - inlier_weight) / inlier_weight * _ANY_TURN
    return np.where(fits.turn_open, mean, 0.0), np.where(fits.turn_open, var, 0.01)


def initial_factors(fits: LinkFits, turn: Floats | None) -> LinkFactors:
    """Take each link at its word, as wide as its hypotheses and its outlier chance are."""
    share, inlier_weight = _by_turn(fits, turn)
    pose, spread = _moment_match(fits, share, share)
    spread += ((1 - inlier_weight) / inlier_weight)[:, None, None] * _uninformed_covariance(fits)
    return LinkFactors(pose, spread, share.argmax(axis=1), inlier_weight)


def robust_factors(fits: LinkFits, seen: Floats) -> LinkFactors:
    """Favor the hypotheses near the poses `seen`, and weaken the links that have none there."""
    squared = quadratic(fits.information, _residuals(fits, seen))
    share, inlier_weight = _responsibilities(
        fits.log_peak_density + _log_kernel(squared, _EARLY_TAIL), fits.log_outlier_density
    )
    pose, spread = _moment_match(fits, share, share)
    cauchy = 1 + (share * squared).sum(axis=1) / _CAUCHY
    spread = _downweighted(fits, spread, cauchy)
    spread += np.minimum((1 - inlier_weight) / inlier_weight * 0.1, _WEAKEST)[
        :, None, None
    ] * _uninformed_covariance(fits)
    return LinkFactors(pose, spread, share.argmax(axis=1), inlier_weight)


@dataclass(frozen=True)
class CheckStage:
    """What the check stage made of each link."""

    used: LinkFactors
    seen: Floats  # the pose that it arrived at
    seen_cov: Floats  # the part of the link's noise that went into that pose, by the probes
    left_cov: Floats  # the part that other links resisted
    first_seen: Floats  # the pose at the first pose stage


def _leave_one_out(check: CheckStage, uninformed: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each link's pose and covariance by the other links, and the share that they resist.

    The covariance is the inverse of inv(seen) - inv(seen + left), kept finite for a link that
    is in no loop.
    """
    seen, left = conditioned(check.seen_cov), conditioned(check.left_cov)
    left += 1e-9 * check.used.covariance
    cov = (
        seen
        + seen @ inverse(conditioned(left + seen @ inverse(_VAGUEST * uninformed) @ seen)) @ seen
    )
    rhs = apply(inverse(check.used.covariance), apart(check.used.pose, check.seen))
    redundancy = np.einsum("lij,lji->l", inverse(seen + left), left)
    return check.seen - apply(cov, rhs), _FEW_PROBES * conditioned(cov), redundancy


def _conflict_covariance(
    check: CheckStage, pose: Floats, cov: Floats, redundancy: Floats, chi_square: Floats
) -> Floats:
    """Return the covariance to add to links that may be the false one of a conflict.

    Such a conflict persists with no majority, or ended only with the removal of the link's rival.
    """
    disputed = _smooth_step(chi_square, _LAST_CHI_SQUARE) * (
        1 - _smooth_step(redundancy, _OUTVOTED)
    )
    information, added = inverse(conditioned(cov)), np.zeros_like(cov)
    for at, blame in ((check.first_seen, np.exp(-redundancy / _UNCHECKED)), (check.seen, disputed)):
        conflict = 2 * apart(pose, at)  # a link takes up only a part of its loop's gap
        severity = _smooth_step(quadratic(information, conflict) / 4, _CONFLICT)
        added += (blame * severity)[:, None, None] * outer(conflict)
    return added


def cross_validated_factors(fits: LinkFits, check: CheckStage) -> LinkFactors:
    """Judge each link by what all the other links say of it, so that none confirms itself."""
    uninformed = _uninformed_covariance(fits)
    others, others_cov, redundancy = _leave_one_out(check, uninformed)
    joint = fits.covariance + others_cov[:, None]
    squared = quadratic(inverse(joint), _residuals(fits, others))
    # Others that know nothing of the pose say nothing against the link either.
    vague = determinant(np.eye(others.shape[1]) + others_cov @ inverse(uninformed))
    log_density = fits.log_weight + np.log(vague[:, None] / determinant(joint)) / 2
    share, inlier_weight = _responsibilities(
        log_density + _log_kernel(squared, _LAST_TAIL), fits.log_outlier_density
    )
    chi_square = (share * squared).sum(axis=1)

    # The mean follows the leading hypothesis, and the spread covers all but the rare ones.
    kept = share**3 / (share**2 + _RARE**2)
    lead = normalized(4 * np.log(share + 1e-300))
    pose, spread = _moment_match(fits, kept / kept.sum(axis=1, keepdims=True), lead)
    spread += _conflict_covariance(check, pose, spread, redundancy, chi_square)

    # An unchecked guess at the turn is no knowledge of it.
    wrong = (
        (1 - inlier_weight)
        * fits.outlier_chance
        / ((1 - inlier_weight) * fits.outlier_chance + inlier_weight * (1 - fits.outlier_chance))
    )
    risk = wrong**4 / (wrong**3 + _RARE_GUESS**3) * fits.turn_open
    spread += risk[:, None, None] * uninformed

    # A link keeps its full weight unless the others have clearly lowered its odds.
    inlier_weight = np.minimum(1.25 * inlier_weight / (1 - fits.outlier_chance), 1) / (
        1 + (chi_square / _LAST_CHI_SQUARE) ** 2
    )
    spread = _downweighted(fits, spread, 1 / np.maximum(inlier_weight, 0.1 / (1 + chi_square)))
    return LinkFactors(pose, spread, share.argmax(axis=1), inlier_weight)
