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
from wsn_localization.core.model import Array

_ANY_TURN = math.pi**2 / 3  # the variance of a uniform angle
_TURN_SLACK = math.radians(3.0) ** 2  # by which a bearing stage may still be off
_EARLY_TAIL = 1.5  # degrees of freedom; heavy, while false links still bend the network
_LAST_TAIL = 10.0
_CAUCHY = 4.0  # the squared misfit that halves a link's weight in the early stages
_LAST_MISFIT = 9.0  # and in the last
_WEAKEST = 100.0  # times the square of the link's scale
_VAGUEST = 20.0  # times the variance of knowing nothing
_FEW_PROBES = 1.2  # widens a covariance that rests on the probes of the check stage
_RARE = 0.03  # a hypothesis this unlikely does not widen a 95% ellipse
_RARE_GUESS = 0.15  # nor does this much doubt about a turn
_UNCHECKED = 0.03  # the share of a link's noise that others must resist for it to count as checked
_OUTVOTED = 1.0  # that share, summed over the axes, at which the others outweigh a link
_CONFLICT = 16.0  # the squared misfit at which a link stood in a conflict


@dataclass(frozen=True)
class Verdict:
    """One Gaussian for each link's pose."""

    pose: Array
    covariance: Array
    best: Array  # the leading hypothesis
    trust: Array  # from 0 (the link is overruled) to 1


def _misses(fits: LinkFits, pose: Array) -> Array:
    """Return each hypothesis less `pose` (links, size)."""
    return apart(fits.pose, pose[:, None])


def _blend(fits: LinkFits, share: Array, lead: Array) -> tuple[Array, Array]:
    """Return the mean under the shares `lead`, and the spread about it under `share`."""
    top = fits.pose[np.arange(len(share)), share.argmax(axis=1)]
    miss = _misses(fits, top)
    shift = (lead[:, None] @ miss)[:, 0]
    miss -= shift[:, None]
    spread = np.einsum("lh,lhij->lij", share, fits.covariance)
    return top + shift, spread + (miss * share[..., None]).swapaxes(1, 2) @ miss


def _ignorance(fits: LinkFits) -> Array:
    """Return the covariance of a pose of which nothing is known."""
    size = fits.pose.shape[-1]
    variances = np.stack([fits.scale**2 / 2] * 2 + [np.full(len(fits.scale), _ANY_TURN)], axis=-1)
    return variances[:, :size, None] * np.eye(size)


def _weakened(fits: LinkFits, cov: Array, factor: Array) -> Array:
    """Widen covariances, but not so far that rounding would cut the network apart."""
    most = _WEAKEST * fits.scale**2 / (cov[:, 0, 0] + cov[:, 1, 1])
    return conditioned(cov) * np.maximum(np.minimum(factor, most), 1)[:, None, None]


def _beyond(value: Array, threshold: float) -> Array:
    """Return a smooth step from 0 to 1, so that no estimate jumps at a threshold."""
    return 1 - 1 / (1 + np.minimum(np.abs(value) / threshold, 1e3) ** 4)


def _log_kernel(squared: Array, tail: float) -> Array:
    """Return the log of Student's t with `tail` degrees of freedom, in the plane."""
    return -(tail + 2) / 2 * np.log1p(squared / tail)


def _against_floor(log_density: Array, log_floor: Array) -> tuple[Array, Array]:
    """Return the shares of the hypotheses, and the chance that any of them is right."""
    peak = log_density.max(axis=1)
    weight = np.exp(log_density - peak[:, None])
    total = weight.sum(axis=1)
    return weight / total[:, None], total / (total + np.exp(np.minimum(log_floor - peak, 200)))


def _by_turn(fits: LinkFits, turn: Array | None) -> tuple[Array, Array]:
    """Weigh the hypotheses by their own evidence and, if given, by the turn between bearings."""
    if turn is None:
        return np.exp(fits.log_weight), 1 - fits.doubt
    var = fits.covariance[..., 2, 2] + _TURN_SLACK
    squared = wrap(fits.pose[..., 2] - turn[:, None]) ** 2 / var
    log_density = fits.log_weight + fits.turn_open[:, None] * (
        np.log(math.tau / var) / 2 - 1.5 * np.log1p(squared / 2)
    )
    return _against_floor(log_density, np.log(fits.doubt / (1 - fits.doubt)))


def weigh_turn(fits: LinkFits, turn: Array | None) -> tuple[Array, Array]:
    """Return each link's turn and its variance, given the turn of the bearing stage before."""
    share, trust = _by_turn(fits, turn)
    turns = fits.pose[..., 2]
    mean = np.angle((share * np.exp(1j * turns)).sum(axis=1))
    var = (share * (fits.covariance[..., 2, 2] + wrap(turns - mean[:, None]) ** 2)).sum(axis=1)
    var = var + (1 - trust) / trust * _ANY_TURN
    return np.where(fits.turn_open, mean, 0.0), np.where(fits.turn_open, var, 0.01)


def weigh_first(fits: LinkFits, turn: Array | None) -> Verdict:
    """Take each link at its word, as wide as its hypotheses and its doubt are."""
    share, trust = _by_turn(fits, turn)
    pose, spread = _blend(fits, share, share)
    spread += ((1 - trust) / trust)[:, None, None] * _ignorance(fits)
    return Verdict(pose, spread, share.argmax(axis=1), trust)


def weigh_again(fits: LinkFits, seen: Array) -> Verdict:
    """Favor the hypotheses near the poses `seen`, and weaken the links that have none there."""
    squared = quadratic(fits.information, _misses(fits, seen))
    share, trust = _against_floor(
        fits.log_height + _log_kernel(squared, _EARLY_TAIL), fits.log_floor
    )
    pose, spread = _blend(fits, share, share)
    cauchy = 1 + (share * squared).sum(axis=1) / _CAUCHY
    spread = _weakened(fits, spread, cauchy)
    spread += np.minimum((1 - trust) / trust * 0.1, _WEAKEST)[:, None, None] * _ignorance(fits)
    return Verdict(pose, spread, share.argmax(axis=1), trust)


@dataclass(frozen=True)
class Check:
    """What the check stage made of each link."""

    used: Verdict
    seen: Array  # the pose that it arrived at
    seen_cov: Array  # the part of the link's noise that went into that pose, by the probes
    left_cov: Array  # the part that other links resisted
    first_seen: Array  # the pose at the first pose stage


def _without_itself(check: Check, ignorance: Array) -> tuple[Array, Array, Array]:
    """Return each link's pose and covariance by the other links, and the share that they resist.

    The covariance is the inverse of inv(seen) - inv(seen + left), kept finite for a link that
    is in no loop.
    """
    seen, left = conditioned(check.seen_cov), conditioned(check.left_cov)
    left += 1e-9 * check.used.covariance
    cov = (
        seen
        + seen @ inverse(conditioned(left + seen @ inverse(_VAGUEST * ignorance) @ seen)) @ seen
    )
    pull = apply(inverse(check.used.covariance), apart(check.used.pose, check.seen))
    resisted = np.einsum("lij,lji->l", inverse(seen + left), left)
    return check.seen - apply(cov, pull), _FEW_PROBES * conditioned(cov), resisted


def _suspicion(check: Check, pose: Array, cov: Array, resisted: Array, misfit: Array) -> Array:
    """Return the covariance to add to links that may be the false one of a conflict.

    Such a conflict persists with no majority, or ended only with the removal of the link's rival.
    """
    disputed = _beyond(misfit, _LAST_MISFIT) * (1 - _beyond(resisted, _OUTVOTED))
    information, added = inverse(conditioned(cov)), np.zeros_like(cov)
    for at, blame in ((check.first_seen, np.exp(-resisted / _UNCHECKED)), (check.seen, disputed)):
        conflict = 2 * apart(pose, at)  # a link takes up only a part of its loop's gap
        severity = _beyond(quadratic(information, conflict) / 4, _CONFLICT)
        added += (blame * severity)[:, None, None] * outer(conflict)
    return added


def weigh_last(fits: LinkFits, check: Check) -> Verdict:
    """Judge each link by what all the other links say of it, so that none confirms itself."""
    ignorance = _ignorance(fits)
    others, others_cov, resisted = _without_itself(check, ignorance)
    joint = fits.covariance + others_cov[:, None]
    squared = quadratic(inverse(joint), _misses(fits, others))
    # Others that know nothing of the pose say nothing against the link either.
    vague = determinant(np.eye(others.shape[1]) + others_cov @ inverse(ignorance))
    log_density = fits.log_weight + np.log(vague[:, None] / determinant(joint)) / 2
    share, trust = _against_floor(log_density + _log_kernel(squared, _LAST_TAIL), fits.log_floor)
    misfit = (share * squared).sum(axis=1)

    # The mean follows the leading hypothesis, and the spread covers all but the rare ones.
    kept = share**3 / (share**2 + _RARE**2)
    lead = normalized(4 * np.log(share + 1e-300))
    pose, spread = _blend(fits, kept / kept.sum(axis=1, keepdims=True), lead)
    spread += _suspicion(check, pose, spread, resisted, misfit)

    # An unchecked guess at the turn is no knowledge of it.
    wrong = (1 - trust) * fits.doubt / ((1 - trust) * fits.doubt + trust * (1 - fits.doubt))
    risk = wrong**4 / (wrong**3 + _RARE_GUESS**3) * fits.turn_open
    spread += risk[:, None, None] * ignorance

    # A link keeps its full weight unless the others have clearly lowered its odds.
    trust = np.minimum(1.25 * trust / (1 - fits.doubt), 1) / (1 + (misfit / _LAST_MISFIT) ** 2)
    spread = _weakened(fits, spread, 1 / np.maximum(trust, 0.1 / (1 + misfit)))
    return Verdict(pose, spread, share.argmax(axis=1), trust)
