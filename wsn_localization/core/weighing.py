"""From a link's hypotheses to the one Gaussian that a stage uses, given the stage before."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import (
    apply,
    determinant,
    inverse,
    normalized,
    outer,
    quadratic,
    wrap,
)
from wsn_localization.core.link_fit import LinkFits
from wsn_localization.core.model import Array

_ANY_TURN = math.pi**2 / 3  # the variance of a uniform angle
_TURN_SLACK = math.radians(3.0) ** 2  # by which a bearing stage may still be off
_EARLY_TAIL = 1.5  # degrees of freedom; heavy, while false links still bend the network
_LAST_TAIL = 10.0
_CAUCHY = 4.0  # the squared misfit that halves a link's weight in the early stages
_LAST_MISFIT = 9.0  # and in the last
_VAGUEST = 20.0  # times the variance of knowing nothing
_FEW_PROBES = 1.2  # widens a covariance that rests on the probes of the check stage
_RARE = 0.03  # a hypothesis this unlikely does not widen a 95% ellipse
_RARE_GUESS = 0.15  # nor does this much doubt about a turn
_UNCHECKED = 0.03  # the share of a link's noise that others must resist for it to count as checked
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
    miss = fits.pose - pose[:, None]
    miss[..., 2:] = wrap(miss[..., 2:])
    return miss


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
    spread *= cauchy[:, None, None]
    spread += np.minimum((1 - trust) / trust * 0.1, 1e2)[:, None, None] * _ignorance(fits)
    return Verdict(pose, spread, share.argmax(axis=1), trust)


def weigh_last(
    fits: LinkFits, used: Verdict, seen: Array, seen_cov: Array, left_cov: Array, first_seen: Array
) -> Verdict:
    """Judge each link by what all the other links say of it.

    The stage before `used` a Gaussian for the link and arrived at the pose `seen`. Its probes
    split that Gaussian's noise into the part that went into the pose (`seen_cov`) and the part
    that other links resisted (`left_cov`). From these follows the pose without the link, so a
    link cannot confirm itself. `first_seen` is the pose at the first pose stage.
    """
    ignorance = _ignorance(fits)
    whole = inverse(seen_cov + left_cov + 1e-9 * used.covariance)
    # The inverse of inverse(seen_cov) - whole, kept finite where no other link resists.
    resisted = left_cov + seen_cov @ inverse(_VAGUEST * ignorance) @ seen_cov
    others_cov = seen_cov + seen_cov @ inverse(resisted + 1e-9 * used.covariance) @ seen_cov
    pull = used.pose - seen
    pull[:, 2:] = wrap(pull[:, 2:])
    others = seen - apply(others_cov, apply(inverse(used.covariance), pull))
    others_cov *= _FEW_PROBES

    joint = fits.covariance + others_cov[:, None]
    squared = quadratic(inverse(joint), _misses(fits, others))
    log_density = (
        fits.log_weight - np.log(determinant(joint)) / 2 + _log_kernel(squared, _LAST_TAIL)
    )
    # Where the others know less than nothing, they say nothing against the link either.
    vague = np.log(determinant(np.eye(seen.shape[1]) + others_cov @ inverse(ignorance))) / 2
    share, trust = _against_floor(log_density + vague[:, None], fits.log_floor)

    lead = normalized(4 * np.log(share + 1e-300))
    kept = share**3 / (share**2 + _RARE**2)
    pose, spread = _blend(fits, kept / kept.sum(axis=1, keepdims=True), lead)

    # A link that stood in a conflict and is now unchecked has won only by its rival's removal.
    unchecked = np.exp(-np.einsum("lij,lji->l", whole, left_cov) / _UNCHECKED)
    conflict = pose - first_seen
    conflict[:, 2:] = wrap(conflict[:, 2:])
    severity = quadratic(inverse(spread), conflict)
    suspicion = 4 * unchecked * severity**2 / (severity**2 + _CONFLICT**2)
    spread += suspicion[:, None, None] * outer(conflict)

    # An unchecked guess at the turn is no knowledge of it.
    wrong = (1 - trust) * fits.doubt / ((1 - trust) * fits.doubt + trust * (1 - fits.doubt))
    risk = wrong**4 / (wrong**3 + _RARE_GUESS**3) * fits.turn_open
    spread += risk[:, None, None] * ignorance
    trust = np.minimum(trust / (1 - fits.doubt) / 0.8, 1)
    misfit = (share * squared).sum(axis=1)
    trust = trust / (1 + (misfit / _LAST_MISFIT) ** 2)
    least = 0.1 / (1 + misfit)
    return Verdict(
        pose, spread / np.maximum(trust, least)[:, None, None], share.argmax(axis=1), trust
    )
