"""Each link's hypotheses: a mixture of Gaussians over the relative pose of its ends."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from wsn_localization.core.algebra import by_entry, determinant, inverse, normalized
from wsn_localization.core.links.batch import Batch
from wsn_localization.core.links.clock import without_length
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.links.search import SEARCH, search
from wsn_localization.core.links.seeds import seed_count
from wsn_localization.core.links.subsets import IMPOSSIBLE, Trials
from wsn_localization.core.links.turns import turn_prior, turn_spread
from wsn_localization.core.model import Floats, Indices, Mask, PathLoss, take
from wsn_localization.core.threads import for_each
from wsn_localization.core.variables.body import (
    CLOCK,
    HEADING,
    HEIGHT,
    POSE,
    POSITION,
    conditioned,
    has_heading,
    has_height,
    recast,
    recast_matrix,
)
from wsn_localization.core.variables.variable import Variable

_BATCH = 60_000  # array elements; few enough for the cache, and enough for threads to pay
_ANY_RISE_VAR = 1e3  # m^2


@dataclass(frozen=True)
class FalseLinkModel:
    """The chance that a link is wholly false, given the log odds that it is not."""

    # Multiple bounces agree with each other more often than independent errors would, so only this
    # share of the evidence counts.
    temper: float = 0.5
    most: float = 16.0  # the log odds are kept within this, so that the network can overrule them


FALSE_LINK = FalseLinkModel()


@dataclass(frozen=True)
class LinkFits:
    """Hypotheses (links, hypotheses, ...), best first.

    A pose is the second node's position in the first node's frame and, if it has a heading,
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
    two_sided: Mask  # (links,): a linear array may give each hypothesis a mirror image

    def recast(self, variable: Variable) -> LinkFits:
        """Return the fits over another variable. Axes that come or go must be held at zero.

        A height need not be: the hypotheses lie in the plane, and leave it open.
        """
        information = recast_matrix(self.information, variable, 1.0)
        covariance = recast_matrix(self.covariance, variable, 1.0)
        if has_height(covariance):
            covariance[..., HEIGHT, HEIGHT] = _ANY_RISE_VAR
            information[..., HEIGHT, HEIGHT] = 1 / _ANY_RISE_VAR
        pose = recast(self.pose, variable)
        return replace(self, pose=pose, information=information, covariance=covariance)

    def by_entry(self) -> LinkFits:
        """Return the same fits, laid out in memory as `algebra.by_entry` does."""
        return LinkFits(*(by_entry(getattr(self, field.name)) for field in fields(self)))


def _sides(paths: LinkPaths, links: int) -> Indices:
    """Return into how many candidates linear arrays have unfolded each path of each link."""
    pair = paths.first_row * (paths.second_row.max(initial=0) + 1) + paths.second_row
    _, first, count = np.unique(pair, return_index=True, return_counts=True)
    sides = np.ones(links, int)
    sides[paths.link[first]] = count
    return sides


def _poses(trials: Trials, size: int) -> tuple[Floats, Floats]:
    """Return the trials' poses of `size` entries, and their information."""
    if trials.pose.shape[-1] == size:
        return trials.pose, trials.information
    pose, cov = without_length(trials.pose, inverse(trials.information))
    return pose[..., :size], inverse(conditioned(cov[..., :size, :size]))


def _scale(batch: Batch, trials: Trials) -> Floats:
    """Return the length (links,) within which the other end is expected."""
    scale = batch.odds_at(trials.pose).scale
    if batch.clock is None:
        return scale[:, 0]
    scale += np.sqrt(inverse(trials.information)[..., CLOCK, CLOCK])
    return (normalized(trials.log_weight) * scale).sum(axis=1)


def _fitted(turning: int) -> Variable:
    return POSE if turning else POSITION


def _batches(kinds: Indices, links: Indices) -> Iterator[list[Indices]]:
    """Yield some links by their row of `kinds`, each kind in batches of a good size."""
    while len(links):
        count, folds, untimed, turning = kind = kinds[links[0]].tolist()
        same = (kinds[links] == kind).all(axis=1)
        alike, links = links[same], links[~same]
        elements = len(alike) * count * seed_count(count, folds, _fitted(turning).size + untimed)
        yield np.array_split(alike, min(len(alike), elements // _BATCH + 1))


def fit_links(
    paths: LinkPaths,
    turn_var: Floats,
    variable: Variable,
    clock: Mask | None = None,
    path_loss: PathLoss | None = None,
) -> tuple[LinkFits, Mask]:
    """Fit every link, for poses of a `variable`.

    `turn_var` (links,) is the sum of the two ends' heading variances. `clock` (links,) marks the
    links whose ranges share an unknown offset. Also returns whether each hypothesis uses each path
    of its link (paths, hypotheses).
    """
    links, size = len(turn_var), variable.size
    turn_var = turn_prior(turn_var)
    pose = np.zeros((links, SEARCH.hypotheses, size))
    information = np.tile(np.eye(size), (links, SEARCH.hypotheses, 1, 1))
    evidence, scale = np.full((links, SEARCH.hypotheses), IMPOSSIBLE), np.ones(links)
    uses = np.zeros((len(paths.link), SEARCH.hypotheses), bool)

    complete = np.flatnonzero(paths.complete)
    counts = np.bincount(paths.link[complete], minlength=links)
    starts = np.cumsum(counts) - counts
    clock = np.zeros(links, bool) if clock is None else clock
    sides = _sides(take(paths, complete), links)
    turn_kind = (turn_var > 0) * 1 + np.isinf(turn_var)
    kinds = np.c_[np.minimum(counts, SEARCH.candidates), sides, clock, turn_kind]

    def fit(index: Indices) -> None:
        count, folds, untimed, turning = kinds[index[0]].tolist()
        rows, known = complete[starts[index] + np.arange(count)[:, None]], _fitted(turning).size
        group = take(paths, rows[..., None])
        batch = Batch.of(group, turn_var[index, None], folds, bool(untimed), path_loss)
        trials = search(batch)
        pose[index, :, :known], information[index, :, :known, :known] = _poses(trials, known)
        evidence[index], scale[index] = trials.log_weight, _scale(batch, trials)
        uses[rows] = trials.used.transpose(2, 0, 1)

    # With an unknown clock, a lone path gives its angles and nothing more.
    for batches in _batches(kinds, np.flatnonzero(counts > clock * sides)):
        for_each(fit, batches)

    log_weight = np.log(normalized(evidence) + 1e-300)
    log_odds = evidence[:, 0] - log_weight[:, 0]
    outlier_chance = 1 / (
        1 + np.exp(FALSE_LINK.temper * np.clip(log_odds, -FALSE_LINK.most, FALSE_LINK.most))
    )
    covariance, sharpness = inverse(information), determinant(information)
    if has_heading(pose):  # the network holds the prior on the turn, so its density is divided out
        sharpness *= turn_spread(covariance[..., HEADING, HEADING], turn_var[:, None])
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
        two_sided=sides > 1,
    )
    return fits, uses
