"""Each link's hypotheses: a mixture of Gaussians over the relative pose of its ends."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from wsn_localization.core.algebra import determinant, inverse, normalized
from wsn_localization.core.links.evidence import link_scale
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.links.search import HYPOTHESES, SEARCH, search, seed_count
from wsn_localization.core.links.subsets import IMPOSSIBLE
from wsn_localization.core.links.turns import turn_prior, turn_spread
from wsn_localization.core.model import Floats, Mask, PathLoss, take

_BATCH = 40_000  # array elements; small enough for the processor's cache


@dataclass(frozen=True)
class OutlierModel:
    """The chance that a link is wholly false, given the log odds that it is not."""

    # Multiple bounces agree with each other more often than independent errors would, so only this
    # share of the evidence counts.
    temper: float = 0.5
    most_against: float = 5.0  # the log odds are kept between minus this
    most_for: float = 16.0  # and this, so that the network can overrule them either way


OUTLIER = OutlierModel()


@dataclass(frozen=True)
class LinkFits:
    """Hypotheses (links, hypotheses, ...), best first.

    A pose is the second node's position in the first node's frame and, if it has three entries,
    the second's heading correction minus the first's.
    """

    pose: Floats  # (..., size)
    information: Floats  # (..., size, size), as is its inverse
    covariance: Floats
    log_weight: Floats  # normalized
    log_peak_density: Floats  # the weighted likelihood at its peak, times 2 pi
    evidence: Floats  # (links,): the log odds that some hypothesis is right
    outlier_chance: Floats  # (links,): the chance that none is, tempered
    log_outlier_density: Floats  # (links,): of that case, on the scale of `log_peak_density`
    scale: Floats  # (links,): m; the other end lies about within this
    turn_open: Mask  # (links,): no prior bounds the turn
    usable: Mask  # (links,)
    turn_var: Floats  # (links,): of the prior under which the hypotheses were weighed


def stack(fits: list[LinkFits]) -> LinkFits:
    """Concatenate the fits of several links."""
    return LinkFits(*(np.concatenate([getattr(x, f.name) for x in fits]) for f in fields(LinkFits)))


def fit_links(
    paths: LinkPaths,
    turn_var: Floats,
    size: int,
    clock: Mask | None = None,
    path_loss: PathLoss | None = None,
) -> tuple[LinkFits, Mask]:
    """Fit every link, for poses of `size` entries.

    `turn_var` (links,) is the sum of the two ends' heading variances. `clock` (links,) marks the
    links whose ranges share an unknown offset. Also returns whether each hypothesis uses each path
    of its link (paths, hypotheses).
    """
    links = len(turn_var)
    turn_var = turn_prior(turn_var)
    pose = np.zeros((links, HYPOTHESES, size))
    information = np.tile(np.eye(size), (links, HYPOTHESES, 1, 1))
    evidence, scale = np.full((links, HYPOTHESES), IMPOSSIBLE), np.ones(links)
    uses = np.zeros((len(paths.link), HYPOTHESES), bool)

    complete = np.flatnonzero(paths.complete)
    counts = np.bincount(paths.link[complete], minlength=links)
    starts = np.cumsum(counts) - counts
    kinds = np.minimum(counts, SEARCH.candidates) * 3 + (turn_var > 0) + np.isinf(turn_var)
    for kind in np.unique(kinds[counts > 0]).tolist():
        count, turning = kind // 3, kind % 3 > 0
        alike, unknowns = np.flatnonzero(kinds == kind), 2 + turning
        step = max(1, _BATCH // (count * seed_count(count, turning)))
        for start in range(0, len(alike), step):
            batch = alike[start : start + step]
            rows = complete[starts[batch] + np.arange(count)[:, None]]
            group = take(paths, rows[..., None])
            trials = search(group, turn_var[batch, None], turning)
            pose[batch, :, :unknowns] = trials.pose
            information[batch, :, :unknowns, :unknowns] = trials.information
            evidence[batch], scale[batch] = trials.log_weight, link_scale(group)[:, 0]
            uses[rows] = trials.used.transpose(2, 0, 1)

    log_weight = np.log(normalized(evidence) + 1e-300)
    log_odds = evidence[:, 0] - log_weight[:, 0]
    outlier_chance = 1 / (
        1 + np.exp(OUTLIER.temper * np.clip(log_odds, -OUTLIER.most_against, OUTLIER.most_for))
    )
    covariance, sharpness = inverse(information), determinant(information)
    if size > 2:  # the network holds the prior on the turn, so its density is divided out
        sharpness *= turn_spread(covariance[..., 2, 2], turn_var[:, None])
    fits = LinkFits(
        pose=pose,
        information=information,
        covariance=covariance,
        log_weight=log_weight,
        log_peak_density=log_weight + np.log(sharpness) / 2,
        evidence=log_odds,
        outlier_chance=outlier_chance,
        # Uniform over a disc of radius `scale`.
        log_outlier_density=np.log(outlier_chance / (1 - outlier_chance) * 2 / scale**2),
        scale=scale,
        turn_open=np.isinf(turn_var),
        usable=evidence[:, 0] > IMPOSSIBLE / 2,
        turn_var=turn_var,
    )
    return fits, uses
