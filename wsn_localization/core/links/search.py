"""The search for the subsets of a link's paths that could be its direct and single bounces."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import combinations

import numpy as np

from wsn_localization.core.algebra import apart, determinant, quadratic, wrap
from wsn_localization.core.links.evidence import link_scale, log_chance_fit
from wsn_localization.core.links.geometry import turn_from_three
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.links.subsets import IMPOSSIBLE, Trials, fit_subsets
from wsn_localization.core.links.turns import vagueness
from wsn_localization.core.model import Floats, Indices, Mask, take

HYPOTHESES = 6  # kept for each link


@dataclass(frozen=True)
class SearchModel:
    """Which subsets are tried, and which of them are kept."""

    candidates: int = 48  # the shortest paths of a link are fitted; at most 63
    exhaustive: int = 4  # up to this many paths, every subset is tried
    pair_paths: int = 14  # seeds of one or two paths are drawn from this many shortest ones
    triple_paths: int = 10  # and seeds of three
    direct_paths: int = 3  # this many are tried as the direct one, where the turn is open
    grown: int = 12  # seeds that are refitted with every path that fits them
    clean_bonus: float = 4.0  # bad paths come in clusters, so a link on which all fit is likelier
    alike_misfit: float = 2.0  # squared; a subset that is nearer to a kept trial says the same
    alike_sharpness: float = 8.0  # unless its information's determinant is this much smaller


SEARCH = SearchModel()


@cache
def _combinations(paths: int, among: int, size: int) -> Mask:
    chosen = list(combinations(range(min(paths, among)), size))
    return np.eye(paths, dtype=bool)[np.array(chosen, int).reshape(-1, size)].any(axis=1)


def _subsets(paths: int, size: int) -> Mask:
    """Return the subsets (subsets, paths) of one size that serve as seeds."""
    return _combinations(paths, SEARCH.pair_paths if size < 3 else SEARCH.triple_paths, size)


def seed_count(paths: int, turning: bool) -> int:
    """Return about how many subsets are fitted at once, for sizing batches."""
    return sum(len(_subsets(paths, size)) for size in (1, 2, 3)[: 2 + turning]) + 1


def _pick(trials: Trials, index: Indices) -> Trials:
    return take(trials, (np.arange(len(index))[:, None], index))


def _pool(*parts: Trials) -> Trials:
    columns = ([getattr(part, f.name) for part in parts] for f in fields(Trials))
    return Trials(*(np.concatenate(column, axis=1) for column in columns))


def _bits(used: Mask) -> Indices:
    bits: Indices = used @ (np.uint64(1) << np.arange(used.shape[-1], dtype=np.uint64))
    return bits


class _Search:
    """The search on links that have equally many paths, (paths, links, 1)."""

    def __init__(self, paths: LinkPaths, turn_var: Floats, turning: bool) -> None:
        self.paths, self.turn_var, self.turning = paths, turn_var, turning
        self.count, self.links = paths.range.shape[:2]
        first, second = paths.first_row[..., 0].T, paths.second_row[..., 0].T
        shared = (first[:, None] == first[..., None]) | (second[:, None] == second[..., None])
        self.rivals = shared & ~np.eye(self.count, dtype=bool)  # (links, paths, paths)
        self.contested = bool(self.rivals.any())

    def fit(self, used: Mask, start: Floats) -> Trials:
        used = np.broadcast_to(used, (self.links, *used.shape[-2:]))
        trials = fit_subsets(self.paths, used, start, self.turn_var)
        if self.contested:
            trials.log_weight[((used @ self.rivals) & used).any(axis=-1)] = IMPOSSIBLE
        return trials

    def seeds(self) -> Trials:
        """Fit the smallest subsets that fix a pose."""
        largest = self.count if self.count <= SEARCH.exhaustive else 2
        unturned = np.concatenate([_subsets(self.count, n + 1) for n in range(largest)])
        if not self.turning:
            return self.fit(unturned, np.zeros((self.links, 1, 2)))
        shortest = take(self.paths, slice(SEARCH.direct_paths))
        angle, length = shortest.first_angle[..., 0].T, shortest.range[..., 0].T
        turn = wrap(angle - shortest.second_angle[..., 0].T - math.pi)
        used = [_subsets(self.count, 1)[: SEARCH.direct_paths]]
        start = [np.stack([length * np.cos(angle), length * np.sin(angle), turn], axis=-1)]
        if self.count >= 3:
            used.append(_subsets(self.count, 3))
            pose = turn_from_three(self.paths, np.nonzero(used[-1])[1].reshape(-1, 3))
            limit = 10 * link_scale(self.paths)[..., None] + math.pi
            start.append(np.clip(pose, -limit, limit))
        turned = self.fit(np.concatenate(used), np.concatenate(start, axis=1))
        if np.isinf(self.turn_var).all():
            return turned
        # The two searches are blended, so that neither sets in abruptly as the prior widens.
        plain = self.fit(unturned, np.zeros((self.links, 1, 3)))
        vague = vagueness(self.turn_var)
        turned.log_weight[:] += np.log(vague)
        plain.log_weight[:] += np.log(1 - vague)
        return _pool(turned, plain)

    def grow(self, trials: Trials) -> Trials:
        """Refit the most promising trials with every path that fits their pose."""
        used = trials.gain > 0
        if self.contested:
            gain = np.where(used, trials.gain, -1.0)
            for path in range(self.count):
                rival = np.where(self.rivals[:, None, path], gain, -1.0).max(axis=-1)
                used[..., path] &= gain[..., path] > rival
                gain[..., path] = np.where(used[..., path], gain[..., path], -1.0)
        promise = trials.log_weight + (trials.gain * (used & ~trials.used)).sum(axis=-1)
        # One subset may have two solutions: with its shortest path direct, and as a bounce.
        bits = _bits(np.concatenate([trials.turned_by_direct[..., None], used], axis=-1))
        order = np.lexsort((-promise, bits), axis=-1)
        ordered = np.take_along_axis(bits, order, -1)
        repeated = np.c_[np.zeros(self.links, bool), ordered[:, 1:] == ordered[:, :-1]]
        rank = np.where(repeated, IMPOSSIBLE, np.take_along_axis(promise, order, -1))
        best = np.take_along_axis(order, np.argsort(-rank, kind="stable")[:, : SEARCH.grown], -1)
        chosen = _pick(replace(trials, used=used), best)
        return self.fit(chosen.used, chosen.pose)

    def vary(self, trials: Trials) -> Trials:
        """Refit the best trial with each path added or taken out, as one may fit only by chance."""
        best = _pick(trials, trials.log_weight.argmax(axis=1)[:, None])
        return self.fit(best.used ^ _subsets(self.count, 1), best.pose)


def _distinct(trials: Trials) -> Trials:
    """Keep the best trials, passing over subsets of a kept one that say nearly the same."""
    bits, log_weight = _bits(trials.used), trials.log_weight.copy()
    sharpness = determinant(trials.information)
    rows = np.arange(len(bits))[:, None]
    chosen, weights = [], []
    for _ in range(HYPOTHESES):
        best = log_weight.argmax(axis=1)[:, None]
        chosen.append(best)
        weights.append(log_weight[rows, best])
        shift = apart(trials.pose, trials.pose[rows, best])
        alike = quadratic(trials.information, shift) < SEARCH.alike_misfit
        alike &= sharpness * SEARCH.alike_sharpness > sharpness[rows, best]
        log_weight[alike & (bits & ~bits[rows, best] == 0)] = IMPOSSIBLE
        log_weight[rows, best] = IMPOSSIBLE
    return replace(_pick(trials, np.hstack(chosen)), log_weight=np.hstack(weights))


def search(paths: LinkPaths, turn_var: Floats, turning: bool) -> Trials:
    """Return `HYPOTHESES` trials for each link, best first; spare ones are impossible.

    Their evidence is against the case that no path is usable.
    `paths` are (paths, links, 1), and `turn_var` is (links, 1).
    """
    job = _Search(paths, turn_var, turning)
    trials = job.seeds()
    if job.count > (1 if turning else SEARCH.exhaustive):
        grown = job.grow(trials)
        trials = _pool(trials, grown, job.grow(grown))
        trials = _pool(trials, job.vary(trials))
    bounded = 1 - vagueness(turn_var)
    trials.log_weight[:] -= bounded * log_chance_fit(paths, turn_var)
    if job.count > 1:
        trials.log_weight[:] += bounded * trials.used.all(axis=-1) * math.log(SEARCH.clean_bonus)
    return _distinct(trials)
