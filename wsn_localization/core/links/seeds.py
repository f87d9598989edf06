"""Where the search starts: the smallest subsets of a link's paths that fix a pose."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.factors.bounce import segments
from wsn_localization.core.links.batch import Batch
from wsn_localization.core.links.closed_forms import crossing, turn_from_three, turns_from_four
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.links.path_prior import link_scale
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.variables.body import CLOCK, distance
from wsn_localization.core.variables.frames import as_complex


@dataclass(frozen=True)
class SeedModel:
    """How many of a link's shortest paths the seeds are drawn from."""

    exhaustive: int = 4  # up to this many candidates, every subset is tried
    direct_paths: int = 3  # as the direct one, where the turn is open
    pair_paths: int = 14  # for seeds of one or two paths
    triple_paths: int = 10  # fewer, as the seeds grow with their cube
    quadruple_paths: int = 8  # and with the fourth power
    # Linear arrays multiply the seeds, so those whose segments cross best are chosen.
    screened: int = 3000  # the most seeds of one size to choose from
    kept_per_side: float = 2.0  # times the sides of a path, times the seeds without such arrays


SEEDS = SeedModel()


@dataclass(frozen=True)
class Seeds:
    """Subsets, and the poses from which they are fitted."""

    used: Mask  # (links, seeds, paths)
    start: Floats  # (links, seeds, unknowns)


@cache
def _combinations(among: int, size: int) -> Indices:
    return np.array(list(combinations(range(among), size)), int).reshape(-1, size)


def _limit(size: int) -> int:
    return (SEEDS.pair_paths, SEEDS.triple_paths, SEEDS.quadruple_paths)[min(max(size - 2, 0), 2)]


def _subsets(paths: int, sides: int, size: int) -> Indices:
    """Return the subsets (subsets, size) of the shortest candidates."""
    among = min(paths, _limit(size) * sides)
    while math.comb(among, size) > SEEDS.screened:
        among -= 1
    return _combinations(among, size)


def _budget(paths: int, sides: int, size: int) -> int:
    """Return how many subsets of one size are fitted at most."""
    plain = math.comb(min(max(paths // sides, size), _limit(size)), size)
    return plain if sides == 1 else round(max(plain, 2**size) * sides * SEEDS.kept_per_side)


def seed_count(paths: int, sides: int, unknowns: int) -> int:
    """Return about how many subsets are fitted at once, for sizing batches."""
    return sum(_budget(paths, sides, size + 1) for size in range(unknowns)) + 1


def _pose(batch: Batch, offset: Floats | complex = 0j, turn: Floats | float = 0.0) -> Floats:
    """Return poses (links, seeds, unknowns) at complex offsets, with the expected length."""
    length = batch.expected.range[0]
    columns = np.broadcast_arrays(offset.real, offset.imag, turn, length)
    return np.stack(columns[: batch.variable.size], axis=-1)


def _seeds(batch: Batch, subsets: Indices, start: Floats) -> Seeds:
    """Take `subsets` (seeds, size), or (links, seeds, size) if they differ among the links."""
    count, links = batch.paths.range.shape[:2]
    used = np.eye(count, dtype=bool)[subsets].any(axis=-2)
    shape = links, subsets.shape[-2]
    return Seeds(
        used=np.broadcast_to(used, (*shape, count)),
        start=np.broadcast_to(start, (*shape, batch.variable.size)),
    )


def _joined(parts: list[Seeds]) -> Seeds:
    return Seeds(
        used=np.concatenate([part.used for part in parts], axis=1),
        start=np.concatenate([part.start for part in parts], axis=1),
    )


def _gathered(paths: LinkPaths, subsets: Indices) -> LinkPaths:
    """Return the paths (size, links, subsets) of subsets (subsets, size)."""
    return take(paths, (subsets.T[:, None], np.arange(paths.range.shape[1])[:, None], 0))


def _screened(batch: Batch, subsets: Indices, start: Floats, budget: int) -> Seeds:
    """Keep the seeds whose poses `start` lie on their segments and within reach, short first."""
    paths = _gathered(batch.paths, subsets)
    s = segments(paths, start)
    beyond = np.maximum(np.abs(s.along) - np.abs(s.half), 0) ** 2 / (2 * s.half_var + s.end_var)
    too_far = distance(start) - link_scale(batch.at(start))
    cost = (np.log1p(beyond + s.across**2 / s.across_var) + np.log1p(s.length**2)).sum(axis=0)
    cost += np.log1p(np.maximum(too_far, 0) ** 2 / s.half_var[0])
    for rows in (paths.first_row, paths.second_row):
        cost[(np.diff(np.sort(rows, axis=0), axis=0) == 0).any(axis=0)] = np.inf
    best = np.argsort(cost, axis=1, kind="stable")[:, :budget]
    return _seeds(batch, subsets[best], np.take_along_axis(start, best[..., None], axis=1))


def _chosen(batch: Batch, subsets: Indices, start: Floats) -> Seeds:
    """Return seeds from their solutions `start` (links, subsets, unknowns), which may be wild."""
    limit = 10 * batch.odds.scale[..., None] + math.pi
    start = np.clip(start, -limit, limit)
    if batch.clock:
        start[..., CLOCK] = np.maximum(start[..., CLOCK], batch.clock.length / 20)
    budget = _budget(len(batch.paths.range), batch.sides, subsets.shape[1])
    if len(subsets) <= budget:
        return _seeds(batch, subsets, start)
    return _screened(batch, subsets, start, budget)


def _crossed(batch: Batch, subsets: Indices, turn: Floats, free: bool) -> Floats:
    """Return the poses at which subsets cross, given the turn. `free` finds the length too."""
    found = crossing(_gathered(batch.paths if free else batch.expected, subsets), turn, free)
    pose = _pose(batch, as_complex(found), turn)
    if free:
        pose[..., CLOCK] = found[..., -1]
    return pose


def unturned_seeds(batch: Batch) -> Seeds:
    """Return the seeds for a turn that is about zero."""
    count, parts = len(batch.paths.range), []
    largest = count if count <= SEEDS.exhaustive else 2 + bool(batch.clock)
    for size in range(1, min(largest, count // batch.sides) + 1):
        subsets = _subsets(count, batch.sides, size)
        if size == 1 or len(subsets) <= _budget(count, batch.sides, size):
            parts.append(_seeds(batch, subsets, _pose(batch)))  # the equations are linear
        else:
            parts.append(_chosen(batch, subsets, _crossed(batch, subsets, np.zeros(()), size > 2)))
    return _joined(parts)


def turned_seeds(batch: Batch) -> Seeds:
    """Return the seeds that find the turn: from a direct path, or from enough bounces."""
    paths, count = batch.expected, len(batch.paths.range)
    directs = SEEDS.direct_paths * batch.sides
    subsets = [_combinations(min(count, directs), 1)]
    if batch.clock:  # a bounce gives the direct path its length
        pairs = _subsets(count, batch.sides, 2)
        subsets.append(pairs[pairs[:, 0] < directs])
    parts = []
    for each in subsets:
        direct = take(_gathered(paths, each), 0)
        turn = wrap(direct.first_angle - direct.second_angle - math.pi)
        offset = direct.range * np.exp(1j * direct.first_angle)
        parts.append(_seeds(batch, each, _pose(batch, offset, turn)))
    if count >= 3:
        triples = _subsets(count, batch.sides, 3)
        parts.append(_chosen(batch, triples, _pose(batch, *turn_from_three(paths, triples))))
    if count >= 4 and batch.clock:
        fours = _subsets(count, batch.sides, 4)
        for turn in turns_from_four(_gathered(batch.paths, fours)):
            parts.append(_chosen(batch, fours, _crossed(batch, fours, turn, free=True)))
    return _joined(parts)
