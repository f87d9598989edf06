"""The search for the subsets of a link's paths that could be its direct and single bounces."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from wsn_localization.core.algebra import determinant, quadratic
from wsn_localization.core.links.batch import Batch
from wsn_localization.core.links.evidence import log_chance_fit
from wsn_localization.core.links.seeds import SEEDS, turned_seeds, unturned_seeds
from wsn_localization.core.links.subsets import IMPOSSIBLE, Trials, fit_subsets
from wsn_localization.core.links.turns import vagueness
from wsn_localization.core.model import Indices, Mask, take
from wsn_localization.core.variables.body import POSITION, apart


@dataclass(frozen=True)
class SearchModel:
    """Which subsets are tried, and which of them are kept."""

    candidates: int = 48  # the shortest paths of a link are fitted; at most 63
    grown: int = 12  # seeds that are refitted with every path that fits them
    clean_bonus: float = 4.0  # bad paths come in clusters, so a link on which all fit is likelier
    alike_misfit: float = 2.0  # squared; a subset that is nearer to a kept trial says the same
    alike_sharpness: float = 8.0  # unless its information's determinant is this much smaller
    hypotheses: int = 6  # kept for each link; every stage weighs them all


SEARCH = SearchModel()


def _pick(trials: Trials, index: Indices) -> Trials:
    return take(trials, (np.arange(len(index))[:, None], index))


def _pool(*parts: Trials) -> Trials:
    columns = ([getattr(part, f.name) for part in parts] for f in fields(Trials))
    return Trials(*(np.concatenate(column, axis=1) for column in columns))


def _bits(used: Mask) -> Indices:
    bits: Indices = used @ (np.uint64(1) << np.arange(used.shape[-1], dtype=np.uint64))
    return bits


def _seeded(batch: Batch) -> Trials:
    """Fit the seeds of an exact turn and of an open one, so that neither sets in abruptly."""
    vague, parts = vagueness(batch.turn_var), []
    for share, seeds_of in ((vague, turned_seeds), (1 - vague, unturned_seeds)):
        if share.any():
            seeds = seeds_of(batch)
            parts.append(fit_subsets(batch, seeds.used, seeds.start))
            parts[-1].log_weight[:] += np.log(share)
    return _pool(*parts) if len(parts) > 1 else parts[0]


def _grown(batch: Batch, trials: Trials) -> Trials:
    """Refit the most promising trials with every path that fits their pose."""
    used = trials.gain > 0
    if batch.rivals:
        gain = np.where(used, trials.gain, -1.0)
        for path in range(used.shape[-1]):
            rival = np.where(batch.rivals.exclusive[:, None, path], gain, -1.0).max(axis=-1)
            used[..., path] &= gain[..., path] > rival
            gain[..., path] = np.where(used[..., path], gain[..., path], -1.0)
    promise = trials.log_weight + (trials.gain * (used & ~batch.rows(trials.used))).sum(axis=-1)
    # One subset may have two solutions: with its shortest path direct, and as a bounce.
    bits = _bits(np.concatenate([trials.turned_by_direct[..., None], used], axis=-1))
    order = np.lexsort((-promise, bits), axis=-1)
    ordered = np.take_along_axis(bits, order, -1)
    repeated = np.c_[np.zeros(len(bits), bool), ordered[:, 1:] == ordered[:, :-1]]
    rank = np.where(repeated, IMPOSSIBLE, np.take_along_axis(promise, order, -1))
    best = np.argsort(-rank, kind="stable")[:, : SEARCH.grown * batch.sides]
    chosen = _pick(replace(trials, used=used), np.take_along_axis(order, best, -1))
    return fit_subsets(batch, chosen.used, chosen.pose)


def _varied(batch: Batch, trials: Trials) -> Trials:
    """Refit the best trial with each path added or taken out, as one may fit only by chance."""
    best = _pick(trials, trials.log_weight.argmax(axis=1)[:, None])
    changed = slice(SEEDS.pair_paths * batch.sides)
    used = best.used ^ np.eye(best.used.shape[-1], dtype=bool)[changed]
    if batch.rivals:
        used &= ~batch.rivals.exclusive[:, changed]
    return fit_subsets(batch, used, best.pose)


def _distinct(batch: Batch, trials: Trials) -> Trials:
    """Keep the best trials, passing over subsets of a kept one that say nearly the same."""
    bits, log_weight = _bits(batch.rows(trials.used)), trials.log_weight.copy()
    sharpness = determinant(trials.information)
    rows = np.arange(len(bits))[:, None]
    chosen, weights = [], []
    for _ in range(SEARCH.hypotheses):
        best = log_weight.argmax(axis=1)[:, None]
        chosen.append(best)
        weights.append(log_weight[rows, best])
        shift = apart(trials.pose, trials.pose[rows, best])
        alike = quadratic(trials.information, shift) < SEARCH.alike_misfit
        alike &= sharpness * SEARCH.alike_sharpness > sharpness[rows, best]
        log_weight[alike & (bits & ~bits[rows, best] == 0)] = IMPOSSIBLE
        log_weight[rows, best] = IMPOSSIBLE
    return replace(_pick(trials, np.hstack(chosen)), log_weight=np.hstack(weights))


def search(batch: Batch) -> Trials:
    """Return `SEARCH.hypotheses` trials for each link, best first; spare ones are impossible.

    Their evidence is against the case that no path is usable.
    """
    trials, count = _seeded(batch), len(batch.paths.range)
    if count > (SEEDS.exhaustive if batch.variable is POSITION else 1):
        grown = _grown(batch, trials)
        trials = _pool(trials, grown, _grown(batch, grown))
        trials = _pool(trials, _varied(batch, trials))
    clean = batch.rows(trials.used).all(axis=-1) & (trials.used.sum(axis=-1) > 1)
    trials.log_weight[:] += (1 - vagueness(batch.turn_var)) * (
        clean * math.log(SEARCH.clean_bonus) - log_chance_fit(batch)
    )
    return _distinct(batch, trials)
