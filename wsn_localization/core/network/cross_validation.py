"""The last stage's Gaussian for each link: what is left of it once the others have judged it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import (
    apply,
    determinant,
    inverse,
    normalized,
    outer,
    product,
    quadratic,
    transposed,
)
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.model import Floats
from wsn_localization.core.network.mixtures import (
    LinkGaussians,
    downweighted,
    log_kernel,
    moment_match,
    residuals,
    responsibilities,
    uninformed_covariance,
)
from wsn_localization.core.variables.body import XY, apart, conditioned

_ROUNDING = 1e-14  # of the others' knowledge; any more would pass for knowledge where there is none
_FINEST = 1e-9  # of the variance of knowing nothing; bounds the condition of the others' knowledge


@dataclass(frozen=True)
class CheckModel:
    """How the other links judge a link. Misfits are squared standard deviations."""

    tail: float = 10.0  # degrees of freedom of a hypothesis's misfit
    halving_misfit: float = 9.0  # halves a link's weight
    tolerance: float = 1.25  # by which a link's chance must fall before it loses weight
    vaguest: float = 20.0  # the others' variance at most, in variances of knowing nothing
    few_probes: float = 1.2  # widens a covariance that rests on the probes of the check stage
    lead_power: float = 4.0  # of the shares, by which the mean follows the leading hypothesis
    rare: float = 0.03  # a hypothesis this unlikely does not widen a 95% ellipse
    unchecked: float = 0.03  # the share of a link's noise that others must resist to check it
    outvoted: float = 1.0  # that share, summed over the axes, at which the others outweigh it
    conflict: float = 16.0  # the misfit at which a link stood in a conflict


CHECK = CheckModel()


@dataclass(frozen=True)
class CheckStage:
    """What the check stage made of each link: poses (links, size) and their covariances."""

    used: LinkGaussians
    seen: Floats  # the pose that it arrived at
    seen_cov: Floats  # the part of the link's noise that went into that pose, by the probes
    left_cov: Floats  # the part that other links resisted
    first_seen: Floats  # the pose at the first pose stage


def leave_one_out(check: CheckStage, uninformed: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each link's pose and covariance by the other links, and the share that they resist.

    `uninformed` (links, size, size) keeps the covariance finite for a link that is in no loop. The
    share (links,) is summed over the two axes of the position: a prior on a heading resists the
    turn of any link, but checks nothing else.

    With the link's covariance S = C + L, split into `seen_cov` and `left_cov`, the others'
    information is inv(C) - inv(S) = P inv(C) P' + inv(S) L inv(S), where P = inv(S) L. Probes give
    the sizes of C and L roughly, but the directions in which L vanishes exactly. This form has L
    on the outside, so their scatter cannot pass for knowledge in a direction that nothing checks.
    """
    own, left = inverse(check.used.covariance), check.left_cov
    seen = conditioned(check.seen_cov) + _FINEST * uninformed
    resisted = product(own, left, inverse(conditioned(seen + left)), check.used.covariance)
    information = product(resisted, inverse(seen), transposed(resisted)) + product(own, left, own)
    cov = inverse(conditioned(information + inverse(CHECK.vaguest * uninformed), _ROUNDING))
    # A pull in an unchecked direction is an error of linearization; `cov @ information` drops it.
    pull = apply(own, apart(check.used.pose, check.seen))
    shift = apply(cov, apply(information, apply(cov, pull)))
    position = information[:, XY, XY]
    together = conditioned(position + own[:, XY, XY])
    redundancy = np.einsum("lij,lji->l", inverse(together), position)
    return check.seen - shift, CHECK.few_probes * conditioned(cov), redundancy


def _smooth_step(value: Floats, threshold: float) -> Floats:
    """Return a smooth step from 0 to 1, so that no estimate jumps at a threshold."""
    return 1 - 1 / (1 + np.minimum(np.abs(value) / threshold, 1e3) ** 4)


def _conflict_covariance(
    check: CheckStage, pose: Floats, cov: Floats, redundancy: Floats, chi_square: Floats
) -> Floats:
    """Return the covariance to add to links that may be the false one of a conflict.

    Such a conflict persists with no majority, or ended only with the removal of the link's rival.
    """
    disputed = _smooth_step(chi_square, CHECK.halving_misfit) * (
        1 - _smooth_step(redundancy, CHECK.outvoted)
    )
    information, added = inverse(conditioned(cov)), np.zeros_like(cov)
    for at, blame in (
        (check.first_seen, np.exp(-redundancy / CHECK.unchecked)),
        (check.seen, disputed),
    ):
        conflict = 2 * apart(pose, at)  # a link takes up only a part of its loop's gap
        severity = _smooth_step(quadratic(information, conflict) / 4, CHECK.conflict)
        added += (blame * severity)[:, None, None] * outer(conflict)
    return added


def cross_validated_gaussians(fits: LinkFits, check: CheckStage) -> LinkGaussians:
    """Judge each link by what all the other links say of it, so that none confirms itself."""
    uninformed = uninformed_covariance(fits)
    others, others_cov, redundancy = leave_one_out(check, uninformed)
    joint = fits.covariance + others_cov[:, None]
    squared = np.abs(quadratic(inverse(joint), residuals(fits, others)))  # rounding can turn it
    # Others that know nothing of the pose say nothing against the link either.
    vague = determinant(np.eye(others.shape[1]) + product(others_cov, inverse(uninformed))).clip(1)
    log_density = (
        fits.log_peak_density
        - np.log(np.maximum(determinant(product(joint, fits.information)), 1) / vague[:, None]) / 2
    )
    share, inlier_weight = responsibilities(
        log_density + log_kernel(fits, squared, CHECK.tail), fits.log_outlier_density
    )
    chi_square = (share * squared).sum(axis=1)

    # The mean follows the leading hypothesis, and the spread covers all but the rare ones.
    kept = share * share**2 / (share**2 + CHECK.rare**2)
    lead = normalized(CHECK.lead_power * np.log(share + 1e-300))
    pose, spread = moment_match(fits, kept / kept.sum(axis=1, keepdims=True), lead)
    spread += _conflict_covariance(check, pose, spread, redundancy, chi_square)

    # A link keeps its full weight unless the others have clearly lowered its odds.
    inlier_weight = np.minimum(CHECK.tolerance * inlier_weight / (1 - fits.outlier_chance), 1) / (
        1 + (chi_square / CHECK.halving_misfit) ** 2
    )
    spread = downweighted(fits, spread, 1 / (inlier_weight + 1e-100))
    return LinkGaussians(pose, spread, share.argmax(axis=1), inlier_weight)
