"""The ways to read the paths of a partial link, which does not fix the offset between its ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import quadratic
from wsn_localization.core.factors import elevation
from wsn_localization.core.factors.ranging import in_the_plane
from wsn_localization.core.factors.reading import Readings, joined
from wsn_localization.core.limits import MIN_SD
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.links.pairing import LinkPaths, Links
from wsn_localization.core.links.radios import finest_range_sd
from wsn_localization.core.model import (
    RANGE,
    SYNCHRONIZED,
    Floats,
    Mask,
    NodeConfig,
    Noise,
    PathLoss,
    take,
)
from wsn_localization.core.variables.body import (
    HEADING,
    XY,
    X,
    Y,
    distance,
    has_heading,
    planar_trace,
)


@dataclass(frozen=True)
class ReadingModel:
    """How likely each reading is before any geometry is known."""

    first_path_direct: float = 0.9  # where each end reports one path, and its own angle only
    shortest_direct: float = 0.5  # where the radios resolve several
    later_direct: float = 0.05  # odds against the shortest, for a path that is longer or weaker
    least_hypothesis: float = 0.01  # a hypothesis that is less likely is no reading


READING = ReadingModel()
_FIRST, _NO, _ZERO = np.zeros(1, np.int64), np.zeros(1, bool), np.zeros(1)
_FLAT: Floats = np.full((1, 2, 2), np.nan)


def first_path_links(paths: LinkPaths, links: int) -> Mask:
    """Mark the links on which each end lists at most one path, with no angle but its own."""
    start = np.searchsorted(paths.link, paths.link)
    other = (paths.first_row != paths.first_row[start]) | (
        paths.second_row != paths.second_row[start]
    )
    return np.bincount(paths.link, other | paths.two_ended, links) == 0


def _without_clock(links: Links, path_loss: PathLoss | None) -> LinkPaths:
    """Replace the ranges whose offset no variable holds with what the power says, if anything."""
    paths = links.paths
    unknown = (links.unknown_clock & ~links.pseudo)[paths.link]
    length, var = np.full(len(unknown), np.nan), np.ones(len(unknown))
    if path_loss:
        per_db = math.log(10) / (10 * path_loss.exponent)
        strongest = np.full(len(links.first), np.nan)
        np.fmax.at(strongest, paths.link, paths.received_db)
        strongest[links.tdoa] = np.nan  # the node's clock would be added to that length too
        length = np.exp(np.minimum(per_db * (path_loss.at_1m_db - strongest[paths.link]), 14))
        var = np.nan_to_num(length * per_db * path_loss.sd_db, nan=1.0) ** 2 + 1e-8
    return replace(
        paths,
        range=np.where(unknown, length, paths.range),
        range_var=np.where(unknown, var, paths.range_var),
    )


def read_paths(links: Links, partial: Mask, path_loss: PathLoss | None = None) -> Readings:
    """Return the readings of the `partial` links. A link may have none."""
    measured, count = links.paths, len(partial)
    paths = _without_clock(links, path_loss) if links.unknown_clock.any() else measured
    value = np.c_[paths.range, paths.first_angle, paths.second_angle]
    var = np.c_[np.nan_to_num(paths.range_var, nan=1.0), paths.first_var, paths.second_var]
    complete = paths.complete & ~links.unknown_clock[paths.link]
    has_complete = (np.bincount(paths.link, complete, count) > 0)[paths.link]
    index = np.flatnonzero(
        partial[paths.link] & (complete == has_complete) & np.isfinite(value).any(axis=1)
    )
    link, complete = paths.link[index], complete[index]

    # Only the earliest path can be direct. With no ranges, that is probably the strongest.
    lateness = np.where(np.isnan(measured.range), -paths.power_db, measured.range)[index]
    earliest = np.full(count, np.inf)
    np.minimum.at(earliest, link, lateness)
    early = lateness <= earliest[link] + np.sqrt(np.nan_to_num(measured.range_var[index]))
    lone = first_path_links(paths, count)[link]
    direct = np.where(lone, READING.first_path_direct, READING.shortest_direct)
    direct = np.where(complete, direct * early, np.where(early, 1.0, READING.later_direct))

    # A path with a part missing says next to nothing as a bounce, so a link's are all rivals.
    _, seen, which = np.unique(paths.first_row[index], return_index=True, return_inverse=True)
    group = (seen[which] - np.searchsorted(link, link)) * complete
    both, pseudo = [], links.pseudo[link] & np.isfinite(value[index, RANGE])
    value, var, slant = value[index], var[index], measured.slant[index]
    if (sloped := np.isfinite(slant[:, 0, 1])).any():
        untimed = sloped & links.unknown_clock[link] & ~pseudo
        slant[untimed, 0] = np.c_[value[:, RANGE], var[:, RANGE]][untimed]
        at = np.isnan(value[:, RANGE]) & np.isfinite(slant[:, 1, 0]) & ~links.tdoa[link]
        tilt, rises = slant[at, 1], (links.rise[link[at]], links.rise_var[link[at]])
        value[at, RANGE], var[at, RANGE] = elevation.in_the_plane(tilt[:, 0], tilt[:, 1], *rises)
    for bounce, prior in ((False, direct), (True, (1 - direct) * complete)):
        found = Readings(
            link=link,
            group=group,
            path=index,
            bounce=np.full(len(index), bounce),
            log_prior=np.log(prior * paths.chance[index] + 1e-300),
            value=value,
            var=var,
            pseudo=pseudo,
            rise=np.nan_to_num(links.rise[link]) * (pseudo | sloped),
            slant=slant * np.nan if bounce else slant,
        )
        both.append(take(found, prior > 0))
    return joined(*both)


def read_range(path: Floats, ends: Sequence[NodeConfig], noise: Noise) -> Readings | None:
    """Return what `read_paths` makes of a link whose one `path` is a plain range, if it is.

    That is all that most robots measure, and arrays would take twenty times as long over it.
    """
    length, aoa, aod, tilt, stated, *_ = path.tolist()
    plain = all(end.clock == SYNCHRONIZED for end in ends)
    if not (plain and math.isnan(aoa) and math.isnan(aod) and not tilt and length > 0):
        return None
    length -= sum(end.range_offset for end in ends)
    sd = stated or max((end.noise or noise).range_sd for end in ends)
    var = max(sd, finest_range_sd(length), MIN_SD) ** 2 + sum(e.range_offset_sd**2 for e in ends)
    value, var = np.array([[length, math.nan, math.nan]]), np.array([[var, 1.0, 1.0]])
    heights, slant = [end.nominal_height for end in ends], _FLAT
    sloping: Floats = _ZERO
    if rise_var := ends[0].height_var + ends[1].height_var:
        heights = [0.0 if math.isnan(height) else height for height in heights]
        slant, sloping = np.array([[[length, var[0, RANGE]], [math.nan, 1.0]]]), np.diff(heights)
    if abs(rise := heights[1] - heights[0]) > 0 or rise_var:
        rises = _ZERO + rise, _ZERO + rise_var
        value[:, RANGE], var[:, RANGE] = in_the_plane(value[:, RANGE], var[:, RANGE], *rises)
    return Readings(_FIRST, _FIRST, _FIRST, _NO, _ZERO, value, var, _NO, sloping, slant)


def read_hypotheses(fits: LinkFits, wanted: Mask) -> Readings:
    """Return the hypotheses of the `wanted` links as direct paths that say about the same."""
    likely = fits.log_weight > math.log(READING.least_hypothesis)
    link, rank = np.nonzero(wanted[:, None] & likely)
    pose, cov = fits.pose[link, rank], fits.covariance[link, rank]
    spread = planar_trace(cov)
    length, bearing = distance(pose), np.arctan2(pose[:, Y], pose[:, X])
    along = quadratic(cov[:, XY, XY], np.c_[np.cos(bearing), np.sin(bearing)])
    bearing_var = np.maximum(spread - along, 1e-6 * spread) / (length**2 + along)
    back, back_var = bearing + math.pi, bearing_var + 1.0
    if has_heading(pose):
        back, back_var = back - pose[:, HEADING], bearing_var + cov[:, HEADING, HEADING]
    return Readings.plain(
        link=link,
        log_prior=fits.log_weight[link, rank],
        value=np.c_[length, bearing, back],
        var=np.c_[along + 1e-6 * spread, bearing_var, back_var],
    )
