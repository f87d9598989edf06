"""The paper's exchange of measurements: from the two ends' lists to one list for each link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import ranks, wrap
from wsn_localization.core.limits import MIN_SD
from wsn_localization.core.model import Floats, Indices, Mask, Noise, Paths, take

_GATE = 16.0  # squared standard deviations between two readings of one quantity
_FINEST = 2e-5  # rad, and share of a range; with finer noise, weights would outrun the precision
_COPY = 1e-4  # likewise; readings closer than this are copies of one measurement
_UNPAIRED = 0.02  # the weight of "the other end missed it" beside a perfect match of ranges
_SUPERSEDES = 0.5  # s by which a list must be newer to replace one that it wholly contradicts


@dataclass(frozen=True)
class LinkPaths:
    """Paths ordered by link and length. Angles point away from their node, turned by its heading.

    Where no angle of departure was measured, each plausible pairing of the two lists is a
    candidate; candidates that share a row exclude each other. A row with no partner is kept for
    the record, with NaN for the angle that is missing.
    """

    link: Indices
    range: Floats  # in the plane
    first_angle: Floats
    second_angle: Floats
    range_var: Floats
    first_var: Floats
    second_var: Floats
    power_db: Floats
    first_row: Indices  # the input rows behind a path; equal if there is only one
    second_row: Indices
    chance: Floats  # that the pairing is right

    @property
    def complete(self) -> Mask:
        """Mark the paths that have both angles."""
        return np.isfinite(self.first_angle + self.second_angle)


@dataclass(frozen=True)
class Links:
    """Pairs of nodes. `first` is the one whose id sorts first, so that both ends agree."""

    first: Indices
    second: Indices
    paths: LinkPaths


@dataclass(frozen=True)
class _Rows:
    value: Floats  # (rows, 3): whole range, angle at first, angle at second
    var: Floats
    elevation: Floats


def _difference(rows: _Rows, left: Indices, right: Indices) -> tuple[Floats, Floats]:
    """Return right minus left, and its square in standard deviations; NaN where one is absent."""
    difference = rows.value[right] - rows.value[left]
    difference[:, 1:] = wrap(difference[:, 1:])
    return difference, difference**2 / (rows.var[left] + rows.var[right])


def _all_pairs(link: Indices, from_first: Mask, count: int) -> tuple[Indices, Indices]:
    """Return every pair of a row from the first end and a row from the second end of one link."""
    left, right = np.flatnonzero(from_first), np.flatnonzero(~from_first)
    right = right[np.argsort(link[right], kind="stable")]
    size = np.bincount(link[right], minlength=count)
    partners, start = size[link[left]], (np.cumsum(size) - size)[link[left]]
    return np.repeat(left, partners), right[np.repeat(start, partners) + ranks(partners)]


def best_matches(left: Indices, right: Indices, cost: Floats, count: int) -> Indices:
    """Choose pairs greedily, cheapest first, using each row once. Returns their indices."""
    waiting = np.argsort(cost, kind="stable")
    taken, chosen = np.zeros(count, bool), [waiting[:0]]
    while len(waiting):
        ours, theirs = (np.unique(side[waiting], return_index=True)[1] for side in (left, right))
        mutual = waiting[np.intersect1d(ours, theirs)]
        chosen.append(mutual)
        taken[left[mutual]] = taken[right[mutual]] = True
        waiting = waiting[~(taken[left[waiting]] | taken[right[waiting]])]
    return np.concatenate(chosen)


def _chances(left: Indices, right: Indices, cost: Floats, count: int) -> Floats:
    """Return how likely each pairing is, given its rivals (Sinkhorn's normalization)."""
    weight, scale = np.exp(-cost / 2), np.ones(count)
    for _ in range(8):
        for own, other in ((left, right), (right, left)):
            scale[own] = 1 / (_UNPAIRED + np.bincount(own, weight * scale[other], count)[own])
    return weight * scale[left] * scale[right]


def _merged(rows: _Rows, left: Indices, right: Indices) -> _Rows:
    """Average two readings of one path. A reading that was only copied counts once."""
    difference, squared = _difference(rows, left, right)
    value, var = rows.value[left], rows.var[left]
    share = np.where(np.isnan(squared), 0.0, var / (var + rows.var[right]))
    pooled = np.where(squared < _COPY, np.minimum(var, rows.var[right]), var * (1 - share))
    absent = np.isnan(value)
    tilts = np.abs([rows.elevation[left], rows.elevation[right]])
    return _Rows(
        np.where(absent, rows.value[right], value + share * np.nan_to_num(difference)),
        np.where(absent, rows.var[right], pooled),
        tilts.sum(axis=0) / np.maximum(1, (tilts > 0).sum(axis=0)),
    )


def _oriented(paths: Paths, headings: Floats, noise: Noise, from_first: Mask) -> _Rows:
    value = np.c_[paths.range, paths.aoa + headings[paths.node], paths.aod]
    value[:, 2] += headings[paths.neighbor]
    sd = np.c_[paths.range_sd, paths.aoa_sd, paths.aod_sd]
    sd = np.where(sd > 0, sd, [noise.range_sd, noise.angle_sd, noise.angle_sd])
    sd = np.maximum(sd, _FINEST * np.c_[np.abs(paths.range) + 5, np.ones((len(paths), 2))])
    for columns in (value, sd):
        columns[~from_first] = columns[~from_first][:, [0, 2, 1]]
    return _Rows(value, np.maximum(sd, MIN_SD) ** 2, paths.elevation)


def _superseded(paths: Paths, link: Indices, left: Indices, right: Indices, shared: Mask) -> Mask:
    """Mark a list that shares no path with the other end's newer, self-sufficient one."""
    old = np.zeros(len(paths), bool)
    apart = ~np.isin(link[left], link[left[shared]])
    for one, other in ((left, right), (right, left)):
        newer = (paths.time[other] - paths.time[one] > _SUPERSEDES) & np.isfinite(paths.aod[other])
        old[one[apart & newer]] = True
    return old


def _relative_power(paths: Paths, end: Indices, left: Indices, right: Indices) -> Floats:
    """Return each path's power below the strongest in its list, averaged over the two ends."""
    if not paths.power_db.any():
        return np.zeros(len(left))
    strongest = np.full(end.max() + 1, -np.inf)
    np.maximum.at(strongest, end, paths.power_db)
    power = paths.power_db - strongest[end]
    return (power[left] + power[right]) / 2


def pair_up(paths: Paths, headings: Floats, noise: Noise) -> Links:
    """Merge what the two ends of each link measured. `headings` has one angle for each id."""
    count = len(paths.ids)
    order = np.array(sorted(range(count), key=paths.ids.__getitem__), np.int64)
    rank = np.argsort(order)
    ends = rank[paths.node], rank[paths.neighbor]
    keys, link = np.unique(np.minimum(*ends) * count + np.maximum(*ends), return_inverse=True)
    from_first = ends[0] < ends[1]
    rows = _oriented(paths, headings, noise, from_first)

    left, right = _all_pairs(link, from_first, len(keys))
    squared = _difference(rows, left, right)[1]
    near, cost = (squared > _GATE).sum(axis=1) == 0, np.nansum(squared, axis=1)
    has_angle = np.isfinite(squared[:, 1:]).any(axis=1)
    same = np.flatnonzero(near & has_angle)
    same = same[best_matches(left[same], right[same], cost[same], len(paths))]
    used = _superseded(paths, link, left, right, near)
    used[left[same]] = used[right[same]] = True
    maybe = np.flatnonzero(near & ~has_angle & ~used[left] & ~used[right])
    chance = _chances(left[maybe], right[maybe], cost[maybe], len(paths))
    used[left[maybe]] = used[right[maybe]] = True
    alone = np.flatnonzero(~used)

    left, right = np.r_[left[same], left[maybe], alone], np.r_[right[same], right[maybe], alone]
    merged = _merged(rows, left, right)
    length, level = merged.value[:, 0], np.cos(merged.elevation)
    tilt_var = (length * np.sin(merged.elevation)) ** 2 * merged.var[:, 1:].min(axis=1)
    found = LinkPaths(
        link[left],
        length * level,
        merged.value[:, 1],
        merged.value[:, 2],
        merged.var[:, 0] * level**2 + tilt_var,
        merged.var[:, 1],
        merged.var[:, 2],
        _relative_power(paths, 2 * link + from_first, left, right),
        left,
        right,
        np.r_[np.ones(len(same)), chance, np.ones(len(alone))],
    )
    found = take(found, np.lexsort((found.first_angle, found.range, found.link)))
    return Links(order[keys // count], order[keys % count], found)
