"""The paper's exchange of measurements: from the two ends' lists to one list for each link."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import ranks, wrap
from wsn_localization.core.factors.bounce import PathValues
from wsn_localization.core.factors.ranging import by_elevation, in_the_plane
from wsn_localization.core.factors.reading import ANGLES, FIRST_ANGLE, REVERSED, SECOND_ANGLE
from wsn_localization.core.links.radios import Radios, corrected
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, Paths, take


@dataclass(frozen=True)
class PairingModel:
    """When two rows, one from each end of a link, are readings of one path."""

    gate: float = 16.0  # squared standard deviations between two readings of one quantity
    copy: float = 1e-4  # likewise; readings closer than this are copies of one measurement
    unpaired: float = 0.02  # the weight of "the other end missed it" beside a perfect match
    supersedes: float = 0.5  # s by which a list must be newer to replace one that it contradicts


PAIRING = PairingModel()


@dataclass(frozen=True)
class LinkPaths(PathValues):
    """Paths ordered by link and length. Angles point away from their node, turned by its heading.

    Each plausible pairing of the two ends' lists is a candidate, and so is each side of a linear
    array. Candidates that share a row exclude each other. What neither end measured is NaN.
    """

    link: Indices
    power_db: Floats  # relative to the strongest of its list
    received_db: Floats  # as measured; NaN if no power was
    first_row: Indices  # the input rows behind a path; equal if there is only one
    second_row: Indices
    chance: Floats  # that this candidate is the right one
    two_ended: Mask  # one row held both angles, as only a radio that resolves paths gives
    slant: Floats  # as in `Readings`, if the path were direct

    @property
    def complete(self) -> Mask:
        """Mark the paths that have a range and both angles."""
        return np.isfinite(self.range + self.first_angle + self.second_angle)


@dataclass(frozen=True)
class Links:
    """Pairs of nodes. `first` is the one whose id sorts first, so that both ends agree."""

    first: Indices
    second: Indices
    paths: LinkPaths
    unknown_clock: Mask  # the link's ranges share an unknown offset
    tdoa: Mask  # because an end has one clock for all its links
    pseudo: Mask  # and the other end is synchronized, so that they are pseudoranges
    rise: Floats  # from the first end's nominal height to the second's; NaN if that is not known
    rise_var: Floats
    axis: Floats  # (links, 2): the direction about which each end mirrors angles, or NaN


@dataclass(frozen=True)
class _Rows:
    value: Floats  # (rows, 3): whole range, angle at first, angle at second
    var: Floats
    elevation: Floats  # at the first end; 0: not measured
    elevation_var: Floats


def _difference(rows: _Rows, left: Indices, right: Indices) -> tuple[Floats, Floats]:
    """Return right minus left, and its square in standard deviations; NaN where one is absent."""
    difference = rows.value[right] - rows.value[left]
    difference[:, ANGLES] = wrap(difference[:, ANGLES])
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
            scale[own] = 1 / (
                PAIRING.unpaired + np.bincount(own, weight * scale[other], count)[own]
            )
    return weight * scale[left] * scale[right]


def _merged(rows: _Rows, left: Indices, right: Indices) -> _Rows:
    """Average two readings of one path. A reading that was only copied counts once."""
    difference, squared = _difference(rows, left, right)
    value, var = rows.value[left], rows.var[left]
    share = np.where(np.isnan(squared), 0.0, var / (var + rows.var[right]))
    merged = np.where(squared < PAIRING.copy, np.minimum(var, rows.var[right]), var * (1 - share))
    absent = np.isnan(value)
    tilts = np.array([rows.elevation[left], rows.elevation[right]])
    tilt = np.abs(tilts).sum(axis=0) / np.maximum(1, (tilts != 0).sum(axis=0))
    return _Rows(
        np.where(absent, rows.value[right], value + share * np.nan_to_num(difference)),
        np.where(absent, rows.var[right], merged),
        np.copysign(tilt, tilts.sum(axis=0)),
        rows.elevation_var[np.where(tilts[0] != 0, left, right)],
    )


def _oriented(paths: Paths, radios: Radios, from_first: Mask) -> _Rows:
    value, var = corrected(paths, radios)
    elevation_var = var[:, FIRST_ANGLE].copy()
    for columns in (value, var):
        columns[~from_first] = columns[~from_first][:, REVERSED]
    return _Rows(value, var, np.where(from_first, 1, -1) * paths.elevation, elevation_var)


def _on_one_clock(paths: Paths, rows: _Rows, end: Indices, unknown: Mask) -> Mask:
    """Give the two lists of a link with an `unknown` clock one offset. Returns the rows to drop.

    A list with both angles needs no other. Lists of one angle are aligned by their shortest paths.
    """
    size = 2 * (end.max() // 2 + 1)
    whole = np.bincount(end, np.isfinite(paths.range + paths.aoa + paths.aod), size)
    shortest = np.full(size, np.inf)
    np.fmin.at(shortest, end, rows.value[:, RANGE])
    both = unknown & np.isfinite(shortest[end]) & np.isfinite(shortest[end ^ 1])
    rows.value[both, RANGE] -= shortest[end[both]]
    return both & (whole[end ^ 1] > np.maximum(whole[end] - 1 + end % 2, 0))


def _superseded(paths: Paths, link: Indices, left: Indices, right: Indices, shared: Mask) -> Mask:
    """Mark a list that shares no path with the other end's newer one."""
    old = np.zeros(len(paths), bool)
    apart = ~np.isin(link[left], link[left[shared]])
    for one, other in ((left, right), (right, left)):
        newer = paths.time[other] - paths.time[one] > PAIRING.supersedes
        old[one[apart & newer]] = True
    return old


def _powers(paths: Paths, end: Indices, left: Indices, right: Indices) -> tuple[Floats, Floats]:
    """Return each path's power below the strongest in its list, and as received.

    Both are averaged over the two ends. A list whose powers are all 0 has none.
    """
    if not paths.power_db.any():
        return np.zeros(len(left)), np.full(len(left), np.nan)
    strongest = np.full(end.max() + 1, -np.inf)
    np.maximum.at(strongest, end, paths.power_db)
    power = paths.power_db - strongest[end]
    given = np.bincount(end, paths.power_db != 0)[end] > 0
    count = given[left].astype(float) + given[right]
    total = paths.power_db[left] + paths.power_db[right]
    return (power[left] + power[right]) / 2, total / np.where(count > 0, count, np.nan)


def _unfolded(found: LinkPaths, angle: str, heading: Floats, folded: Mask) -> LinkPaths:
    """Add the rear reading of each `angle` of a linear array. The last two are by link."""
    twice = folded[found.link] & np.isfinite(getattr(found, angle))
    if not twice.any():
        return found
    found = replace(found, chance=found.chance / (1 + twice))
    found = take(found, np.r_[np.arange(len(twice)), np.flatnonzero(twice)])
    rear = getattr(found, angle)[len(twice) :]
    rear[:] = 2 * heading[found.link[len(twice) :]] + np.pi - rear
    return found


def _candidates(
    paths: Paths, rows: _Rows, link: Indices, from_first: Mask, dropped: Mask
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs of rows that may be one path, and the chance of each.

    A row that has no partner is paired with itself.
    """
    left, right = _all_pairs(link, from_first, link.max(initial=-1) + 1)
    kept = ~(dropped[left] | dropped[right])
    left, right = left[kept], right[kept]
    squared = _difference(rows, left, right)[1]
    near, cost = (squared > PAIRING.gate).sum(axis=1) == 0, np.nansum(squared, axis=1)
    has_angle = np.isfinite(squared[:, ANGLES]).any(axis=1)
    same = np.flatnonzero(near & has_angle)
    same = same[best_matches(left[same], right[same], cost[same], len(paths))]
    used = dropped | _superseded(paths, link, left, right, near)
    used[left[same]] = used[right[same]] = True
    maybe = np.flatnonzero(near & ~has_angle & ~used[left] & ~used[right])
    chance = _chances(left[maybe], right[maybe], cost[maybe], len(paths))
    used[left[maybe]] = used[right[maybe]] = True
    alone = np.flatnonzero(~used)
    return (
        np.r_[left[same], left[maybe], alone],
        np.r_[right[same], right[maybe], alone],
        np.r_[np.ones(len(same)), chance, np.ones(len(alone))],
    )


def _flattened(rows: _Rows, rise: Floats, rise_var: Floats, timed: Mask) -> tuple[Floats, Floats]:
    """Return the paths' lengths in the plane, and their variances. Only `timed` ones can be so."""
    length, var, level = rows.value[:, RANGE], rows.var[:, RANGE], rows.elevation == 0
    length, var = by_elevation(length, var, rows.elevation * timed, rows.elevation_var)
    length, var = in_the_plane(length, var, np.where(timed & level, rise, np.nan), rise_var)
    return length, var + rise_var / 2 * ~timed  # as for a pseudorange that climbs at 45 degrees


def _slant(rows: _Rows, rise: Floats, play: Floats) -> Floats:
    """Return `LinkPaths.slant`. Where the heights say which end is higher, no sign is needed.

    `play` is by how much the spans let a rise differ.
    """
    slant, tilt = np.full((len(rise), 2, 2), np.nan), rows.elevation
    if len(at := np.flatnonzero((play > 0) | (np.isfinite(rise) & (tilt != 0)))):
        tilt = np.where(np.abs(rise) > play, np.copysign(tilt, rise), tilt)
        slant[at, 0] = np.c_[rows.value[at, RANGE], rows.var[at, RANGE]]
        slant[at, 1] = np.c_[np.where(tilt == 0, np.nan, tilt), rows.elevation_var][at]
    return slant


def pair_up(paths: Paths, radios: Radios, by_heights: bool = True) -> Links:
    """Merge what the two ends of each link measured. `radios` has an element for each id.

    Ranges are brought into the plane by their elevations, or else `by_heights`.
    """
    count = len(paths.ids)
    order = np.array(sorted(range(count), key=paths.ids.__getitem__), np.int64)
    rank = np.argsort(order)
    ends = rank[paths.node], rank[paths.neighbor]
    keys, link = np.unique(np.minimum(*ends) * count + np.maximum(*ends), return_inverse=True)
    first, second = order[keys // count], order[keys % count]
    from_first = ends[0] < ends[1]
    rows, end = _oriented(paths, radios, from_first), 2 * link + from_first
    unknown_clock = radios.unknown_clock[first] | radios.unknown_clock[second]
    tdoa, (rise, rise_var) = radios.tdoa[first] | radios.tdoa[second], radios.rises(first, second)
    dropped, half = np.zeros(len(paths), bool), np.sqrt(3 * radios.height_var)
    if unknown_clock.any():
        dropped = _on_one_clock(paths, rows, end, (unknown_clock & ~tdoa)[link])

    left, right, chance = _candidates(paths, rows, link, from_first, dropped)
    merged, link = _merged(rows, left, right), link[left]
    timed = ~unknown_clock[link]
    delay_var = radios.range_offset_sd[first] ** 2 + radios.range_offset_sd[second] ** 2
    merged.var[:, RANGE] += delay_var[link] * timed
    length, length_var = _flattened(
        merged, rise[link] * by_heights, rise_var[link] * by_heights, timed
    )
    relative, received = _powers(paths, end, left, right)
    both_angles = np.isfinite(paths.aoa + paths.aod)
    found = LinkPaths(
        link=link,
        range=length,
        first_angle=merged.value[:, FIRST_ANGLE],
        second_angle=merged.value[:, SECOND_ANGLE],
        range_var=length_var,
        first_var=merged.var[:, FIRST_ANGLE],
        second_var=merged.var[:, SECOND_ANGLE],
        power_db=relative,
        received_db=received,
        first_row=left,
        second_row=right,
        chance=chance,
        two_ended=both_angles[left] | both_angles[right],
        slant=_slant(merged, rise[link], (half[first] + half[second])[link]),
    )
    for angle, node in (("first_angle", first), ("second_angle", second)):
        found = _unfolded(found, angle, radios.heading[node], radios.linear_array[node])
    found = take(found, np.lexsort((found.first_angle, found.range, found.link)))
    axis = np.where(radios.linear_array, radios.heading + np.pi / 2, np.nan)[np.c_[first, second]]
    pseudo = tdoa & (radios.unknown_clock[first] != radios.unknown_clock[second])
    return Links(first, second, found, unknown_clock, tdoa, pseudo, rise, rise_var, axis)
